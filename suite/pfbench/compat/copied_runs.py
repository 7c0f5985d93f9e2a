"""The rows that release 0.2 stored for runs that it never made.

It copied a result to every budget between two that agreed, and the death of an engine's worker to
every budget of its job.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from ..core.outcome import Record, Run, options_text

CAUSE = "an earlier release copied them from another budget"

_DEATHS = ("the worker process died: ", "every Dask worker that was given this run died")


def copied_runs(records: Iterable[Record]) -> set[str]:
    """The ids of their cells. Give it all the budgets of a repetition together."""
    repetitions: dict[tuple[object, ...], list[Run]] = defaultdict(list)
    for record in filter(is_of_0_2, records):
        run = record.run
        cell = run.problem, run.method, options_text(run.options), run.seed, run.rep
        repetitions[cell, record.code].append(run)
    return {run.cell.id for runs in repetitions.values() for run in runs if _is_copy(run, runs)}


def may_have_copied(manifest: dict[str, Any]) -> bool:
    return "harness" not in manifest and len({item["budget"] for item in manifest["series"]}) > 1


def is_of_0_2(record: Record) -> bool:
    return bool(record.versions) and "results" not in record.versions["harness"]


def _is_copy(run: Run, repetition: list[Run]) -> bool:
    """A copy has a smaller budget's very CPU time, while a larger one took its own time to agree.

    A run that rightly served several budgets gave its time to all of them.
    """
    same = [other for other in repetition if _results(other) == _results(run)]
    if run.status == "error" and run.message.startswith(_DEATHS):
        return len(same) > 1
    if run.budget is None or run.status not in ("ok", "not-converged"):
        return False
    times = {other.budget: other.cpu_seconds for other in same if other.budget is not None}
    below = [time for budget, time in times.items() if budget < run.budget]
    above = [time for budget, time in times.items() if budget > run.budget]
    return run.cpu_seconds in below and any(time != run.cpu_seconds for time in above)


def _results(run: Run) -> tuple[object, ...]:
    """Without the history, which an archive thins."""
    return run.status, run.pf, run.lower, run.upper, run.calls, run.message, run.diagnostics
