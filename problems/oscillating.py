"""A one-dimensional function with three ever deeper dips, of which only the last fails."""

import numpy as np

from pfbench import Array, Problem

from ._quadrature import probability_on_line
from ._shared import PERRIN, UNIFORM


def _oscillating(x: Array) -> Array:
    return (x + 1) * np.sin(6 * np.pi * x**2) + 1.92


oscillating = Problem(
    "oscillating-1d",
    {"x": UNIFORM},
    lambda x: _oscillating(x[:, 0]),
    quadrature=lambda: probability_on_line(_oscillating, UNIFORM, 0, 1),
    formula="(x + 1) sin 6πx² + 1.92",
    source=f"{PERRIN}, eq. 44",
    published=1.09e-2,
)
