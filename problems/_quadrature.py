"""Deterministic integration of failure probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from pfbench import Array


def probability_on_line(
    g: Callable[[Array], Array], marginal: Any, low: float, high: float, cells: int = 20_000
) -> float:
    """P(g(X) ≤ 0) for one input on [low, high], from the roots of g that a grid brackets."""
    grid = np.linspace(low, high, cells + 1)
    fails = g(grid) <= 0
    roots = [
        optimize.brentq(lambda t: g(np.array([t]))[0], grid[i], grid[i + 1], xtol=1e-14)
        for i in np.flatnonzero(fails[1:] != fails[:-1])
    ]
    masses = np.diff(marginal.cdf([low, *roots, high]))
    return float(masses[0 if fails[0] else 1 :: 2].sum())


def gauss_legendre(low: float, high: float, nodes: int) -> tuple[Array, Array]:
    """Nodes and weights for an integral over [low, high]."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    return low + (high - low) * (x + 1) / 2, weights * (high - low) / 2
