"""The distribution of a cheap function of standard normal points, far into its lower tail."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pfbench import Array

from .. import mixtures
from ..subset import simulate

_LEVEL_SIZE, _LOCAL_SIZE = 1500, 5000
_RAREST = 1e-14
_LIFT = 1e3  # keeps the function above 0, where subset simulation would stop
_NEAR_FAILURE = 0.3
_KNOT_GAP, _NOISY_END, _LEAST_SLOPE = 0.5, 30, 0.1


@dataclass(frozen=True)
class TailDistribution:
    """`points` from the bulk outwards, in the order of the function's values, the `margins`.

    weights: the probability that each point stands for.
    """

    points: Array
    margins: Array
    weights: Array

    @classmethod
    def of(
        cls, margin: Callable[[Array], Array], failures: Array, rng: np.random.Generator
    ) -> "TailDistribution":
        """By subset simulation, which can lose its way, and by sampling round known `failures`.

        At each margin, the larger of the two probabilities is believed.
        """
        parts = [_by_levels(margin, failures.shape[1], rng)]
        if len(failures) > 1:
            density = mixtures.around(failures, rng)
            points = density.sample(_LOCAL_SIZE, rng)
            near = (margins := margin(points)) < _NEAR_FAILURE
            weights = density.likelihood_ratio(points[near]) / _LOCAL_SIZE
            parts.append((points[near], margins[near], weights))
        points, margins, weights = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(margins)
        is_local, weights = order >= len(parts[0][0]), weights[order]
        below = np.maximum(np.cumsum(weights * is_local), np.cumsum(weights * ~is_local))
        kept = (weights := np.diff(below, prepend=0)) > 0
        return cls(points[order[kept]], margins[order[kept]], weights[kept] / below[-1])

    def score(self, margins: Array) -> Array:
        """Φ⁻¹ of the probability of a margin at most this. At 0 it is minus the index β."""
        return np.interp(margins, *self._table)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        scores = special.ndtri((np.cumsum(self.weights) - self.weights / 2).clip(1e-300, 1 - 1e-9))
        # Few knots keep the map smooth, and the ends are too noisy to set its slope beyond them.
        end = min(_NOISY_END, len(scores) // 4)
        low, high = max(scores[end], -9), scores[-1 - end] + 1e-6
        knots = np.linspace(low, high, 2 + int((high - low) / _KNOT_GAP))
        if self.margins[0] < 0 < self.margins[-1]:
            knots = np.union1d(knots, np.interp(0, self.margins, scores))
        margins = np.interp(knots, scores, self.margins) + 1e-9 * np.arange(len(knots))
        slopes = np.maximum((np.diff(margins) / np.diff(knots))[[0, -1]], _LEAST_SLOPE)
        margins = np.r_[margins[0] - 100 * slopes[0], margins, margins[-1] + 100 * slopes[1]]
        return margins, np.r_[knots[0] - 100, knots, knots[-1] + 100]


def _by_levels(
    margin: Callable[[Array], Array], dimension: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    levels = simulate(
        lambda points: margin(points) + _LIFT, dimension, rng, size=_LEVEL_SIZE, smallest_pf=_RAREST
    ).levels
    masses = np.cumprod([1, *(level.probability for level in levels[:-1])])
    rows = [~level.below for level in levels[:-1]] + [np.full(len(levels[-1]), True)]
    parts = list(zip(levels, rows, masses, strict=True))
    return (
        np.concatenate([level.points[kept] for level, kept, _ in parts]),
        np.concatenate([level.values[kept] - _LIFT for level, kept, _ in parts]),
        np.concatenate([np.full(kept.sum(), mass / len(level)) for level, kept, mass in parts]),
    )
