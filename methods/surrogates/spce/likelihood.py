"""The quadrature likelihood (Pires et al., eq. 15), its derivatives, and leave-one-out scores.

A run's density depends on the coefficients only through its few amplitudes aₖ(x). Derivatives
are taken in those first, so no array has an axis for both the nodes and the coefficients.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from pfbench import Array

from .basis import Latent, Terms

_UNDERFLOW = -300.0  # exp, and products of its results, are slow on subnormal numbers


class Mixture:
    """The density of each response `y`, given amplitudes of shape (degrees, runs)."""

    def __init__(self, latent: Latent, amplitudes: Array, sigma: float, y: Array) -> None:
        self.amplitudes, self._sigma = amplitudes, sigma
        self._values = latent.values[: len(amplitudes)]
        self._residuals = self._values.T @ (amplitudes / -sigma)
        self._residuals += y / sigma
        shares = np.square(self._residuals)
        shares *= -0.5
        shares += np.log(latent.weights)[:, None]
        peak = shares.max(axis=0)
        shares -= peak
        np.exp(np.maximum(shares, _UNDERFLOW, out=shares), out=shares)
        self._shares, self._total = shares, shares.sum(axis=0)
        self.log_density: Array = peak + np.log(self._total / (sigma * np.sqrt(2 * np.pi)))

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Of each log density in its amplitudes: first (k, run) and second (k, l, run)."""
        size = len(self._values)
        weighted = self._shares * self._residuals
        first = self._values @ weighted / (self._total * self._sigma)
        weighted *= self._residuals
        weighted -= self._shares
        products = (self._values[:, None] * self._values).reshape(size**2, -1)
        second = (products @ weighted).reshape(size, size, -1) / (self._total * self._sigma**2)
        return first, second - first[:, None] * first


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of the coefficients, for responses `y` at points with these `features`."""

    terms: Terms
    latent: Latent
    features: Array
    y: Array
    sigma: float

    def at(self, coefficients: Array) -> Mixture:
        amplitudes = self.terms.amplitudes(coefficients, self.features)
        return Mixture(self.latent, amplitudes, self.sigma, self.y)

    def gradient(self, mixture: Mixture) -> Array:
        slopes = mixture.derivatives[0]
        return np.concatenate([self._rows(k) @ slope for k, slope in enumerate(slopes)])

    def hessian(self, mixture: Mixture) -> Array:
        second, blocks = mixture.derivatives[1], self.terms.blocks
        hessian = np.empty((len(self.terms), len(self.terms)))
        for k, m in combinations_with_replacement(range(len(blocks)), 2):
            block = (self._rows(m) * second[k, m]) @ self._rows(k).T
            hessian[blocks[m], blocks[k]], hessian[blocks[k], blocks[m]] = block, block.T
        return hessian

    def left_out(self, mixture: Mixture, covariance: Array) -> Array:
        """Each run's log density under the fit to all the others.

        That fit is taken to be one Newton step from the full one, whose inverse information is
        `covariance`. By Woodbury's identity the step needs only a small system for each run.
        """
        first, second = mixture.derivatives
        blocks = self.terms.blocks
        spread = np.empty((len(self.y), len(blocks), len(blocks)))  # covariance of the amplitudes
        for k, m in combinations_with_replacement(range(len(blocks)), 2):
            half = covariance[blocks[m], blocks[k]] @ self._rows(k)
            spread[:, k, m] = spread[:, m, k] = np.einsum("pn,pn->n", half, self._rows(m))
        system = spread @ second.transpose(2, 0, 1) + (1 + 1e-9) * np.eye(len(blocks))
        step = np.linalg.solve(system, spread @ first.T[:, :, None])[:, :, 0].T
        moved = Mixture(self.latent, mixture.amplitudes - step, self.sigma, self.y)
        # Leaving a run out cannot help to predict it; where the step says so, it has overshot.
        return mixture.log_density - np.abs(mixture.log_density - moved.log_density)

    def _rows(self, k: int) -> Array:
        return self.features[: self.terms.widths[k]]
