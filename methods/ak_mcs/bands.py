"""Intervals for g at each point of the population, and the bounds on P_f that follow from them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pfbench import Array

from .screen import Rows, best_first, highest
from .state import State, once_per_iteration


class Band:
    """Limits m(x) ≤ M(x), which `limits(rows)` computes only where they are needed.

    reach: at each point, no less than the distance from the posterior mean to either limit.
    """

    def __init__(
        self, state: State, limits: Callable[[Rows], tuple[Array, Array]], reach: Array | float
    ) -> None:
        self._limits, self._mean, self._runners_up = limits, state.mean, state.runners_up
        self._lower, self._upper = state.mean - reach, state.mean + reach
        self._exact = np.zeros(len(state.mean), dtype=bool)
        known = state.called
        self._lower[known] = self._upper[known] = state.mean[known]
        self._exact[known] = True

    def at(self, rows: Rows) -> tuple[Array, Array]:
        """The lower and upper limits at these rows of the population."""
        new = rows[~self._exact[rows]]
        if len(new):
            self._lower[new], self._upper[new] = self._limits(new)
            self._exact[new] = True
        return self._lower[rows], self._upper[rows]

    def undecided(self) -> NDArray[np.bool_]:
        """Whether each interval leaves the sign of g open."""
        self.at(np.flatnonzero(_open(self._lower, self._upper)))
        return _open(self._lower, self._upper)

    def failures(self) -> tuple[int, int]:
        """The numbers of points that surely fail, and that may (eq. 30)."""
        undecided, surely = int(self.undecided().sum()), int((self._upper <= 0).sum())
        return surely, surely + undecided

    def uncertain_at_most(self, count: float) -> bool:
        """Whether at most `count` intervals leave the sign of g open."""
        batch = 64
        while True:
            undecided = _open(self._lower, self._upper)
            if np.count_nonzero(undecided & self._exact) > count:
                return False
            if np.count_nonzero(undecided) <= count:
                return True
            rows = np.flatnonzero(undecided & ~self._exact)
            distance = np.abs(self._mean[rows]) / (self._upper[rows] - self._lower[rows])
            self.at(rows[np.argpartition(distance, min(batch, len(rows) - 1))[:batch]])
            batch *= 4

    def widest_uncertain(self, guess: tuple[Array, Array] | None = None) -> Array:
        """Scores whose highest is the widest interval that contains 0 (eq. 27 to 29).

        guess: limits that probably enclose the true ones. The search trusts them, and may miss.
        """
        lower, upper = self._lower, self._upper
        if guess is not None:
            lower, upper = np.maximum(lower, guess[0]), np.minimum(upper, guess[1])
        ceiling = _width(lower, upper)
        scores = best_first(ceiling, lambda rows: _width(*self.at(rows)), self._runners_up)
        return scores if guess is None or scores.max() > -np.inf else self.widest_uncertain()

    def nearness(self, count: int) -> Array:
        """−|mean| over the interval's width at `count` or more promising points; elsewhere −∞."""
        self.at(highest(self._nearness(), count))
        return np.where(self._exact, self._nearness(), -np.inf)

    def _nearness(self) -> Array:
        distance = np.abs(self._mean)
        return -distance / np.maximum(self._upper - self._lower, 1e-30 * distance + 1e-300)


@once_per_iteration
def gaussian_band(state: State, sds: float = 2.0) -> Band:
    """The posterior mean ± `sds` standard deviations."""

    def limits(rows: Rows) -> tuple[Array, Array]:
        mean, half = state.mean[rows], sds * state.sd_at(rows)
        return mean - half, mean + half

    return Band(state, limits, sds * state.most_sd())


def _open(lower: Array, upper: Array) -> NDArray[np.bool_]:
    return (lower <= 0) & (upper > 0)


def _width(lower: Array, upper: Array) -> Array:
    return np.where(_open(lower, upper), upper - lower, -np.inf)
