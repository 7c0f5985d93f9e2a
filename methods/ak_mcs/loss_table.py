"""The likelihood of a growing design, interpolated between fixed values of the hyperparameters.

A gradient costs O(n³), and Adam needs 100 for every call. But each fit's path lies close to the
last one's, and the likelihood is analytic in θ = (log variance, log length scales). So we keep a
Cholesky factor at each of about 150 nodes round that path, extend those in O(n²) for each
call, and pass a polynomial through them. Further nodes, which it does not use, measure its error.
"""

import itertools
import math

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack
from scipy.stats import qmc

from pfbench import Array

from ..surrogates import kernels, likelihood
from ..surrogates.gaussian_process import Kernel

TOLERANCE = 1e-5  # on the loss over n, which is of order 1
_MARGIN = 0.1  # round the path, in θ
_CHECKS = 6
_MOST_NODES, _MOST_VALUES = 300, 50_000_000  # beyond these it is slow, or takes over 400 MB
# About how far from the real axis the likelihood is analytic, in log variance and the rest.
_REACH_OF_VARIANCE, _REACH = 2 * math.pi, 0.6


class Grid:
    """Nodes in a box round a path of θ, for polynomials that should be right to so many digits.

    The box's axes are the log variance, the mean log length scale, and contrasts between those.
    The degree is lower along the narrower ones. `nodes` is empty if there would be too many.
    """

    def __init__(self, path: Array, digits: float) -> None:
        d = path.shape[1] - 1
        axes = linalg.block_diag(1, linalg.helmert(d, full=True) / math.sqrt(d))
        along = path @ axes.T
        self._centre = (along.max(axis=0) + along.min(axis=0)) / 2
        half = np.ptp(along, axis=0) / 2 + _MARGIN
        self.axes, self._centre = axes / half[:, None], self._centre / half
        # Each further degree gains so many digits (Bernstein's ellipse).
        gains = np.arcsinh(np.r_[_REACH_OF_VARIANCE, np.full(d, _REACH)] / half) / math.log(10)
        self.powers = _powers_within(gains, digits)
        self._degrees = np.arange(self.powers.max(initial=0) + 1.0)
        self._factors = (self.powers + len(self._degrees) * np.arange(d + 1)).T.copy()
        inside = _leja_points(len(self._degrees))[self.powers]
        checks = 2 * qmc.Halton(d + 1, scramble=False).random(_CHECKS + 1)[1:] - 1
        places = np.vstack([inside, checks]) if len(inside) else inside
        self.nodes = np.linalg.solve(self.axes, (places + self._centre).T).T
        self.terms_at_nodes = (places[:, None] ** self.powers).prod(axis=2)

    def terms(self, theta: Array) -> Array | None:
        """The monomials at `theta`, or None if it is outside the box."""
        place = self.axes @ theta - self._centre
        if max(map(abs, place.tolist())) > 1:
            return None
        return np.power.outer(place, self._degrees).take(self._factors).prod(axis=0)

    def derivatives(self) -> Array:
        """For each coordinate of θ, the matrix that differentiates a vector of coefficients."""
        lost = self.powers - self.powers[:, None]
        unit = np.eye(self.powers.shape[1], dtype=int)
        along = [(lost == step).all(axis=2) * (self.powers @ step) for step in unit]
        return np.tensordot(self.axes.T, along, 1)


