"""Local minima of the surrogate.

Kriging flattens a well that it has only seen from the side, and is too sure that it is shallow.
A call at the bottom of each local minimum finds out.
"""

from dataclasses import dataclass

import numpy as np

from pfbench import Array

from .design import Scope
from .surrogate import Surrogate

_WALKS = 80
_STEPS = 36
_AT_REST = 0.05  # the length of a step, in standard deviations of the inputs
_NUDGE = 0.01
_SURELY_SAFE = 12  # standard deviations of the surrogate


@dataclass(frozen=True)
class Descent:
    """Where walks down the surrogate ended.

    failures: at their first point that is predicted to fail.
    hollows: at a minimum that is predicted safe, but not surely. One point for each, lowest first.
    """

    failures: Array
    hollows: Array


def walk_downhill(surrogate: Surrogate, scope: Scope, rng: np.random.Generator) -> Descent:
    """Steepest descent from some of the safe calls, and from random points.

    The walks stay within the reach of the origin. One that ends on that sphere may be heading for
    a well which the surrogate sees as a slope, so it counts too.
    """
    safe = rng.permutation(surrogate.points[surrogate.values > 0])[:_WALKS]
    points = np.concatenate([safe, rng.standard_normal((_WALKS // 2, scope.dimension))])
    points = _within(points, scope.reach)
    heights, steps = surrogate.mean(points), np.full(len(points), 0.4)
    for _ in range(_STEPS):
        walking = np.flatnonzero((heights > 0) & (steps > _AT_REST))
        if not len(walking):
            break
        moved = points[walking] + steps[walking, None] * _downhill(surrogate, points[walking])
        moved = _within(moved, scope.reach)
        there = surrogate.mean(moved)
        went = np.linalg.norm(moved - points[walking], axis=1)
        lower = (there < heights[walking]) & (went > steps[walking] / 10)
        points[walking[lower]], heights[walking[lower]] = moved[lower], there[lower]
        steps[walking] = np.where(lower, np.minimum(1.2 * steps[walking], 0.6), steps[walking] / 2)

    resting = (steps <= _AT_REST) & (heights > 0)
    resting &= heights < _SURELY_SAFE * surrogate.predict(points)[1]
    bottoms = points[resting][np.argsort(heights[resting])]
    return Descent(points[heights <= 0], _distinct(bottoms, 0.5 * np.sqrt(scope.dimension)))


def _within(points: Array, radius: float) -> Array:
    return points * (radius / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), radius))


def _downhill(surrogate: Surrogate, points: Array) -> Array:
    dimension = points.shape[1]
    nudged = points[:, None] + _NUDGE * np.eye(dimension + 1, dimension)
    heights = surrogate.mean(nudged.reshape(-1, dimension)).reshape(len(points), -1)
    falls = heights[:, -1:] - heights[:, :-1]
    return falls / np.maximum(np.linalg.norm(falls, axis=1, keepdims=True), 1e-150)


def _distinct(points: Array, gap: float) -> Array:
    """The points that are not within `gap` of one that is kept before them."""
    kept = points[:0]
    while len(points):
        kept = np.concatenate([kept, points[:1]])
        points = points[np.linalg.norm(points - points[0], axis=1) > gap]
    return kept


descend = walk_downhill  # its released name
