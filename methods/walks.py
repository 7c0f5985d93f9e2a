"""Markov chains whose law is φ times a likelihood, by adaptive conditional sampling."""

from collections.abc import Callable

import numpy as np

from pfbench import Array

_FIRST_STEP = 0.6


def crank_nicolson(points: Array, step: Array | float, noise: Array) -> Array:
    """The pCN proposal √(1 − s²)·u + s·ξ. With ξ standard normal it keeps φ in any dimension."""
    return np.sqrt(1 - step**2) * points + step * noise


class Walk:
    """Crank–Nicolson moves, so the likelihood alone decides whether one is accepted.

    Their step is steered towards that share of `acceptance`.
    """

    def __init__(self, rng: np.random.Generator, acceptance: float = 0.44) -> None:
        self._rng, self._acceptance, self._step = rng, acceptance, _FIRST_STEP

    def advance(
        self,
        points: Array,
        values: Array,
        evaluate: Callable[[Array], Array],
        log_likelihood: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """Each chain's next point, and its value. The likelihood is a function of the value."""
        proposed = crank_nicolson(points, self._step, self._rng.standard_normal(points.shape))
        found = evaluate(proposed)
        slack = self._rng.exponential(size=len(points))
        accepted = log_likelihood(found) + slack > log_likelihood(values)
        gain = len(points) / (len(points) + 10)  # a few chains tell little
        self._step = min(1.0, self._step * np.exp(gain * (accepted.mean() - self._acceptance)))
        return np.where(accepted[:, None], proposed, points), np.where(accepted, found, values)
