"""The `line-sampling` method."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

import pfbench
from pfbench import Array

from ..first_order import NO_FAILURE, Search
from ..intervals import LEVEL, lognormal_interval
from ..options import check_at_least, check_positive, check_probabilities
from ..resampling import effective_size
from .roots import DEEPEST, MOST_STEPS, Crossings, crossings, ends

SOURCE = (
    "Papaioannou and Straub (2021), Combination line sampling for structural reliability analysis"
)

_SEARCH_CALLS, _SEARCH_GRADIENTS = 100, 6
_FEWEST_LINES, _SMALLEST_BATCH, _LARGEST_BATCH = 100, 5, 500
_NEARER = 0.02
_ROOT_ERROR = 0.002  # of P_f, which more lines do not mend
_FEWEST_EFFECTIVE = 10
_THINNEST = 0.2
_THIN = "g fails only in a thin layer, which the search on a line can pass over"
_SIDEWAYS = "g also fails at right angles to the lines, where they may not reach"


@pfbench.method("line-sampling", needs=["deterministic"], source=SOURCE)
def line_sampling(
    task: pfbench.Task,
    target_cov: float | None = None,
    max_lines: int = 5000,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """Each of many parallel lines adds Φ(−t), where t is its distance to failure. The lines turn
    whenever one of them finds failure nearer the origin.

    target_cov: stop at this coefficient of variation. By default 3%, or 0.5% within a budget.
    max_lines: the most lines.
    level: the confidence of the interval.
    """
    check_positive(target_cov=target_cov)
    check_at_least(2, max_lines=max_lines)
    check_probabilities(level=level)
    target = target_cov or (0.03 if task.budget is None else 0.005)
    dimension = task.dimension
    if task.affordable(enough := dimension + 1 + 3 * MOST_STEPS) < enough and dimension > 10:
        aim = _Aim.along(task, _downhill(task), 3.0)
        answer = _sample(task, aim, target, max_lines, level)
        return replace(answer, converged=False, message="the budget was too small for a gradient")
    # The search leaves two thirds of a budget to the lines, if one gradient allows that.
    wanted = max(_SEARCH_CALLS, _SEARCH_GRADIENTS * dimension)
    search = Search(task, max(task.affordable(3 * wanted) // 3, dimension + 2))
    if (start := _first_aim(task, search)) is None:
        return search.noise.reported(pfbench.Estimate(0.0), search.noise.fault() or NO_FAILURE)
    return search.noise.reported(_sample(task, start[0], target, max_lines, level), start[1])


def _sample(
    task: pfbench.Task, aim: "_Aim", target: float, max_lines: int, level: float
) -> pfbench.Estimate:
    chances, weights, depths, answer = np.empty(0), np.empty(0), np.empty(0), None
    while len(chances) < max_lines:
        wanted = int(np.clip(len(chances) // 4, _SMALLEST_BATCH, _LARGEST_BATCH))
        cost = MOST_STEPS * (1 + bool(aim.behind) + aim.is_bounded)  # no line is left unfinished
        if not (count := task.affordable(min(wanted, max_lines - len(chances)) * cost) // cost):
            break
        try:
            found, turned = aim.lines(task, count)
        except pfbench.BudgetExhausted:  # valleys took more calls than were set aside
            break
        chances, depths = np.append(chances, found.chances), np.append(depths, found.depths)
        weights = np.append(weights, np.full(count, special.ndtr(-aim.distance)))
        aim, answer = turned, _estimate(chances, weights, level)
        task.record(answer.pf, answer.lower, answer.upper, answer.level)
        if len(chances) >= _FEWEST_LINES and (answer.cov or math.inf) <= target:
            break
    if answer is None:
        raise pfbench.BudgetExhausted("the budget left too few calls for a line")
    if answer.pf and chances[depths < _THINNEST].sum() > chances.sum() / 2:
        return replace(answer, converged=False, message=_THIN)
    return answer


@dataclass(frozen=True)
class _Aim:
    """The line through the origin along `direction` fails from `distance` on, with g's `slope`.

    behind: the same for the opposite direction, if g fails there too.
    is_bounded: some line has been seen to leave the failure region again.
    """

    direction: Array
    distance: float
    slope: float
    behind: "_Aim | None" = None
    is_bounded: bool = False

    @classmethod
    def along(cls, task: pfbench.Task, direction: Array, guess: float) -> "_Aim":
        origin = np.zeros((1, task.dimension))
        found = crossings(task.g_standard, origin, direction, guess, math.nan)
        (root,), (slope,) = found.entries, found.slopes
        distance = max(root, DEEPEST) if root < math.inf else guess
        return cls(direction, distance, slope, is_bounded=found.has_valley)

    def crossings(self, task: pfbench.Task, bases: Array, direction: Array) -> Crossings:
        known = self.distance, self.slope, self.is_bounded
        return crossings(task.g_standard, bases, direction, *known)

    def lines(self, task: pfbench.Task, count: int) -> tuple[Crossings, "_Aim"]:
        """What is found on `count` random lines, and the aim for the next."""
        bases = task.rng.standard_normal((count, task.dimension))
        bases -= np.outer(bases @ self.direction, self.direction)
        found = self.crossings(task, bases, self.direction)
        t = found.entries
        aim = replace(self, is_bounded=self.is_bounded or found.has_valley)
        if self.behind is not None:
            others = self.behind.crossings(task, bases, -self.direction)
            found = replace(found, chances=np.minimum(found.chances + others.chances, 1))
        distances = np.where(t > 0, np.hypot(np.linalg.norm(bases, axis=1), t), np.inf)
        if distances[best := int(distances.argmin())] >= self.distance - _NEARER:
            return found, aim
        direction = (bases[best] + t[best] * self.direction) / distances[best]
        distance, slope = float(distances[best]), float(found.slopes[best])
        return found, replace(aim, direction=direction, distance=distance, slope=slope)


def _first_aim(task: pfbench.Task, search: Search) -> tuple[_Aim, str] | None:
    """Towards FORM's design point, with any reason to doubt that one direction will do."""
    point = search.design_point()
    if point is None or not point.any():
        if point is None and not search.origin_fails:
            return None
        downhill = search.points[1:].T @ np.sign(search.values[0] - search.values[1:].clip(-1e300))
        direction = (
            downhill / np.linalg.norm(downhill) if downhill.any() else np.eye(task.dimension)[0]
        )
        return _Aim.along(task, direction, 0.0), ""
    distance = float(np.linalg.norm(point)) * (-1 if search.origin_fails else 1)
    aim, fault = _Aim.along(task, point / distance, distance), ""
    origin, entry = np.zeros((1, task.dimension)), np.array([aim.distance])
    if not aim.is_bounded and task.affordable(2 * MOST_STEPS) == 2 * MOST_STEPS:
        end = ends(task.g_standard, origin, aim.direction, entry)[0]
        aim = replace(aim, is_bounded=bool(end < math.inf))
    for row in search.failures_away_from(point):
        if search.points[row] @ aim.direction < -distance / 2:
            aim = replace(aim, behind=_Aim.along(task, -aim.direction, distance))
        else:
            fault = _SIDEWAYS
    return aim, fault


