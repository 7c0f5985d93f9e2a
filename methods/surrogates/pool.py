"""A weighted sample of a surrogate, dense wherever it may fail. It costs no calls to g."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pfbench import Array

from ..mixtures import Mixture
from ..subset.engine import SMALLEST_PF, Simulation, simulate
from .kriging import Kriging

CAUTION = 2.0  # Kriging's standard deviation is often too small, so it is multiplied by this
FLATTENING = 0.7  # a power of the weights, so that regions which matter little now keep some seeds


@dataclass(frozen=True)
class Pool:
    """weights: the probability that each point stands for.
    margins: the surrogate's mean over its cautious standard deviation. Failure is margin ≤ 0.
    chain_cov: the CoV of `total`, if the points come from Markov chains.
    """

    points: Array
    weights: Array
    margins: Array
    chain_cov: float | None = None

    @classmethod
    def of(
        cls, surrogate: Kriging, points: Array, weights: Array, caution: float = CAUTION
    ) -> "Pool":
        mean, sd = surrogate.predict(points)
        return cls(points, weights, mean / (caution * sd))

    @cached_property
    def chances(self) -> Array:
        """π, the surrogate's chance of failure at each point."""
        return special.ndtr(-self.margins)

    @cached_property
    def total(self) -> float:
        """E[π]."""
        return float(self.weights @ self.chances)

    @cached_property
    def shares(self) -> Array:
        """Each point's share of `total`."""
        return self.weights * self.chances / self.total

    @cached_property
    def cov(self) -> float:
        """The coefficient of variation of `total`."""
        if self.chain_cov is not None:
            return self.chain_cov
        return float(self.shares.std()) * math.sqrt(len(self.shares))

    @cached_property
    def fails(self) -> NDArray[np.bool_]:
        return self.margins <= 0

    @cached_property
    def _terms(self) -> Array:
        """Their mean is the surrogate's P_f. The rarer side is summed, as it has less noise."""
        ratios = len(self.weights) * self.weights
        mostly_fails = self.weights @ self.fails > self.weights @ ~self.fails
        return 1 - ratios * ~self.fails if mostly_fails else ratios * self.fails

    @property
    def pf(self) -> float:
        return float(self._terms.mean().clip(0, 1))

    @property
    def variance(self) -> float:
        """The sampling variance of `pf`."""
        return float(self._terms.var() / len(self._terms))

    @cached_property
    def doubts(self) -> Array:
        """Each point's weight times the chance that the surrogate has its sign wrong."""
        return self.weights * special.ndtr(-np.abs(self.margins))

    @property
    def doubt(self) -> float:
        """The probability that is expected to be misclassified, as a share of `pf`."""
        return float(self.doubts.sum()) / self.pf if self.pf > 0 else np.inf

    @cached_property
    def depths(self) -> Array:
        """The probability of the less certain points on each point's side, as a share of `pf`."""
        depths = np.empty(len(self.weights))
        for side in map(np.flatnonzero, (self.fails, ~self.fails)):
            ranked = side[np.argsort(np.abs(self.margins[side]))]
            depths[ranked] = np.cumsum(self.weights[ranked]) - self.weights[ranked]
        return depths / max(self.pf, 1e-30)


def draw(
    surrogate: Kriging,
    density: Mixture,
    size: int,
    rng: np.random.Generator,
    caution: float = CAUTION,
) -> Pool:
    points = density.sample(size, rng)
    return Pool.of(surrogate, points, density.likelihood_ratio(points) / size, caution)


def plausible_failures(
    surrogate: Kriging,
    caution: float,
    size: int,
    rng: np.random.Generator,
    smallest_pf: float = SMALLEST_PF,
) -> Simulation:
    """Subset simulation of E[π]. The surrogate's error is one more input, which comes first."""

    def plausible_g(points: Array) -> Array:
        mean, sd = surrogate.predict(points[:, 1:])
        return mean + caution * sd * points[:, 0]

    dimension = surrogate.points.shape[1] + 1
    return simulate(plausible_g, dimension, rng, size=size, smallest_pf=smallest_pf)
