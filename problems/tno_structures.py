"""The TNO problems that model a component in physical units, with five to seven inputs."""

import numpy as np
from scipy import stats

from pfbench import Array, Problem, gumbel, lognormal

from ._quadrature import smooth_average
from ._shared import TNO, numbered

RP14 = (
    stats.uniform(70, 10),
    stats.norm(39, 0.1),
    gumbel(1500, 350),
    stats.norm(400, 0.1),
    stats.norm(250_000, 35_000),
)
RP38 = [stats.norm(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)]
RP60 = [*(lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000)), lognormal(1200, 480)]
RP91 = [
    stats.norm(mean, sd)
    for mean, sd in ((0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11))
]


def _rp14(x: Array) -> Array:
    x1, x2, x3, x4, x5 = x.T
    return x1 - 32 / (np.pi * x2**3) * np.hypot(x3 * x4 / 4, x5)


def _rp14_given(x1: Array, x2: Array, x4: Array, x5: Array) -> Array:
    spare = np.maximum((np.pi * x1 * x2**3 / 32) ** 2 - x5**2, 0)
    return RP14[2].sf(4 * np.sqrt(spare) / x4)


def _rp38_factor(x1: Array, x3: Array, x4: Array, x5: Array, x6: Array, x7: Array) -> Array:
    """g is 155900 − x₂³ times this."""
    above = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    return x1 / (2 * x3**3) * above / (x4 * x5 * (x4 + x6 + 2 * x6 * x7))


def _rp38_given(*others: Array) -> Array:
    return RP38[1].sf(np.cbrt(155_900 / _rp38_factor(*others)))


def _rp60(x: Array) -> Array:
    x1, x2, x3, x4, x5 = x.T
    pair = np.minimum(x2, x3)
    both = np.maximum(np.minimum(pair, x4) - x5 / 2, np.maximum(x4, pair) - x5)
    return np.minimum(x1 - x5, both)


def _rp60_given(x5: Array) -> Array:
    """The second mode needs min(x₂, x₃) and x₄ under x₅, but not both above x₅/2."""
    limits = np.array([x5, x5 / 2])
    pair, last = 1 - RP60[1].sf(limits) * RP60[2].sf(limits), RP60[3].cdf(limits)
    second = pair[0] * last[0] - (pair[0] - pair[1]) * (last[0] - last[1])
    return 1 - RP60[0].sf(x5) * (1 - second)


def _rp91_stress(x3: Array, x4: Array, x5: Array) -> Array:
    return np.maximum(np.sqrt(x3**2 + x4**2 - x3 * x4 + 3 * x5**2), np.abs(x4))


def _rp91(x: Array) -> Array:
    x1, x2, x3, x4, x5 = x.T
    linear = 0.847 + 0.96 * x2 + 0.986 * x3 - 0.216 * x4
    squares = 0.077 * x2**2 + 0.11 * x3**2 + 7 * x4**2 / 378
    products = x2 * x3 + 0.106 * x2 * x4 + 0.11 * x3 * x4
    return np.minimum(linear + squares - products, 84_000 * x1 / _rp91_stress(x3, x4, x5) - 1)


def _rp91_given(x3: Array, x4: Array, x5: Array) -> Array:
    """The quadratic mode is left out: it fails only 16 standard deviations away."""
    return RP91[0].cdf(_rp91_stress(x3, x4, x5) / 84_000)


rp14 = Problem(
    "rp14",
    numbered(*RP14),
    _rp14,
    quadrature=lambda: smooth_average(_rp14_given, [*RP14[:2], *RP14[3:]], [60, 8, 4, 200]),
    formula="x₁ − 32/(πx₂³) · √(x₃²x₄²/16 + x₅²)",
    source=TNO,
    published=7.7285e-4,
)
rp38 = Problem(
    "rp38",
    numbered(*RP38),
    lambda x: 155_900 - x[:, 1] ** 3 * _rp38_factor(x[:, 0], *x[:, 2:].T),
    quadrature=lambda: smooth_average(_rp38_given, [RP38[0], *RP38[2:]], [10, 28, 8, 10, 6, 4]),
    formula=(
        "155900 − x₁x₂³/(2x₃³) · (x₄² − 4x₅x₆x₇² + x₄(x₆ + 4x₅ + 2x₆x₇)) / (x₄x₅(x₄ + x₆ + 2x₆x₇))"
    ),
    source=TNO,
    published=8.1e-3,
)
rp60 = Problem(
    "rp60",
    numbered(*RP60),
    _rp60,
    quadrature=lambda: smooth_average(_rp60_given, RP60[4:], [300]),
    tags=["non-smooth"],
    formula="min(x₁ − x₅, max(min(x₂, x₃, x₄) − x₅/2, max(x₄, min(x₂, x₃)) − x₅))",
    source=TNO,
    published=4.56e-2,
)
rp91 = Problem(
    "rp91",
    numbered(*RP91),
    _rp91,
    quadrature=lambda: smooth_average(_rp91_given, RP91[2:], [60, 12, 8]),
    tags=["non-smooth"],
    formula=(
        "min(0.847 + 0.96x₂ + 0.986x₃ − 0.216x₄ + 0.077x₂² + 0.11x₃² + 7x₄²/378 − x₂x₃ − 0.106x₂x₄"
        " − 0.11x₃x₄, 84000x₁/√(x₃² + x₄² − x₃x₄ + 3x₅²) − 1, 84000x₁/|x₄| − 1)"
    ),
    source=TNO,
    published=6.97e-4,
)
