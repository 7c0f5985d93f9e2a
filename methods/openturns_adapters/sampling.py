"""Methods that average independent samples: points, directions or lines."""

from typing import Any, Literal

import numpy as np
import openturns as ot
from scipy import special

import pfbench

from ..intervals import LEVEL
from ..options import check_at_least, check_probabilities
from .design_points import RESTARTS, Search, Solver
from .event import (
    SOURCE,
    GaveUp,
    LimitState,
    not_converged,
    record,
    sampled_estimate,
)

Roots = Literal["safe-and-slow", "medium-safe", "risky-and-fast"]

_FEWEST_SAMPLES = 10  # with fewer, a run that has spent its budget counts as cut off
_BLOCKS = 100
_RADIUS = 8.0
# The library loses a root that lies on a step, as at a whole β with its own step of 1.
STEP = 0.99


@pfbench.method("form-is", needs=["deterministic"], traits=["adapter"], source=SOURCE)
def form_is(
    task: pfbench.Task,
    n: int | None = None,
    solver: Solver = "abdo-rackwitz",
    restarts: int = RESTARTS,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' importance sampling from a unit normal centred on FORM's design point.

    If restarts find several design points, it samples a mixture, with weights Φ(−β).

    n: the sample size. By default what the search leaves of the budget, or 10,000 without one.
    solver, restarts: as for `form`.
    level: the confidence of the interval.
    """
    _check(n, level)
    search = Search(task, solver, restarts)
    if not search.points:
        return search.without_a_point()
    normals = [ot.Normal(point.u, np.ones(task.dimension)) for point in search.points]
    weights = special.softmax(special.log_ndtr([-point.distance for point in search.points]))
    proposal = normals[0] if len(normals) == 1 else ot.Mixture(normals, weights)
    if n is None:
        n = 10_000 if task.remaining is None else max(task.remaining, _FEWEST_SAMPLES)
    limit_state = LimitState(task)
    experiment = ot.ImportanceSamplingExperiment(proposal)
    algorithm = ot.ProbabilitySimulationAlgorithm(limit_state.event(), experiment)
    block = max(1, min(n // _BLOCKS, 10_000))
    algorithm.setBlockSize(block)
    return _average(limit_state, algorithm, n // block, level)


@pfbench.method("ot-directional", needs=["deterministic"], traits=["adapter"], source=SOURCE)
def directional(
    task: pfbench.Task,
    n: int | None = None,
    roots: Roots = "safe-and-slow",
    step: float = STEP,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' directional sampling: exact integration along random lines through the origin.

    n: the number of lines. By default as many as the budget allows, or 300 without one.
    roots: step out to a radius of 8 and find every root, stop at the first, or try only the ends.
    step: the length of those steps, in standard deviations.
    level: the confidence of the interval.
    """
    _check(n, level)
    limit_state = LimitState(task)
    directions = ot.RandomDirection(task.dimension)
    algorithm = ot.DirectionalSampling(limit_state.event(), _strategy(roots, step), directions)
    return _average(limit_state, algorithm, n or (None if task.budget else 300), level)


@pfbench.method("ot-line", needs=["deterministic"], traits=["adapter"], source=SOURCE)
def line(
    task: pfbench.Task,
    n: int | None = None,
    roots: Roots = "safe-and-slow",
    step: float = STEP,
    adaptive: bool = True,
    solver: Solver = "abdo-rackwitz",
    restarts: int = RESTARTS,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' line sampling: exact integration along random lines parallel to FORM's direction.

    n: the number of lines. By default as many as the budget allows, or 300 without one.
    roots, step: as for `ot-directional`.
    adaptive: turn the direction towards the nearest root so far.
    solver, restarts: as for `form`.
    level: the confidence of the interval.
    """
    _check(n, level)
    strategy = _strategy(roots, step)
    search = Search(task, solver, restarts)
    if not search.points:
        return search.without_a_point()
    limit_state = LimitState(task)
    limit_state.scale = search.limit_state.scale
    algorithm = ot.LineSampling(limit_state.event(), search.direction, strategy)
    algorithm.setAdaptiveImportantDirection(adaptive)
    return _average(limit_state, algorithm, n or (None if task.budget else 300), level)


def _strategy(roots: Roots, step: float) -> Any:
    if not 0 < step <= _RADIUS:
        raise ValueError(f"step must be above 0 and at most {_RADIUS:g}, not {step}")
    if roots == "risky-and-fast":
        return ot.RiskyAndFast(ot.Brent(), _RADIUS)
    kind = ot.SafeAndSlow if roots == "safe-and-slow" else ot.MediumSafe
    return kind(ot.Brent(), _RADIUS, step)


def _check(n: int | None, level: float) -> None:
    check_at_least(2, n=n)
    check_probabilities(level=level)


def _average(
    limit_state: LimitState, algorithm: Any, blocks: int | None, level: float
) -> pfbench.Estimate:
    """Run `blocks` blocks, or if that is None, as many as safely fit in the budget."""
    task = limit_state.task
    counts, dearest = [task.calls], 0

    def after_a_block() -> bool:
        nonlocal dearest
        dearest = max(dearest, task.calls - counts[-1])
        counts.append(task.calls)
        record(task, sampled_estimate(algorithm.getResult(), level))
        nearly_spent = task.remaining is not None and task.remaining < 2 * dearest
        return blocks is None and nearly_spent and len(counts) > _FEWEST_SAMPLES

    algorithm.setMaximumOuterSampling(blocks or task.budget)
    algorithm.setMaximumCoefficientOfVariation(-1.0)
    algorithm.setMaximumStandardDeviation(-1.0)
    limit_state.stop_when(algorithm, after_a_block)
    try:
        limit_state.attempt(algorithm.run)
    except GaveUp as reason:
        return not_converged(reason)
    return sampled_estimate(algorithm.getResult(), level)
