"""Kriging: a Gaussian process with a trend, and one length scale for each input.

    mean(x) = β + k(x)ᵀ K⁻¹ (y − β),    variance(x) = σ² − k(x)ᵀ K⁻¹ k(x),

where K = σ² (R + nugget · I) and R holds the correlations of the design. As in Jaber et al.
(eq. 10 to 14), β counts as known once it is estimated. Everything is in the units of x and y.

With `terms` f it is universal Kriging. The trend is then f(x)ᵀβ, and the variance allows for β
being estimated, by the term vᵀ (Fᵀ K⁻¹ F)⁻¹ v with v = f(x) − Fᵀ K⁻¹ k(x).

    gp = fit(x, y)                        # maximum likelihood; uses no random numbers
    gp = fit(more_x, more_y, start=gp)    # the same from a warm start, several times faster
    gp = gp.condition(new_x, new_y)       # further data, same hyperparameters
    mean, sd = gp.predict(points)         # or gp.mean(points), which is far cheaper

The kernels are compiled: declare a method with `@pfbench.method(..., prepare=prepare)`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack

from pfbench import Array

from . import kernels, likelihood
from .kernels import Kernel, prepare
from .likelihood import Factor, Regression
from .sparse_chaos import Terms

__all__ = ["NUGGET", "GaussianProcess", "Kernel", "fit", "minus_u", "prepare"]

NUGGET = 1e-12
_SMALLEST_SHARE = 1e-15  # of the prior variance; anything less is rounding error
_BLOCK_VALUES = 2**16  # a block of correlations fits in the second-level cache
_LEAST_BLOCK = 320  # points; on fewer, a product with the factor is well short of full speed
_SEARCH_GROWTH = 1.25
_EXTREME_SD = 1e130  # leaves room for the shares of σ² that covariances hold


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The posterior given `y` at the rows of `x`. `fit` makes one; so can known hyperparameters.

    length_scales: ℓ, one for each input. trend: β. prior_sd: σ, which is always positive.
    nugget: the share of σ² added to K's diagonal. Predictions are of the function without it.
    searched_at: the size of the design when the likelihood was last searched from cold.
    terms: polynomials that are added to the trend, with coefficients estimated from the data.
    axes: in columns, the directions that have the length scales. None is the inputs' own.
    """

    x: Array = field(repr=False)
    y: Array = field(repr=False)
    length_scales: Array
    trend: float
    prior_sd: float
    kernel: Kernel = "matern52"
    nugget: float = NUGGET
    searched_at: int = field(default=0, repr=False)
    terms: Terms | None = field(default=None, repr=False)
    axes: Array | None = field(default=None, repr=False)

    @property
    def variance(self) -> float:
        """σ², the prior variance. A long double if σ is so extreme that a float could not hold it.

        Covariances and `solve` then have that type too.
        """
        if 1 / _EXTREME_SD < self.prior_sd < _EXTREME_SD:
            return self.prior_sd**2
        return cast(float, np.longdouble(self.prior_sd) ** 2)

    @property
    def loss(self) -> float:
        """Minus the log-likelihood of a fitted process, up to a constant."""
        n = len(self.y)
        log_sd = math.log(self.prior_sd) + math.log(self._freedom / n) / 2
        return float(n * log_sd + np.log(self._factor.cholesky.diagonal()).sum())

    def mean(self, x: ArrayLike) -> Array:
        """The posterior mean at each row of `x`, in O(n) a row."""
        points, design = self._points(x), self._factor.points
        mean = np.empty(len(points))
        for rows in _slices(len(points), _BLOCK_VALUES // self.x.shape[1]):
            scaled = self._scaled(points[rows])
            mean[rows] = kernels.weighted_correlation(self.kernel, self._weights, design, scaled)
            if self.terms is not None:
                mean[rows] += self._coefficients @ self.terms(points[rows])
        return self.trend + mean

    def predict(self, x: ArrayLike) -> tuple[Array, Array]:
        """The posterior mean and standard deviation (never 0), in O(n²) a row and small blocks."""
        points = self._points(x)
        mean, share = np.empty((2, len(points)))
        for rows in self.blocks(len(points)):
            mean[rows], share[rows], _ = self._posterior(points[rows])
        return mean, self.prior_sd * np.sqrt(share)

    def covariance(self, a: ArrayLike, b: ArrayLike | None = None) -> Array:
        """The posterior covariance between the rows of `a` and those of `b` (by default `a`)."""
        left, n = self._posterior(self._points(a))[2], len(self.y)
        right = left if b is None or b is a else self._posterior(self._points(b))[2]
        explained = left[:n].T @ right[:n]
        if self.terms is not None:
            explained -= left[n:].T @ right[n:]
        return self.prior_covariance(a, b) - self.variance * explained

    def prior_covariance(self, a: ArrayLike, b: ArrayLike | None = None) -> Array:
        """σ² times the kernel. With `b = gp.x`, its rows are the k(x) of the formulas."""
        left, right = (self._scaled(self._points(p)) for p in (a, a if b is None else b))
        return self.variance * kernels.correlation(self.kernel, left, right)

    def solve(self, values: ArrayLike) -> Array:
        """K⁻¹ values, for an array of shape (n,) or (n, m)."""
        return self._solve(np.asarray(values, dtype=float)) / self.variance

    def condition(self, x: ArrayLike, y: ArrayLike) -> "GaussianProcess":
        """This process given further data too, with all hyperparameters as they are.

        The factors of K are extended, in O(n²) for each new point.
        """
        x, y = _checked(self._points(x), y)
        grown = replace(self, x=np.concatenate([self.x, x]), y=np.concatenate([self.y, y]))
        vars(grown)["_factor"] = self._factor.extended(self._scaled(x))
        return grown

    def with_values(self, y: ArrayLike) -> "GaussianProcess":
        """The likeliest trend and σ for other values at the same points, with ℓ as it is."""
        y = _checked(self.x, y)[1]
        values, size = _standardised(y)
        regression = Regression(self._factor, values, _basis(self.terms, self.x))
        return self._estimated(self._factor, regression, y, float(size) * values.any())

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each yᵢ given all the others (eq. 12).

        The leave-one-out residuals are `gp.y - mean`.
        """
        return self.y - self._weights / self._precisions, self.prior_sd / np.sqrt(self._precisions)

    def predict_leave_one_out(self, x: ArrayLike) -> tuple[Array, Array]:
        """Means and standard deviations of shape (len(x), n): column i leaves out point i.

        These are eq. 13 and 14. Pass a large `x` in `blocks`.
        """
        mean, share, influence = self.influences(x)
        # In place, since fresh arrays of this size cost more than the arithmetic on them.
        shifts, precisions = self.leave_one_out_factors()
        means = influence * shifts
        means += mean[:, None]
        sds = np.square(influence, out=influence)
        sds /= precisions
        sds += share[:, None]
        np.sqrt(sds, out=sds)
        sds *= self.prior_sd
        return means, sds

    def influences(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """The mean, the share s of σ² that is left, and the Kriging weights λ, a row a point."""
        mean, share, white = self._posterior(self._points(x))
        if self.terms is not None:
            white = white[: len(self.y)] + self._regression.axes @ white[len(self.y) :]
        whitener = self._factor.inverse
        return mean, share, blas.dtrmm(1.0, whitener, white.T, side=1, lower=1, overwrite_b=1)

    def leave_one_out_factors(self) -> tuple[Array, Array]:
        """a and q: leaving out point i adds aᵢλᵢ to the mean, and λᵢ²/qᵢ to s."""
        return -self._weights / self._precisions, self._precisions

    def blocks(self, count: int) -> Iterator[slice]:
        """Slices of `count` rows, each small enough to predict within the processor's cache."""
        return _slices(count, max(_LEAST_BLOCK, _BLOCK_VALUES // len(self.x)))

    def _posterior(self, points: Array) -> tuple[Array, Array, Array]:
        """The mean, the share of the prior variance that is left, and `_whitener` times (r, f)."""
        n, whitener = len(self.y), self._whitener
        features = np.empty((len(whitener), len(points)))
        kernels.correlation(self.kernel, self._factor.points, self._scaled(points), features[:n])
        mean = self.trend + self._weights @ features[:n]
        if self.terms is not None:
            mean += self._coefficients @ self.terms(points, features[n:])
        # A product with the inverse factor is about twice as fast as a triangular solve.
        white = blas.dtrmm(1.0, whitener, features.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        return mean, prepare().shares(white, n, _SMALLEST_SHARE), white

    def _estimated(
        self, factor: Factor, regression: Regression, y: Array, size: float
    ) -> "GaussianProcess":
        """With the trend and σ of `regression`, which is of (y − y₀) / `size`."""
        trend = y[0] + (size * regression.coefficients[0] if self.terms is None else 0)
        sd = size * math.sqrt(regression.variance * (len(y) / self._freedom))
        rounding = max(1e-16 * abs(float(y[0])), 1e-100)
        process = replace(self, y=y, trend=float(trend), prior_sd=sd or rounding)
        vars(process)["_factor"] = factor
        if self.terms is not None:
            vars(process).update(
                _regression=regression, _coefficients=size * regression.coefficients
            )
        return process

    def _points(self, x: ArrayLike) -> Array:
        points, d = np.asarray(x, dtype=float), self.x.shape[1]
        if points.ndim < 2:
            points = points.reshape((-1, 1) if d == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != d:
            raise ValueError(f"points must have shape (m, {d}), not {np.shape(x)}")
        return points

    def _scaled(self, points: Array) -> Array:
        # Column-major, as the kernels want it; NumPy is also slow along rows as short as these.
        scaled = np.subtract(points.T, self.x[0][:, None], order="C")
        if self.axes is not None:
            scaled = self.axes.T @ scaled
        scaled /= self.length_scales[:, None]
        return scaled.T

    def _solve(self, values: Array) -> Array:
        return lapack.dpotrs(self._factor.cholesky, values, lower=True)[0]

    @property
    def _freedom(self) -> int:
        return len(self.y) if self.terms is None else max(len(self.y) - len(self.terms), 1)

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.kernel, self._scaled(self.x), self.nugget)

    @cached_property
    def _regression(self) -> Regression:
        values = (self.y - self.trend) / self.prior_sd
        return Regression(self._factor, values, _basis(self.terms, self.x))

    @cached_property
    def _whitener(self) -> Array:
        """L⁻¹, whose products with r(x) lower the variance; then rows for v, which raise it."""
        if self.terms is None:
            return self._factor.inverse
        inverse, regression = self._factor.inverse, self._regression
        corner = np.tril(lapack.dtrtri(regression.triangle)[0].T)
        return likelihood.bordered(inverse, -regression.axes.T @ inverse, corner)

    @cached_property
    def _coefficients(self) -> Array:
        return self.prior_sd * self._regression.coefficients

    @cached_property
    def _weights(self) -> Array:
        residuals = self.y - self.trend
        if self.terms is not None:
            residuals -= self._coefficients @ self.terms(self.x)
        return self._solve(residuals)

    @cached_property
    def _precisions(self) -> Array:
        """The diagonal of R⁻¹, less what estimating the coefficients takes (Dubrule)."""
        whitener = self._factor.inverse
        if self.terms is not None:
            whitener = whitener - self._regression.axes @ (self._regression.axes.T @ whitener)
        return np.maximum(np.einsum("ij,ij->j", whitener, whitener), 1e-300)


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    start: GaussianProcess | None = None,
    kernel: Kernel = "matern52",
    nugget: float = NUGGET,
    terms: Terms | None = None,
    axes: Array | None = None,
    unit: float | None = None,
) -> GaussianProcess:
    """The process of greatest likelihood for `y`, of shape (n,), at `x`, of shape (n, d).

    start: an earlier fit, whose length scales start the search. So that a poor local optimum
        does not last, a cold search competes with it whenever the design has grown by a quarter.
    nugget: the share of the prior variance taken as noise. The default only absorbs rounding.
    terms, axes: as in `GaussianProcess`. The first term must be the constant.
    unit: length scales lie within a factor of 100 of this. By default it is the design's
        standard deviation along each axis.

    A constant `y` gives that constant, with a standard deviation at the level of rounding.
    """
    x, y = _checked(x, y)
    if kernel not in get_args(Kernel):
        raise ValueError(f"kernel must be one of {get_args(Kernel)}, not {kernel!r}")
    if not 0 <= nugget < np.inf:
        raise ValueError(f"nugget must be at least 0 and finite, not {nugget}")
    if start is not None and start.x.shape[1] != x.shape[1]:
        raise ValueError(f"start has {start.x.shape[1]} inputs, but x has {x.shape[1]}")
    turned = x if axes is None else x @ axes
    inputs, spread = _standardised(turned, unit)
    values, size = _standardised(y)
    if not values.any():
        return GaussianProcess(x, y, spread, 0, 1, kernel, nugget, 0, terms, axes).with_values(y)

    found, searched_at, data = [], 0, (inputs, values, kernel, nugget)
    basis = _basis(terms, x)
    if start is not None:
        warm = np.log(start.length_scales / spread).clip(*likelihood.LOG_BOUNDS)
        found.append(likelihood.minimise(likelihood.Profile(*data, warm, basis)))
        searched_at = start.searched_at
    if not searched_at <= len(y) < _SEARCH_GROWTH * searched_at:
        found.append(likelihood.search(*data, basis))
        searched_at = len(y)
    best = min(found, key=lambda profile: profile.loss)
    scales, nugget = spread * np.exp(best.log_scales), best.factor.nugget
    process = GaussianProcess(x, y, scales, 0, 1, kernel, nugget, searched_at, terms, axes)
    return process._estimated(best.factor, best.regression, y, float(size))


def minus_u(mean: Array, sd: Array) -> Array:
    """−U, where U = |μ| / σ. As a learning function, it is highest where the sign is least sure."""
    return -np.abs(mean) / sd


def _basis(terms: Terms | None, x: Array) -> Array | None:
    return None if terms is None else terms(x).T


def _checked(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    points, values = np.array(x, dtype=float), np.array(y, dtype=float).ravel()
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or len(points) != len(values) or points.size == 0:
        shapes = f"{np.shape(x)} and {np.shape(y)}"
        raise ValueError(f"x and y must have shapes (n, d) and (n,) with n ≥ 1, not {shapes}")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise ValueError("a Gaussian process needs finite points and values")
    return points, values


def _standardised(values: Array, unit: float | None = None) -> tuple[Array, Array]:
    """The values less their first row, over `unit` or their standard deviation; that divisor."""
    shifted = values - values[0]
    if unit is not None:
        return shifted / unit, np.full(values.shape[1:], unit)
    reach = np.abs(shifted).max(axis=0)
    size = np.where(reach > 0, reach, 1.0)  # divided out first, since squares could overflow
    spread = np.where(reach > 0, size * (shifted / size).std(axis=0), 1.0)
    return shifted / spread, spread


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, max(count, 1), size))
