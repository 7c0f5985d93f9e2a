"""Methods that average independent samples: points, directions or lines."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import openturns as ot
from scipy import special

import pfbench
from pfbench import Array

from ..factors import orthonormal_axes
from ..intervals import LEVEL
from ..options import check_above, check_at_least, check_probabilities
from .averages import FEWEST_SAMPLES, Spent, average, importance_sample
from .design_points import RESTARTS, Search, Solver
from .event import SOURCE, LimitState, g_within_reach

Roots = Literal["safe-and-slow", "medium-safe", "risky-and-fast"]

_DEFAULT_POINTS, _DEFAULT_LINES = 10_000, 300
_MOST_WEIGHTED_INPUTS = 200
_RADIUS = 8.0
# The library loses a root that lies on a step, as at a whole β with its own step of 1.
STEP = 0.99
_THIN_ON_RAYS = "g fails in a layer so thin that a step can pass over it: give a smaller step"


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
    centres, g = np.array([point.u for point in search.points]), None
    if task.dimension > _MOST_WEIGHTED_INPUTS:
        centres, g = _in_span(task, centres)
    normals = [ot.Normal(centre, np.ones(len(centre))) for centre in centres]
    weights = special.softmax(special.log_ndtr([-point.distance for point in search.points]))
    proposal = normals[0] if len(normals) == 1 else ot.Mixture(normals, weights)
    if n is None:
        n = _DEFAULT_POINTS if task.remaining is None else max(task.remaining, FEWEST_SAMPLES)
    return search.noise.reported(importance_sample(task, proposal, n, level, g=g))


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
    rays = _Rays(task.dimension)
    lines, limit_state = _lines(task, n, rays.note)
    directions = ot.RandomDirection(task.dimension)
    algorithm = ot.DirectionalSampling(limit_state.event(), _strategy(roots, step), directions)
    estimate = average(limit_state, algorithm, lines, level)
    if estimate.converged and rays.are_mostly_thinner(step):
        return replace(estimate, converged=False, message=_THIN_ON_RAYS)
    return estimate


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
    check_above("step", step, 0, _RADIUS)
    search = Search(task, solver, restarts)
    if not search.points:
        return search.without_a_point()
    thin = search.judged(pfbench.Estimate(0.0), depth=step)  # before the lines spend the budget
    lines, limit_state = _lines(task, n)
    limit_state.scale = search.limit_state.scale
    strategy = partial(_strategy, roots, step, search.noise.level)
    algorithm = ot.LineSampling(limit_state.event(), search.direction, strategy())
    algorithm.setAdaptiveImportantDirection(adaptive)
    # A strategy keeps g at the start of its first line for all lines, so each gets a new one.
    algorithm.setProgressCallback(lambda _: algorithm.setRootStrategy(strategy()))
    return search.noise.reported(_with_warning(average(limit_state, algorithm, lines, level), thin))


class _Rays:
    """Where g failed on each ray from the origin."""

    def __init__(self, dimension: int) -> None:
        self._axis = np.sqrt(np.arange(2, dimension + 2))  # a projection tells the rays apart
        self._calls: dict[float, list[tuple[float, bool]]] = defaultdict(list)

    def note(self, u: Array, values: Array) -> None:
        for point, value in zip(u, values, strict=True):
            if radius := math.sqrt(point @ point):
                self._calls[round(point @ self._axis / radius, 9)].append((radius, value <= 0))

    def are_mostly_thinner(self, width: float) -> bool:
        """Of the rays that fail, whether most are safe again within `width`."""
        thin = []
        for calls in self._calls.values():
            if failed := [radius for radius, fails in calls if fails]:
                ends = [radius for radius, fails in calls if not fails and radius > max(failed)]
                thin.append(min(ends, default=math.inf) - min(failed) < width)
        return sum(thin) > len(thin) / 2


def _with_warning(estimate: pfbench.Estimate, verdict: pfbench.Estimate) -> pfbench.Estimate:
    if estimate.converged:
        return replace(estimate, converged=verdict.converged, message=verdict.message)
    return estimate


def _strategy(roots: Roots, step: float, noise_level: float = 0.0) -> Any:
    check_above("step", step, 0, _RADIUS)
    solver = ot.Brent()
    solver.setAbsoluteError(max(solver.getAbsoluteError(), noise_level))
    if roots == "risky-and-fast":
        return ot.RiskyAndFast(solver, _RADIUS)
    kind = ot.SafeAndSlow if roots == "safe-and-slow" else ot.MediumSafe
    return kind(solver, _RADIUS, step)


def _check(n: int | None, level: float) -> None:
    check_at_least(2, n=n)
    check_probabilities(level=level)


def _lines(
    task: pfbench.Task, n: int | None, note: Callable[[Array, Array], None] = lambda *_: None
) -> tuple[int, LimitState]:
    """The most lines to follow, and a g that ends the last of them where the budget does."""

    def g(u: Array) -> Array:
        if n is None and task.spent:
            raise Spent
        note(u, values := g_within_reach(task, u))
        return values

    return n or task.budget or _DEFAULT_LINES, LimitState(task, g)


def _in_span(task: pfbench.Task, centres: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The centres in the coordinates of their span, and g there, with the rest drawn at random.

    The weights depend on those coordinates alone. The library divides one density by another,
    and near 500 inputs both underflow.
    """
    axes = orthonormal_axes(centres.T)

    def g(within: Array) -> Array:
        u = task.rng.standard_normal((len(within), task.dimension))
        return g_within_reach(task, u + (within - u @ axes) @ axes.T)

    return centres @ axes, g
