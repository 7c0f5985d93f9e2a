"""Maximum likelihood for a Gaussian process's length scales, on standardised data.

The trend and the variance have closed forms, which leaves the loss (n log σ̂² + log det R) / 2.
"""

import copy
import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from pfbench import Array

from . import kernels
from .kernels import Kernel

# Length scales are in standard deviations of the design.
LOG_BOUNDS = math.log(0.01), math.log(100.0)
_STARTS = (0.1, 0.3, 1.0, 3.0, 10.0)  # times √d
# Gains in log-likelihood that are not worth another step. One standard error in ℓ costs 0.5.
_COLD_TOLERANCE, _WARM_TOLERANCE = 1e-3, 1e-2
_MAX_STEPS = 50
_SMALL = 40
_LEAST_VARIANCE = 1e-16  # for when the trend alone fits


def factorise(kernel: Kernel, points: Array, nugget: float) -> tuple[Array, float]:
    """The lower Cholesky factor of R + nugget · I, and the nugget, raised if rounding demands."""
    while True:
        matrix = kernels.lower_correlation(kernel, points, nugget)
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
        if not failed:
            return factor, nugget
        nugget = max(10 * nugget, 1e-14)


class Factor:
    """L, the lower Cholesky factor of R + nugget · I. `points` are in length scales."""

    def __init__(self, kernel: Kernel, points: Array, nugget: float) -> None:
        self.kernel, self.points = kernel, np.ascontiguousarray(points)
        self.cholesky, self.nugget = factorise(kernel, self.points, nugget)

    @cached_property
    def inverse(self) -> Array:
        return _inverted(self.cholesky)

    def whiten(self, columns: Array) -> Array:
        """L⁻¹ columns."""
        return lapack.dtrtrs(self.cholesky, columns, lower=True)[0]

    def extended(self, points: Array) -> "Factor":
        """The factor with more points. Only their rows are new, and each costs O(n²)."""
        joined, n = np.concatenate([self.points, points]), len(self.points)
        cross = kernels.correlation(self.kernel, points, joined)
        side = self.whiten(cross[:, :n].T).T
        left = cross[:, n:] + self.nugget * np.eye(len(points)) - side @ side.T
        corner, failed = lapack.dpotrf(left, lower=True)
        if failed:
            return Factor(self.kernel, joined, self.nugget)
        grown = copy.copy(self)
        grown.points, grown.cholesky = joined, bordered(self.cholesky, side, corner)
        if "inverse" in vars(self):
            corner = lapack.dtrtri(corner, lower=True)[0]
            grown.inverse = bordered(self.inverse, -corner @ (side @ self.inverse), corner)
        return grown


