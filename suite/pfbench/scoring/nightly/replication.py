"""Whether runs that were made again here match those that ship with pfbench."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from ...core.outcome import Run
from ...studies.slice import answer_of, series_of

DIFFERS, CLOSE, EXACT = "did not match", "within sampling error", "exactly"
LEVEL = 0.99
_DIGITS = 1e-9
_SOLVER_TOLERANCE = 1e-3  # a method with no randomness, such as FORM, has no scatter to go by


@dataclass(frozen=True)
class Rerun:
    cell_id: str
    method: str
    problem: str
    budget: int | None
    outcome: str
    here: float | None
    shipped: float | None
    calls: int | None
    shipped_calls: int | None


@dataclass(frozen=True)
class Replication:
    """`reruns` come worst first. `newcomers` counts the runs of each method that none ship for."""

    reruns: list[Rerun]
    newcomers: dict[str, int] = field(default_factory=dict)

    def count(self, outcome: str) -> int:
        return sum(rerun.outcome == outcome for rerun in self.reruns)

    @property
    def differing(self) -> list[Rerun]:
        return [rerun for rerun in self.reruns if rerun.outcome == DIFFERS]


def reruns(made: Sequence[Run], shipped: Iterable[Run]) -> list[Rerun]:
    pairs = {(run.problem, run.method) for run in made}
    series: dict[tuple[object, ...], dict[int, Run]] = defaultdict(dict)
    for run in shipped:
        if (run.problem, run.method) in pairs:
            series[series_of(run)][run.rep] = run
    rows = []
    for run in made:
        twin = series[series_of(run)][run.rep]
        outcome = _outcome(run, twin, series[series_of(run)].values())
        where = run.cell.id, run.method, run.problem, run.budget
        rows.append(Rerun(*where, outcome, answer_of(run), answer_of(twin), run.calls, twin.calls))
    order = [DIFFERS, CLOSE, EXACT]
    return sorted(rows, key=lambda row: (order.index(row.outcome), row.method, row.problem))


def _outcome(run: Run, twin: Run, repetitions: Iterable[Run]) -> str:
    """A rerun that went its own way is at worst one more repetition."""
    numbers = zip((run.pf, run.lower, run.upper), (twin.pf, twin.lower, twin.upper), strict=True)
    if (run.status, run.calls) == (twin.status, twin.calls) and all(
        a == b or (a is not None and b is not None and math.isclose(a, b, rel_tol=_DIGITS))
        for a, b in numbers
    ):
        return EXACT
    here, there = answer_of(run), answer_of(twin)
    if here is None or there is None:
        return DIFFERS
    logs = np.log([answer for other in repetitions if (answer := answer_of(other))])
    allowed = _SOLVER_TOLERANCE
    if len(logs) > 1:
        allowed += stats.t.ppf((1 + LEVEL) / 2, len(logs) - 1) * logs.std(ddof=1) * math.sqrt(2)
    return CLOSE if abs(math.log(here / there)) <= allowed else DIFFERS
