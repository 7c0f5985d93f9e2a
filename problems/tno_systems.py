"""The TNO problems in two or three inputs that join several modes, or change form at a jump.

Each `_given` function is the probability of failure given one standard normal input.
"""

import numpy as np
from scipy import stats

from pfbench import Array, Problem

from ._quadrature import normal_average, probability_on_line
from ._shared import NORMAL, TNO, iid, numbered

SEVERAL_MODES = ["several-regions", "non-smooth"]


def _between(low: Array, high: Array) -> Array:
    return np.maximum(NORMAL.sf(low) - NORMAL.sf(high), 0)


def _rp35_crest(x1: Array) -> Array:
    return 2 + np.exp(-0.1 * x1**2) + (0.2 * x1) ** 4


def _rp35_given(x1: Array) -> Array:
    crest, hyperbola = _rp35_crest(x1), 4.5 / x1
    right = NORMAL.sf(np.minimum(crest, hyperbola))
    return np.where(x1 > 0, right, NORMAL.sf(crest) + NORMAL.cdf(hyperbola))


def _rp55(t: Array) -> Array:
    return np.minimum(0.2 + 0.6 * t**4 - np.abs(t) / np.sqrt(2), 5 / np.sqrt(2) - 2.2 - np.abs(t))


def _rp57(x: Array) -> Array:
    x1, x2 = x.T
    wedge = np.maximum(3 - x1**2 + x2**3, 2 - x1 - 8 * x2)
    return np.minimum(wedge, (x1 + 3) ** 2 + (x2 + 3) ** 2 - 4)


def _rp57_given(x1: Array) -> Array:
    half_chord = np.sqrt(np.maximum(4 - (x1 + 3) ** 2, 0))
    return _between((2 - x1) / 8, np.cbrt(x1**2 - 3)) + _between(3 - half_chord, 3 + half_chord)


def _rp77(x: Array) -> Array:
    x1, x2, x3 = x.T
    return np.where(x3 <= 5, x1 - x2 - x3, x3 - x2)


def _rp77_given(z: Array) -> Array:
    x3 = 4 + z
    return NORMAL.sf(np.where(x3 <= 5, (10 - x3) / np.hypot(0.5, 1), x3))


def _rp110(x: Array) -> Array:
    x1, x2 = x.T
    first = np.where(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1)
    return np.minimum(first, np.where(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2))


rp25 = Problem(
    "rp25",
    iid(NORMAL, 2),
    lambda x: np.maximum(x[:, 0] ** 2 - 8 * x[:, 1] + 16, -16 * x[:, 0] + x[:, 1] + 32),
    quadrature=lambda: normal_average(lambda x1: _between(x1**2 / 8 + 2, 16 * x1 - 32)),
    tags=["non-smooth"],
    formula="max(x₁² − 8x₂ + 16, −16x₁ + x₂ + 32)",
    source=TNO,
    published=4.1486e-5,
)
rp33 = Problem(
    "rp33",
    iid(NORMAL, 3),
    lambda x: np.minimum(3 * np.sqrt(3) - x.sum(axis=1), 3 - x[:, 2]),
    quadrature=lambda: normal_average(
        lambda x3: np.where(x3 < 3, NORMAL.sf((3 * np.sqrt(3) - x3) / np.sqrt(2)), 1)
    ),
    tags=SEVERAL_MODES,
    formula="min(3√3 − x₁ − x₂ − x₃, 3 − x₃)",
    source=TNO,
    published=2.57e-3,
)
rp35 = Problem(
    "rp35",
    iid(NORMAL, 2),
    lambda x: np.minimum(_rp35_crest(x[:, 0]) - x[:, 1], 4.5 - x[:, 0] * x[:, 1]),
    quadrature=lambda: normal_average(_rp35_given),
    tags=SEVERAL_MODES,
    formula="min(2 − x₂ + exp(−0.1x₁²) + (0.2x₁)⁴, 4.5 − x₁x₂)",
    source=TNO,
    published=3.4789e-3,
)
rp55 = Problem(
    "rp55",
    iid(stats.uniform(-1, 2), 2),
    lambda x: _rp55(x[:, 0] - x[:, 1]),
    quadrature=lambda: probability_on_line(_rp55, stats.triang(0.5, -2, 4), -2, 2),
    tags=SEVERAL_MODES,
    formula="min(0.2 + 0.6t⁴ − |t|/√2, 5/√2 − 2.2 − |t|), t = x₁ − x₂",
    source=TNO,
    published=0.56001,
)
rp57 = Problem(
    "rp57",
    iid(NORMAL, 2),
    _rp57,
    quadrature=lambda: normal_average(_rp57_given),
    tags=SEVERAL_MODES,
    formula="min(max(3 − x₁² + x₂³, 2 − x₁ − 8x₂), (x₁ + 3)² + (x₂ + 3)² − 4)",
    source=TNO,
    published=2.84e-2,
)
rp77 = Problem(
    "rp77",
    numbered(stats.norm(10, 0.5), NORMAL, stats.norm(4, 1)),
    _rp77,
    quadrature=lambda: normal_average(_rp77_given),
    tags=["non-smooth"],
    formula="x₁ − x₂ − x₃ if x₃ ≤ 5, else x₃ − x₂",
    source=TNO,
    published=2.87e-7,
)
rp89 = Problem(
    "rp89",
    iid(NORMAL, 2),
    lambda x: np.minimum(8 - x[:, 0] ** 2, 6 - x[:, 0] / 5) - x[:, 1],
    quadrature=lambda: normal_average(lambda x1: NORMAL.sf(np.minimum(8 - x1**2, 6 - x1 / 5))),
    tags=SEVERAL_MODES,
    formula="min(8 − x₁² − x₂, 6 − x₁/5 − x₂)",
    source=TNO,
    published=5.43e-3,
)
rp110 = Problem(
    "rp110",
    iid(NORMAL, 2),
    _rp110,
    exact=NORMAL.sf(4) + NORMAL.cdf(4) * NORMAL.sf(5),  # failure is x₁ ≥ 4 or x₂ ≥ 5
    tags=SEVERAL_MODES,
    formula="min(0.85 − 0.1x₁ if x₁ ≤ 3.5 else 4 − x₁, 2.3 − x₂ if x₂ ≤ 2 else 0.5 − 0.1x₂)",
    source=TNO,
    published=3.19e-5,
)