def _inverted(lower: Array) -> Array:
    """By halves, which puts most of the work in products, and is twice as fast as LAPACK."""
    if (half := len(lower) // 2) < _SMALL:
        return lapack.dtrtri(lower, lower=True)[0]
    first, second = _inverted(lower[:half, :half]), _inverted(lower[half:, half:])
    side = blas.dtrmm(-1.0, first, lower[half:, :half], side=1, lower=1)
    return bordered(first, blas.dtrmm(1.0, second, side, lower=1, overwrite_b=1), second)


def bordered(triangle: Array, side: Array, corner: Array) -> Array:
    """A lower triangular matrix with more rows."""
    n, whole = len(triangle), np.zeros((len(triangle) + len(corner),) * 2, order="F")
    whole[:n, :n], whole[n:, :n], whole[n:, n:] = triangle, side, corner
    return whole


class Regression:
    """Generalised least squares of `y` on the columns F of `basis`, by default a constant.

    axes, triangle: the QR factors of L⁻¹F. residuals: L⁻¹(y − Fβ). variance: σ̂².
    """

    def __init__(self, factor: Factor, y: Array, basis: Array | None = None) -> None:
        rows = np.ones((2 if basis is None else basis.shape[1] + 1, len(y)))
        rows[:-1], rows[-1] = 1 if basis is None else basis.T, y
        white = factor.whiten(rows.T)
        if len(rows) == 2:
            self.triangle = np.sqrt(white[:, :1].T @ white[:, :1])
            self.axes = white[:, :1] / self.triangle
        else:
            packed, reflections = lapack.dgeqrf(white[:, :-1])[:2]
            self.triangle = packed[: len(reflections)]  # LAPACK ignores what lies below it
            self.axes = lapack.dorgqr(packed, reflections)[0]
        self._explained = white[:, -1] @ self.axes
        self.residuals = white[:, -1] - self.axes @ self._explained
        least = 1e-300 if basis is None else _LEAST_VARIANCE
        self.variance = max(float(self.residuals @ self.residuals) / len(y), least)

    @property
    def coefficients(self) -> Array:
        return lapack.dtrtrs(self.triangle, self._explained)[0]


class Profile:
    """The likelihood at one vector of log length scales, with the best trend and variance."""

    def __init__(
        self,
        x: Array,
        y: Array,
        kernel: Kernel,
        nugget: float,
        log_scales: Array,
        basis: Array | None = None,
    ):
        self._data, self._basis, self.log_scales = (x, y, kernel, nugget), basis, log_scales
        self.factor = Factor(kernel, x * np.exp(-log_scales), nugget)
        self.regression = Regression(self.factor, y, basis)
        self.variance = self.regression.variance
        self.loss = len(y) * math.log(self.variance) / 2
        self.loss += np.log(self.factor.cholesky.diagonal()).sum()

    def at(self, log_scales: Array) -> "Profile":
        return Profile(*self._data, log_scales.clip(*LOG_BOUNDS), self._basis)

    @property
    def inverse_cholesky(self) -> Array:
        return self.factor.inverse

    def gradient(self) -> Array:
        inverse = lapack.dlauum(self.factor.inverse, lower=True)[0]
        return kernels.gradient(self.factor.kernel, self.factor.points, inverse, self._weights)

    def derivatives(self) -> tuple[Array, Array]:
        """The loss's gradient, and the average information, which stands in for its Hessian."""
        z, weights = self.factor.points, self._weights
        n, d = z.shape
        slope = kernels.slope(self.factor.kernel, z)
        slope.flat[:: n + 1] = 0
        # Sums over (zᵢ − zⱼ)² are expanded, so that all d of them are matrix products.
        sums = slope @ (np.concatenate([np.ones((n, 1)), z, z * z], axis=1) * weights[:, None])
        moved = z * z * sums[:, :1] - 2 * z * sums[:, 1 : d + 1] + sums[:, d + 1 :]  # ∂R/∂log ℓ · w
        white, gains = self.factor.inverse @ moved, weights @ moved
        return self.gradient(), (white.T @ white - np.outer(gains, gains) / n) / 2

    @cached_property
    def _weights(self) -> Array:
        """R⁻¹ (y − Fβ) / σ̂."""
        return self.regression.residuals @ self.factor.inverse / math.sqrt(self.variance)


def search(
    x: Array, y: Array, kernel: Kernel, nugget: float, basis: Array | None = None
) -> Profile:
    """Descend from the best of a few equal length scales."""
    d = x.shape[1]
    starts = (np.full(d, math.log(scale * math.sqrt(d))).clip(*LOG_BOUNDS) for scale in _STARTS)
    profiles = (Profile(x, y, kernel, nugget, start, basis) for start in starts)
    return minimise(min(profiles, key=lambda profile: profile.loss), _COLD_TOLERANCE)


def minimise(here: Profile, tolerance: float = _WARM_TOLERANCE) -> Profile:
    """Projected BFGS. Its first Hessian is the information, so a warm start needs a step or two."""
    gradient, hessian = here.derivatives()
    hessian += 0.1 * np.eye(len(gradient))
    for _ in range(_MAX_STEPS):
        step = _newton_step(here.log_scales, gradient, hessian)
        if -(gradient @ step) / 2 < tolerance:
            break
        step /= max(1.0, np.abs(step).max())
        while not (there := here.at(here.log_scales + step)).loss < here.loss:
            step /= 3
            if not -(gradient @ step) > tolerance:
                return here
        new_gradient = there.gradient()
        moved, change = there.log_scales - here.log_scales, new_gradient - gradient
        expected = hessian @ moved
        if moved @ change > 0.01 * (moved @ expected):
            hessian += np.outer(change, change) / (moved @ change)
            hessian -= np.outer(expected, expected) / (moved @ expected)
        else:
            hessian /= 3  # no curvature this way, so take longer steps
        here, gradient = there, new_gradient
    return here


def _newton_step(position: Array, gradient: Array, hessian: Array) -> Array:
    """The Newton step in those coordinates that it would not push through a bound."""
    low, high = position <= LOG_BOUNDS[0] + 1e-3, position >= LOG_BOUNDS[1] - 1e-3
    free = ~(low & (gradient > 0) | high & (gradient < 0))
    while True:
        step = np.zeros(len(position))
        if free.any():
            step[free] = lapack.dgesv(hessian[free][:, free], -gradient[free])[2]
        blocked = low & (step < 0) | high & (step > 0)
        if not blocked.any():
            return step
        free &= ~blocked


descend = minimise  # its released name
