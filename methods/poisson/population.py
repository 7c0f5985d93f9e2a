"""The mean estimate (eq. 28) over a large population, from a weighted few of its points."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pfbench import Array

from ..surrogates.gaussian_process import GaussianProcess

_KEPT_IN_FULL = 2000


@dataclass(frozen=True, eq=False)
class Prediction:
    """The posterior at weighted points, and the mean estimate `pf` that follows from it."""

    points: Array
    weights: Array
    mean: Array
    sd: Array
    pf: float


@dataclass(frozen=True, eq=False)
class ThinnedPopulation:
    """Points whose weighted sum of any function is an unbiased estimate of its population mean.

    correction: what that sum misses of the share of points with a negative mean, which is known.
    """

    points: Array
    weights: Array
    correction: float

    def predict(self, process: GaussianProcess) -> Prediction:
        mean, sd = process.predict(self.points)
        pf = self.weights @ special.ndtr(-mean / sd) + self.correction
        return Prediction(self.points, self.weights, mean, sd, float(np.clip(pf, 0, 1)))


def thin(
    population: Array, process: GaussianProcess, rng: np.random.Generator
) -> ThinnedPopulation:
    """Keep the 2,000 points whose mean is nearest 0, and the r-th nearest with chance 2,000/r."""
    mean, size = process.mean(population), len(population)
    chances = np.minimum(1, _KEPT_IN_FULL / np.arange(1, size + 1))
    ranks = np.flatnonzero(rng.random(size) < chances)
    rows, weights = np.argsort(np.abs(mean))[ranks], 1 / (size * chances[ranks])
    correction = np.mean(mean <= 0) - weights @ (mean[rows] <= 0)
    return ThinnedPopulation(population[rows], weights, float(correction))
