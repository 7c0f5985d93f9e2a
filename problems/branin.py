"""Branin's function, which fails in three small basins.

The paper prints no threshold; 0.5 is the round value that gives its P_f.
"""

import numpy as np

from pfbench import Array, Problem

from ._shared import PERRIN, UNIFORM, iid


def _valley(x1: Array) -> tuple[Array, Array]:
    """g = (15x₂ − centre)² + floor."""
    a = 15 * x1 - 5
    centre = 5 * a**2 / (4 * np.pi**2) - 5 * a / np.pi + 6
    return centre, 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10 - 0.5


def _branin(x: Array) -> Array:
    centre, floor = _valley(x[:, 0])
    return (15 * x[:, 1] - centre) ** 2 + floor


def _pf(cells: int = 4_000_000) -> float:
    """For each x₁ the failing x₂ are an interval; the midpoint rule sums their lengths."""
    centre, floor = _valley((np.arange(cells) + 0.5) / cells)
    half = np.sqrt(np.maximum(-floor, 0))
    return float(np.mean(np.clip(centre + half, 0, 15) - np.clip(centre - half, 0, 15)) / 15)


branin = Problem(
    "branin",
    iid(UNIFORM, 2),
    _branin,
    quadrature=_pf,
    tags=["several-regions"],
    formula="(b − 5a²/4π² + 5a/π − 6)² + 10(1 − 1/8π) cos a + 10 − 0.5, a = 15x₁ − 5, b = 15x₂",
    source=f"{PERRIN}, eq. 45, corrected; the threshold 0.5 is inferred from the published P_f",
    published=1.96e-3,
)
