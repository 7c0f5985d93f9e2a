"""Which stored runs still stand for their cells, and why the others must be made again."""

import functools
import math
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..catalogue import registry
from ..compat.copied_runs import may_have_copied
from ..core.outcome import FAULTS, Cell, Run
from ..storage.store import Damaged, Record, Store
from ..versions.ledgers import is_paid_for
from ..versions.staleness import Current, why_stale


class Stored:
    """A store's runs, judged against the versions in the manifest of the present command."""

    def __init__(self, store: Store, manifest: dict[str, Any], redo_failed: bool) -> None:
        self._store, self._manifest, self._redo_failed = store, manifest, redo_failed
        earlier = store.manifests()
        # A copied row is known only beside its other budgets.
        records = store.read().records if any(map(may_have_copied, earlier)) else []
        self._current = Current([*earlier, manifest], records, here=True)
        self._is_paid = functools.cache(lambda name: is_paid_for(registry.problem(name)))
        self._reasons: Counter[tuple[str, str]] = Counter()

    def current(self, cell: Cell, time_limit: float | None) -> Run | None:
        try:
            latest = self._store.get(cell.id)
        except Damaged as damage:
            file = self._store.file_of(cell.id)
            print(f"{file} is damaged ({damage}); running it again", file=sys.stderr)
            return None
        if latest is None:
            return None
        if reason := self._change(latest):  # an edit may have been undone
            for older in self._store.older(cell.id):
                stale = self._current.why_stale(older)
                if reason and not (stale.method or stale.problem):
                    latest, reason = older, self._change(older)
        if reason is None:
            if self._is_tried_again(latest.run):
                return None
            if _fits(latest, time_limit):
                return latest.run
            limit = "lifted" if time_limit is None else f"{time_limit:g} s"
            reason = f"of {cell.method}", f"the time limit is now {limit}"
        self._reasons[reason] += 1
        return None

    def reasons(self) -> Iterator[str]:
        for (whose, cause), count in self._reasons.items():
            runs, are = ("run", "is") if count == 1 else ("runs", "are")
            yield f"{count:,} {runs} {whose} {are} out of date: {cause}"

    def manifest_with_late_files(self) -> dict[str, Any]:
        """So that a report knows which of their contents are the current ones."""
        methods = {
            name: about | {"version": about["version"] | {"late": self._current.late.get(name, {})}}
            for name, about in self._manifest["methods"].items()
        }
        return self._manifest | {"methods": methods}

    def _is_tried_again(self, run: Run) -> bool:
        """With a ledger, a run goes on from where it stopped, so there is no need to ask."""
        if run.status in FAULTS:
            return self._redo_failed or self._is_paid(run.problem)
        had_failures = self._redo_failed and bool(run.diagnostics.get("failed_calls"))
        return had_failures and self._is_paid(run.problem)

    def _change(self, record: Record) -> tuple[str, str] | None:
        """Whose run is out of date, and why."""
        run, stale = record.run, self._current.why_stale(record)
        if stale.method or not (cause := stale.problem):
            cause = stale.method or stale.harness
            return (f"of {run.method}", cause) if cause else None
        if self._keeps_its_exact_value(record):
            cause += ", but its `exact` P_f did not: make sure that it still holds"
        return f"on {run.problem}", cause

    def _keeps_its_exact_value(self, record: Record) -> bool:
        about = self._manifest["problems"][record.run.problem]
        if about["origin"] != "exact" or about["reference"] != record.run.pf_reference:
            return False
        then = record.versions.get("problem")
        return bool(then and why_stale("reference", then, about["version"]))


def _fits(record: Record, time_limit: float | None) -> bool:
    then, now = record.time_limit or math.inf, time_limit or math.inf
    if record.run.status == "timeout":
        return now <= then
    return now >= then or (record.run.cpu_seconds or 0) <= now