class LossTable:
    """Four quantities that give the likelihood, for C = R + (noise / variance) · I.

    They are log det C, the log of 1ᵀC⁻¹1, the best trend β, and the log of (y − β)ᵀC⁻¹(y − β).
    """

    def __init__(self, grid: Grid, x: Array, y: Array, kernel: Kernel, noise: float) -> None:
        self._grid, self._x, self._y, self._kernel = grid, x, y, kernel
        self._nuggets, self._scales = noise / np.exp(grid.nodes[:, 0]), np.exp(grid.nodes[:, 1:])
        self._centre, self._size = y.mean(), np.ptp(y)
        n, count, used = len(y), len(grid.nodes), len(grid.powers)
        self._room = min(3 * n, largest_design(grid))
        self._factors = np.empty((count, self._room * (self._room + 1) // 2))  # rows, end to end
        self._white, self._log_det = np.empty((count, 2, self._room)), np.empty(count)
        sides = np.column_stack([np.ones(n), (y - self._centre) / self._size])
        for k, (scales, nugget) in enumerate(zip(self._scales, self._nuggets, strict=True)):
            factor = likelihood.factorise(kernel, (x - x[0]) / scales, nugget)[0]
            self._factors[k, : n * (n + 1) // 2] = lapack.dtrttp(factor.T)[0]
            self._white[k, :, :n] = lapack.dtrtrs(factor, sides, lower=True)[0].T
            self._log_det[k] = 2 * np.log(factor.diagonal()).sum()
        self._solver = linalg.lu_factor(grid.terms_at_nodes[:used])
        self._derivatives = grid.derivatives()
        self._interpolate()

    def follow(self, x: Array, y: Array) -> bool:
        """Take in further points. False if these are not the earlier ones and more, or too many."""
        n = len(self._y)
        is_same = np.array_equal(x[:n], self._x) and np.array_equal(y[:n], self._y)
        if not is_same or len(y) > self._room:
            return False
        self._x, self._y = x, y
        for new in range(n, len(y)):
            self._extend(new)
        self._interpolate()
        return True

    def gradient(self, trend: float, theta: Array, centre: float, size: float) -> Array | None:
        """Of twice the negative log-likelihood of (y − `centre`) / `size`, in the trend and θ.

        None outside the box.
        """
        if (terms := self._grid.terms(theta)) is None:
            return None
        table = self._coefficients @ terms
        _, log_ones, best, log_squares = table[0].tolist()
        ratio, inverse = self._size / size, math.exp(-theta[0])
        offset = trend - (self._centre - centre) / size - ratio * best
        pull, squares = inverse * math.exp(log_ones) * offset, inverse * math.exp(log_squares)
        gradient = table @ (1.0, pull * offset, -2 * pull * ratio, squares * ratio**2)
        gradient[0] = 2 * pull
        gradient[1] += len(self._y) - pull * offset - squares * ratio**2
        return gradient

    def _extend(self, n: int) -> None:
        distances = np.sqrt(self._scales**-2 @ np.square(self._x[:n] - self._x[n]).T)
        rows = kernels.correlation(self._kernel, np.zeros((1, 1)), distances.reshape(-1, 1))
        rows, start = rows.reshape(distances.shape), n * (n + 1) // 2
        for k, factor in enumerate(self._factors):
            rows[k] = blas.dtpsv(n, factor[:start], rows[k], trans=1)
        pivots = np.sqrt(1 + self._nuggets - np.einsum("kn,kn->k", rows, rows))
        self._factors[:, start : start + n], self._factors[:, start + n] = rows, pivots
        known = np.einsum("ksn,kn->ks", self._white[:, :, :n], rows)
        sides = np.array([1, (self._y[n] - self._centre) / self._size])
        self._white[:, :, n] = (sides - known) / pivots[:, None]
        self._log_det += 2 * np.log(pivots)

    def _interpolate(self) -> None:
        n, used = len(self._y), len(self._grid.powers)
        ones, values = self._white[:, 0, :n], self._white[:, 1, :n]
        weight = np.square(ones).sum(axis=1)
        best = (ones * values).sum(axis=1) / weight
        squares = np.square(values - best[:, None] * ones).sum(axis=1)
        exact = np.column_stack([self._log_det, np.log(weight), best, np.log(squares)])
        found = linalg.lu_solve(self._solver, exact[:used])
        self._coefficients = np.vstack([found[None], self._derivatives @ found]).swapaxes(1, 2)
        errors = self._grid.terms_at_nodes[used:] @ found - exact[used:]
        # The two that concern the trend are not multiplied by n in the loss, and log det is a sum.
        self.error = float(np.abs(errors / (n, n, n, 1)).max())


def largest_design(grid: Grid) -> int:
    return math.isqrt(2 * _MOST_VALUES // len(grid.nodes)) if len(grid.nodes) else 0


def _powers_within(gains: Array, digits: float) -> np.ndarray:
    """The rows of powers whose gains add up to at most `digits`; none if there are too many."""
    rows: list[tuple[int, ...]] = [()]
    for gain in gains:
        pairs = itertools.product(rows, range(int(digits / gain) + 1))
        rows = [(*row, k) for row, k in pairs if gains[: len(row)] @ row + k * gain <= digits]
        if len(rows) > _MOST_NODES:
            return np.empty((0, len(gains)), dtype=int)
    return np.array(rows)


def _leja_points(count: int) -> Array:
    """Points of [−1, 1] of which every first few are good nodes, as mixed degrees require."""
    candidates, points = np.linspace(-1, 1, 1001), [0.0]
    while len(points) < count:
        points.append(candidates[np.abs(candidates[:, None] - points).prod(axis=1).argmax()])
    return np.array(points)
