"""The fit that Jaber et al.'s program makes: a fixed number of Adam steps from a fixed start.

Inputs are standardised by the population, and g by the design. The parameters are the trend and,
through softplus, the variance and the length scales. All start at 0, and the loss is the negative
log-likelihood over n. The steps stop short of the optimum, and the published calls depend on that.
"""

import math

import numpy as np
from scipy import special
from scipy.linalg import lapack

from pfbench import Array

from ..surrogates import kernels, likelihood
from ..surrogates.gaussian_process import GaussianProcess, Kernel, fit
from .loss_table import TOLERANCE, Grid, LossTable, largest_design

STEPS, RATE = 100, 0.1
NOISE = 1e-4  # a variance, as a share of that of g on the design
_DECAYS, _EPSILON = (0.9, 0.999), 1e-8
_TABLE_FROM, _DIGITS = 100.0, (6.5, 7.5)


def fit_by_adam(x: Array, y: Array, spread: Array, kernel: Kernel) -> GaussianProcess:
    """The process after `STEPS` steps. `spread` is each input's standard deviation."""
    return AdamFits(spread, kernel).fit(x, y)


class AdamFits:
    """`fit_by_adam` for a growing design. Once that is large, a `LossTable` gives the gradients.

    A step outside the table, and any fit for which it is not accurate, has exact ones instead.
    """

    def __init__(self, spread: Array, kernel: Kernel) -> None:
        self._spread, self._kernel = np.where(spread > 0, spread, 1.0), kernel
        self._table: LossTable | None = None
        self._path: Array | None = None  # of the last fit, in the table's coordinates
        self._next_try = _TABLE_FROM

    def fit(self, x: Array, y: Array) -> GaussianProcess:
        if np.ptp(y) == 0:
            return fit(x, y, kernel=self._kernel)
        spread, kernel = self._spread, self._kernel
        centre, size = y.mean(), np.ptp(y) * (y / np.ptp(y)).std()
        table, loss, path = self._table_for(x / spread, y), None, []
        raw, first, second = np.zeros((3, 2 + x.shape[1]))
        for step in range(1, STEPS + 1):
            positive = np.logaddexp(0, raw[1:])
            path.append(np.log(positive))
            gradient = table.gradient(raw[0], path[-1], centre, size) if table else None
            if gradient is None:
                loss = loss or Loss((x - x.mean(axis=0)) / spread, (y - centre) / size, kernel)
                gradient, self._table = loss.gradient(raw), None
            else:
                gradient = _in_raw_terms(gradient, raw, positive, len(y))
            first += (1 - _DECAYS[0]) * (gradient - first)
            second += (1 - _DECAYS[1]) * (gradient * gradient - second)
            typical = np.sqrt(second / (1 - _DECAYS[1] ** step)) + _EPSILON
            raw -= RATE / (1 - _DECAYS[0] ** step) * first / typical
        self._path, positive = np.array(path), np.logaddexp(0, raw[1:])
        trend, sd = float(centre + size * raw[0]), float(size * math.sqrt(positive[0]))
        return GaussianProcess(x, y, spread * positive[1:], trend, sd, kernel, NOISE / positive[0])

    def _table_for(self, x: Array, y: Array) -> LossTable | None:
        if self._table is not None and not self._table.follow(x, y):
            self._table = None
        if self._table is not None and self._table.error <= TOLERANCE:
            return self._table
        self._table = None
        if self._path is None or len(y) < self._next_try:
            return None
        for digits in _DIGITS:
            grid = Grid(self._path, digits)
            if len(y) > 0.9 * largest_design(grid):
                break
            self._table = LossTable(grid, x, y, self._kernel, NOISE)
            if self._table.error <= TOLERANCE:
                return self._table
            self._table = None
        self._next_try = 1.1 * len(y)
        return None


def _in_raw_terms(gradient: Array, raw: Array, positive: Array, n: int) -> Array:
    """The loss's gradient, from that of 2n times it in the trend and the logarithms of the rest."""
    gradient[1:] *= special.expit(raw[1:]) / positive
    return gradient / (2 * n)


class Loss:
    """The negative log-likelihood over n, of standardised `y` at standardised `x`."""

    def __init__(self, x: Array, y: Array, kernel: Kernel) -> None:
        self._x, self._y, self._kernel = x, y, kernel
        self._squares = np.square(x.T[:, :, None] - x.T[:, None]).reshape(x.shape[1], -1)

    def gradient(self, raw: Array) -> Array:
        """In the trend, the raw variance and the raw length scales."""
        positive, n = np.logaddexp(0, raw[1:]), len(self._y)
        variance, scales = positive[0], positive[1:]
        points, residuals = self._x / scales, self._y - raw[0]
        factor, nugget = likelihood.factorise(self._kernel, points, NOISE / variance)
        weights = lapack.dpotrs(factor, residuals, lower=True)[0]
        triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        scaled, gradient = weights / variance, np.empty(len(raw))
        gradient[0] = -2 * scaled.sum()
        gradient[1] = n - residuals @ scaled - nugget * (triangle.trace() - weights @ scaled)
        # The diagonal has no distance, so twice one triangle of the inverse stands for the whole.
        triangle *= 2
        triangle -= weights[:, None] * scaled
        triangle *= kernels.slope(self._kernel, points)
        gradient[2:] = self._squares @ triangle.ravel() / (scales * scales)
        return _in_raw_terms(gradient, raw, positive, n)
