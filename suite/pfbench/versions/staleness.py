"""Whether a stored thing still stands, and why not. Every command asks here."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from ..compat import copied_runs, format_1
from ..compat.format_1 import Description
from ..core.outcome import Record
from ..core.problem import Problem
from . import methods, problems
from .methods import Version

Kind = Literal["calls", "reference", "problem", "method", "harness"]

_RULES: dict[Kind, Callable[[Version, Version], str | None]] = {
    "calls": problems.change_in_model,
    "reference": problems.change_in_truth,
    # A run rests on these three.
    "problem": problems.change_for_methods,
    "method": methods.change_in_code,
    "harness": methods.change_in_harness,
}
_EARLIER = "its files changed since an earlier release made them"


def why_stale(kind: Kind, then: Version, now: Version) -> str | None:
    """Why a thing that was stored under the version `then` does not stand `now`, or None."""
    return _RULES[kind](then, now)


def is_as_described(problem: Problem, description: Description) -> bool:
    """Whether it is still the problem that a manifest describes."""
    if "version" in description:
        return why_stale("problem", description["version"], problems.version_of(problem)) is None
    return problem.fingerprint == description["fingerprint"]


def edited_since(method: Version) -> str | None:
    """Which of a method's files now hold something else."""
    return why_stale("method", method, methods.as_saved_now(method))


@dataclass(frozen=True)
class Stale:
    """Why a run does not stand, by each thing that it rests on. It is false if the run stands."""

    problem: str | None
    method: str | None
    harness: str | None

    def __bool__(self) -> bool:
        return bool(self.problem or self.method or self.harness)


class Current:
    """The versions in the latest of `manifests` to describe each, which come oldest first.

    Without such a manifest, the version of the latest of `records` is current.

    here: the last manifest was just made, to run with. Then the libraries that are installed and
        the files that a method loads as it runs count too; a report leaves those to each machine.
    late: by method, what those files hold now.
    """

    def __init__(
        self, manifests: Iterable[Description], records: Collection[Record] = (), here: bool = False
    ) -> None:
        self.problems: dict[str, Description] = {}
        self.methods: dict[str, Description] = {}
        self.late: dict[str, dict[str, str]] = {}
        self._here, self._harness = here, methods.harness_version() if here else None
        self._described: dict[tuple[str, str], list[Description]] = {}
        self._causes: dict[tuple[Kind, str, int], str | None] = {}
        self._copied = copied_runs.copied_runs(records)
        described_at: dict[str, float] = {}
        for manifest in manifests:
            self.problems |= manifest["problems"]
            self.methods |= manifest["methods"]
            described_at |= dict.fromkeys(manifest["methods"], manifest["started"])
            if not here and "harness" in manifest:
                self._harness = manifest["harness"] | {"libraries": {}}
            for kind in ("problems", "methods"):
                for name, about in manifest[kind].items():
                    if "version" in about:
                        self._described.setdefault((kind, name), []).append(about)
        self._now = {"problem": _versions(self.problems), "method": _versions(self.methods)}
        for record in sorted((r for r in records if r.versions), key=lambda r: r.finished):
            self._learn_from(record, record.finished > described_at.get(record.run.method, 0))

    def why_stale(self, record: Record) -> Stale:
        if not record.versions:
            return self._of_format_1(record)
        run, then = record.run, record.versions
        is_copy = self._copied and copied_runs.is_of_0_2(record) and run.cell.id in self._copied
        return Stale(
            self._cause("problem", run.problem, then["problem"]),
            self._cause("method", run.method, then["method"]),
            copied_runs.CAUSE if is_copy else self._cause("harness", "", then["harness"]),
        )

    def _learn_from(self, record: Record, is_later: bool) -> None:
        problem, method, made_with = record.run.problem, record.run.method, record.versions
        if "version" not in self.problems.get(problem, {}):
            self._now["problem"][problem] = made_with["problem"]
        if "version" not in self.methods.get(method, {}):
            self._now["method"][method] = made_with["method"]
        elif is_later and (late := made_with["method"]["late"]):
            known = self._now["method"][method]
            self._now["method"][method] = known | {"late": known["late"] | late}

    def _cause(self, kind: Kind, name: str, then: Version) -> str | None:
        key = kind, name, id(then)  # the runs of one version share one object
        if key not in self._causes:
            now = self._harness if kind == "harness" else self._now[kind].get(name)
            self._causes[key] = None if now is None else self._judge(kind, name, then, now)
        return self._causes[key]

    def _judge(self, kind: Kind, name: str, then: Version, now: Version) -> str | None:
        if kind == "method" and self._here:
            late = self.late.setdefault(name, {})
            late |= methods.late_files_now(now, then["late"])
            now = now | {"late": late}
        if (cause := why_stale(kind, then, now)) or kind != "problem" or "model" in then:
            return cause
        # Release 0.2 missed some edits, so its run is of the first model that it was taken for.
        later = (about["version"] for about in self._described.get(("problems", name), ()))
        first = next((v for v in later if "model" in v and not why_stale(kind, then, v)), None)
        return None if first is None or then["g"]["whole"] else why_stale(kind, first, now)

    def _of_format_1(self, record: Record) -> Stale:
        """It has no version, and can only be of the first one that was described."""
        run, problem_cause, method_cause = record.run, None, None
        problem = next(iter(self._described.get(("problems", run.problem), ())), {})
        method = next(iter(self._described.get(("methods", run.method), ())), {})
        if problem:
            stands = format_1.problem_stands(record, problem, method)
            problem_cause = self._cause("problem", run.problem, problem["version"])
            problem_cause = problem_cause if stands else _EARLIER
        elif about := self.problems.get(run.problem):
            is_same = about["fingerprint"] == record.problem_fingerprint
            problem_cause = None if is_same else "its source changed"
        if method and format_1.method_stands(record, problem, method):
            method_cause = self._cause("method", run.method, method["version"])
        elif run.method in self._now["method"]:
            method_cause = _EARLIER
        harness_cause = self._cause("harness", "", format_1.HARNESS)
        if self._here and not harness_cause:
            now = self.problems[run.problem], self.methods[run.method]
            harness_cause = format_1.change_in_installation(record, *now)
        return Stale(problem_cause, method_cause, harness_cause)


def _versions(described: dict[str, Description]) -> dict[str, Any]:
    return {name: about["version"] for name, about in described.items() if "version" in about}