def _downhill(task: pfbench.Task) -> Array:
    """A rough direction from half the budget, when that is less than a gradient costs."""
    points = task.rng.standard_normal((max(2, (task.remaining or 0) // 2), task.dimension))
    ranks = np.argsort(np.argsort(task.g_standard(points), kind="stable"))
    direction = (ranks.mean() - ranks) @ points
    return direction / np.linalg.norm(direction)


def _estimate(chances: Array, weights: Array, level: float) -> pfbench.Estimate:
    """A line counts in proportion to Φ(−c) of its direction, so better directions count more."""
    shares = weights / weights.sum()
    if (pf := min(float(shares @ chances), 1.0)) == 0:
        return pfbench.Estimate(0.0, converged=False, message="no line met the failure region")
    errors, effective = shares * (chances / pf - 1), effective_size(shares * chances)
    # One more line as far off as the farthest: those are rare, and easily missed.
    cov = math.sqrt(errors @ errors + (errors**2).max() + _ROOT_ERROR**2)
    if len(chances) < 2:
        return pfbench.Estimate(pf, converged=False, message="one line gives no interval")
    lower, upper = lognormal_interval(pf, math.log1p(cov**2), max(effective - 1, 1), level)
    fault = "a few lines make up the whole estimate" if effective < _FEWEST_EFFECTIVE else ""
    return pfbench.Estimate(
        pf, lower, upper, level, not fault, cov, fault, diagnostics={"lines": len(chances)}
    )
