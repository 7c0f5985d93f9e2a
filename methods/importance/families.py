"""The parts of an importance density. Each gives its log density relative to φ's."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from pfbench import Array

from ..resampling import effective_size

_MOST_ALIGNED = 0.95
_THINNEST_TAIL = 0.9  # m/Ω. From 1 on, the weights have no variance


@dataclass(frozen=True)
class Normal:
    """`centre + factor @ z`, with z standard normal."""

    centre: Array
    factor: Array

    @classmethod
    def fit(cls, points: Array, weights: Array) -> "Normal":
        """The covariance is pulled towards φ's, the more so the fewer the points."""
        shares, dimension = weights / weights.sum(), points.shape[1]
        offsets = points - (centre := shares @ points)
        trust = (size := effective_size(weights)) / (size + 2 * dimension + 2)
        covariance = trust * (offsets.T * shares) @ offsets + (1 - trust) * np.eye(dimension)
        return cls(centre, np.linalg.cholesky(covariance))

    @staticmethod
    def parameters(dimension: int) -> int:
        return dimension * (dimension + 3) // 2

    def widened(self) -> "Normal":
        return Normal(self.centre, np.eye(len(self.centre)))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.centre + rng.standard_normal((size, len(self.centre))) @ self.factor.T

    def log_density(self, points: Array) -> Array:
        inverse = linalg.lapack.dtrtri(self.factor, lower=True)[0]
        white = (points - self.centre) @ inverse.T
        return (_squares(points) - _squares(white)) / 2 - np.log(self.factor.diagonal()).sum()


@dataclass(frozen=True)
class Cone:
    """A von Mises–Fisher direction about `axis`, and a Nakagami radius.

    concentration: κ. spread: Ω, the mean of r². shape: m. φ has 0, d and d/2.
    """

    axis: Array
    concentration: float
    spread: float
    shape: float

    @classmethod
    def fit(cls, points: Array, weights: Array) -> "Cone":
        shares, size, d = weights / weights.sum(), effective_size(weights), points.shape[1]
        squares = _squares(points)
        mean = (shares / np.sqrt(squares)) @ points
        # The mean of few unit vectors is long by chance alone, which is taken off.
        length = math.sqrt(max(mean @ mean - 1 / size, 0) / max(1 - 1 / size, 1e-9))
        length = min(length, _MOST_ALIGNED)
        spread = float(shares @ squares)
        variance = (size * float(shares @ (squares - spread) ** 2) + 4 * 2 * spread) / (size + 4)
        shape = min(spread**2 / variance, _THINNEST_TAIL * spread)
        concentration = max(length * (d - length**2) / (1 - length**2), 1e-6)
        return cls(mean / np.linalg.norm(mean), concentration, spread, max(shape, 0.5))

    @staticmethod
    def parameters(dimension: int) -> int:
        return dimension + 2

    def widened(self) -> "Cone":
        return Cone(
            self.axis, self.concentration / 1.5, self.spread, min(self.shape, self.spread / 2)
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        cosines = _cosines(self.concentration, len(self.axis), size, rng)
        across = rng.standard_normal((size, len(self.axis)))
        across -= np.outer(across @ self.axis, self.axis)
        across *= np.sqrt(np.maximum(1 - cosines**2, 0) / _squares(across))[:, None]
        directions = across + np.outer(cosines, self.axis)
        return directions * np.sqrt(rng.gamma(self.shape, self.spread / self.shape, (size, 1)))

    def log_density(self, points: Array) -> Array:
        squares, half, kappa = _squares(points), len(self.axis) / 2, self.concentration
        radial = _log_gamma(squares, self.shape, self.spread) - _log_gamma(squares, half, 2 * half)
        if kappa < half:  # each form over- or underflows where the other holds
            log_mean = math.log(special.hyp0f1(half, kappa**2 / 4))
        else:
            log_bessel = math.log(special.ive(half - 1, kappa)) + kappa
            log_mean = special.gammaln(half) - (half - 1) * math.log(kappa / 2) + log_bessel
        return radial + kappa * (points @ self.axis) / np.sqrt(squares) - log_mean


Part = Normal | Cone


def _cosines(concentration: float, dimension: int, size: int, rng: np.random.Generator) -> Array:
    """The parts of von Mises–Fisher directions along their axis, by Wood's rejection method.

    SciPy's sampler turns each direction by a full matrix, which is slow with hundreds of inputs.
    """
    m, cosines = dimension - 1, np.empty(0)
    b = m / (2 * concentration + math.hypot(2 * concentration, m))
    mode = (1 - b) / (1 + b)
    while missing := size - len(cosines):
        z = rng.beta(m / 2, m / 2, missing)
        w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
        log_chances = concentration * (w - mode) + m * np.log((1 - mode * w) / (1 - mode**2))
        cosines = np.append(cosines, w[log_chances + rng.exponential(size=missing) >= 0])
    return cosines


def _log_gamma(x: Array, shape: float, mean: float) -> Array:
    return shape * np.log(x * shape / mean) - x * shape / mean - special.gammaln(shape)


def _squares(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)
