"""Which rows of a baseline are missing or out of date, and why."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from ..catalogue import fresh_names
from ..core.outcome import Cell
from ..storage.store import Record
from ..versions.staleness import Current
from .manifest import make_manifest
from .plan import Plan

MISSING = "it has not been run"


@dataclass(frozen=True)
class Renewal:
    """`plan` is a whole study, and `due` says why each of some of its cells must be run."""

    plan: Plan
    due: dict[str, tuple[Cell, str]]

    def narrowed(self, methods: Collection[str]) -> "Renewal":
        return replace(self, due={k: v for k, v in self.due.items() if v[0].method in methods})

    def on_problems(self, problems: Collection[str]) -> "Renewal":
        return replace(self, due={k: v for k, v in self.due.items() if v[0].problem in problems})

    def to_run(self) -> Plan:
        pairs = {(cell.problem, cell.method) for cell, _ in self.due.values()}
        series = [item for item in self.plan.series if (item.problem, item.method) in pairs]
        return Plan(self.plan.study, series, only=frozenset(self.due))

    def reasons(self) -> list[str]:
        counts = Counter((cell.method, why) for cell, why in self.due.values())
        return [
            f"{count:,} run{'s' * (count > 1)} of {method}: {why}"
            for (method, why), count in sorted(counts.items())
        ]


def renewal(plan: Plan, records: Iterable[Record]) -> Renewal:
    """Fresh problems are left out, since a stored one would not stay fresh."""
    plan = replace(
        plan,
        series=[item for item in plan.series if fresh_names.number_of(item.problem) is None],
        skipped={k: v for k, v in plan.skipped.items() if fresh_names.number_of(k[0]) is None},
    )
    stored = {record.run.cell.id: record for record in sorted(records, key=lambda r: r.finished)}
    current = Current([make_manifest(plan, "")], stored.values(), here=True)
    due = {
        key: (cell, why)
        for key, (cell, _) in plan.time_limits().items()
        if (why := _fault(stored[key], current) if key in stored else MISSING)
    }
    return Renewal(plan, due)


def is_clean(commit: str | None) -> bool:
    return commit is not None and not commit.endswith("-dirty")


def _fault(record: Record, current: Current) -> str | None:
    if stale := current.why_stale(record):
        on_problem = stale.problem and f"{record.run.problem} has changed: {stale.problem}"
        return stale.method or on_problem or stale.harness
    if not is_clean(record.environment["commit"]):
        return "it does not come from a clean commit"
    return None if record.versions else "it does not record the version that made it"
