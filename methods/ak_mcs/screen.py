"""Skipping, with no change in the result, the points whose uncertainty is too small to matter.

A Kriging variance is the least mean squared error of any linear predictor. So more data can only
lower it, and if a new kernel's spectral density is nowhere more than c times the old one's, the
variance grows by at most c. A standard deviation from any earlier iteration thus gives a ceiling.
So does one from a part of the present design, which is the fallback where the first is too high.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pfbench import Array

from ..surrogates.gaussian_process import GaussianProcess

Rows = NDArray[np.intp]

_ROUNDING = 1e-13  # the most that rounding adds to a share of the prior variance
_FIRST_BATCH = 64
_STRIDE = 4  # a part is every fourth point of the design, and costs a tenth as much as the whole
_MANY, _TRIAL, _LEAST_GAIN = 20_000, 2000, 0.2  # points worth a part, and the share it must settle


class Ceiling:
    """Upper bounds on a standard deviation at each point, for processes on a growing design."""

    def __init__(self, size: int) -> None:
        self._shares = np.ones(size)  # of the prior standard deviation
        self._measured_with = np.zeros(size, dtype=np.intp)
        self._kernels: list[Array] = []  # each one's length scales, then its nugget
        self._latest: GaussianProcess | None = None

    def at(self, process: GaussianProcess) -> Array:
        self._follow(process)
        ratios = self._kernels[-1] / np.array(self._kernels)
        growth = np.maximum(_spectral_ratio(process.kernel, ratios[:, :-1]), ratios[:, -1])
        shares = self._shares * np.sqrt(growth)[self._measured_with]
        return process.prior_sd * np.minimum(shares, 1.0)

    def tighten(self, process: GaussianProcess, rows: Rows | slice, sd: Array) -> None:
        self._follow(process)
        self._shares[rows] = np.sqrt((sd / process.prior_sd) ** 2 + _ROUNDING)
        self._measured_with[rows] = len(self._kernels) - 1

    def lowered(
        self, process: GaussianProcess, points: Array, wanted: Array, leave_one_out: bool = False
    ) -> Array:
        """`at`, lowered by a part of the design if it is above `wanted` at many of the `points`.

        leave_one_out: bound the sd without any one point, which one of two parts must lack.
        """
        most = self.at(process)
        if len(rows := np.flatnonzero(most > wanted)) < _MANY:
            return most
        parts = [_part(process, first) for first in range(1 + leave_one_out)]
        for some in np.split(rows, [_TRIAL]):
            sd = np.max([part.predict(points[some])[1] for part in parts], axis=0)
            lower = sd < most[some]
            self.tighten(process, some[lower], sd[lower])
            if np.mean(sd <= wanted[some]) < _LEAST_GAIN:
                break
        return self.at(process)

    def _follow(self, process: GaussianProcess) -> None:
        if process is not self._latest:
            self._kernels.append(np.append(process.length_scales, process.nugget + 1e-100))
            self._latest = process


def _part(whole: GaussianProcess, first: int) -> GaussianProcess:
    x, y = whole.x[first::_STRIDE], whole.y[first::_STRIDE]
    return replace(whole, x=x, y=y)


def _spectral_ratio(kernel: str, ratios: Array) -> Array:
    """The greatest ratio of new to old spectral density, for rows of new over old length scales.

    The Matérn 5/2 density is proportional to ∏ℓⱼ · (5 + Σ ℓⱼ²ωⱼ²)^−(5 + d)/2.
    """
    shrinkage = np.maximum(1 / ratios.min(axis=1), 1.0)
    if kernel == "matern52":
        return ratios.prod(axis=1) * np.minimum(shrinkage, 1e6) ** (5 + ratios.shape[1])
    return np.where(shrinkage > 1, np.inf, ratios.prod(axis=1))


def highest(values: Array, count: int) -> Rows:
    """The rows of the `count` highest values, in no order, and without any that are −∞."""
    rows = np.flatnonzero(values > -np.inf)
    return rows if len(rows) <= count else rows[np.argpartition(-values[rows], count)[:count]]


def best_first(ceiling: Array, exact: Callable[[Rows], Array], at_least: int = 0) -> Array:
    """`exact` scores, with −∞ in place of those that `ceiling` shows cannot be the highest.

    at_least: so many of the highest ceilings get their scores, even if they cannot win.
    """
    scores, rows = np.full(len(ceiling), -np.inf), highest(ceiling, max(_FIRST_BATCH, at_least))
    if not len(rows):
        return scores
    # The first batch rules most of the points out, and the rest are few enough to sort.
    scores[rows] = exact(rows)
    best, batch = scores[rows].max(), 2 * len(rows)
    may_win = ceiling > best
    may_win[rows] = False
    waiting = np.flatnonzero(may_win)
    waiting = waiting[np.argsort(-ceiling[waiting])]
    while len(rows := waiting[:batch][ceiling[waiting[:batch]] > best]):
        scores[rows] = exact(rows)
        waiting, best, batch = waiting[batch:], max(best, scores[rows].max()), 2 * batch
    return scores
