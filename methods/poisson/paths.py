"""Draws of a Gaussian process as whole functions, which can be evaluated anywhere, in any order.

    path(x) = prior(x) + β + k(x)ᵀ K⁻¹ (y − β − prior(design))      (Matheron's rule)

The prior draw is a sum of random waves. Every path has its own, so the paths are independent.
"""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np
from scipy import special

from pfbench import Array

from ..surrogates import kernels
from ..surrogates.gaussian_process import GaussianProcess, Kernel
from .walks import Indices

WAVES = 384
_MOST_ROUNDING = 0.01  # of the least standard deviation of a call, given the others


@cache
def prepare() -> ModuleType:
    """Load the compiled loops. As the `prepare` of `pfbench.method`, it runs off the clock."""
    kernels.prepare()
    return import_module("._compiled_waves", __package__)


@dataclass(frozen=True, eq=False)
class PriorPaths:
    """Paths of mean 0, variance 1 and length scales 1. Frequencies and phases are in turns."""

    frequencies: Array  # (paths, d, waves)
    phases: Array  # (paths, waves)
    amplitudes: Array  # (paths, waves)

    def __call__(self, path: Indices, points: Array) -> Array:
        return prepare().wave_sums(path, points, self.frequencies, self.phases, self.amplitudes)


def prior_paths(
    kernel: Kernel, count: int, dimension: int, rng: np.random.Generator, finest: float = 1e-6
) -> PriorPaths:
    """Each wave is drawn from its own band of the spectrum, and carries that band's variance.

    What data leave uncertain lies in the spectrum's far tail, which plain draws would miss. So
    half the bands shrink geometrically, down to the share `finest` of the variance.
    """
    even, shrinking = np.linspace(0, 1, WAVES // 2 + 1), np.geomspace(finest, 1, WAVES // 2 + 1)
    edges = np.sort(np.concatenate([even, shrinking[:-1]]))
    shares, shape = np.diff(edges), (count, WAVES)
    tail = edges[1:] - shares * rng.random(shape)
    if kernel == "matern52":  # its spectrum is Student's t with 5 degrees of freedom
        radii = np.sqrt(5 / special.betaincinv(5 / 2, dimension / 2, tail) - 5)
    else:
        radii = np.sqrt(special.chdtri(dimension, tail))
    directions = rng.standard_normal((count, dimension, WAVES))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    frequencies = directions * radii[:, None] / (2 * np.pi)
    # A Rayleigh amplitude and a uniform phase make each wave a Gaussian process.
    return PriorPaths(frequencies, rng.random(shape), np.sqrt(shares) * rng.rayleigh(size=shape))


class PosteriorPaths:
    """`count` independent draws of `process`. Call it with each point's path, and the points.

    is_single: they are computed in single precision, whose rounding is too small to matter.
    """

    def __init__(self, process: GaussianProcess, count: int, rng: np.random.Generator) -> None:
        self._process = process
        self._design = np.asfortranarray(self._scaled(process.x))
        size, dimension = process.x.shape
        least_share = (process.leave_one_out()[1].min() / process.prior_sd) ** 2
        self._prior = prior_paths(process.kernel, count, dimension, rng, least_share / 1000)
        drawn = self._prior(np.repeat(np.arange(count), size), np.tile(self._design, (count, 1)))
        drawn += np.sqrt(process.nugget) * rng.standard_normal(len(drawn))
        residuals = (process.y - process.trend) / process.prior_sd - drawn.reshape(count, size)
        weights = process.solve(residuals.T).T * process.variance
        self._weights = np.ascontiguousarray(weights, dtype=float)
        prior, reach = self._prior, 1 + np.linalg.norm(self._design, axis=1).max()
        slopes = 2 * np.pi * prior.amplitudes * np.linalg.norm(prior.frequencies, axis=1)
        gain = reach * np.linalg.norm(np.hstack([slopes, self._weights]), axis=1).max()
        # Calls that crowd together have large weights of opposite signs, and need every digit.
        self.is_single = gain * np.finfo(np.float32).eps < _MOST_ROUNDING * np.sqrt(least_share)
        parts = prior.frequencies, prior.phases, prior.amplitudes, self._design.T, self._weights
        self._singles = [_single(part) for part in parts if self.is_single]

    def __call__(self, path: Indices, x: Array) -> Array:
        process, points = self._process, self._scaled(x)
        if self.is_single:
            matern = process.kernel == "matern52"
            values = prepare().single_path_values(path, _single(points), *self._singles, matern)
        else:
            values = self._prior(path, points)
            for rows in process.blocks(len(points)):
                correlations = kernels.correlation(process.kernel, points[rows], self._design)
                values[rows] += prepare().row_products(path[rows], correlations, self._weights)
        return process.trend + process.prior_sd * values

    def _scaled(self, x: Array) -> Array:
        return (x - self._process.x[0]) / self._process.length_scales


def _single(values: Array) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.float32)
