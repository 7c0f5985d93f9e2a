"""A one-dimensional function with a known Lipschitz constant.

Bousquet quotes only the result for this example. The function matches that P_f, but has not been
checked against the original source.
"""

import numpy as np
from scipy import stats

from pfbench import Array, Problem

from ._quadrature import probability_on_line
from ._shared import BOUSQUET

INPUT = stats.truncnorm(-1, 4, loc=0.2, scale=0.2)


def _margin(x: Array) -> Array:
    return 1.3 - (0.8 * x - 0.3 + np.exp(-11.534 * x**1.95) + np.exp(-2 * (x - 0.9) ** 2))


lipschitz_1d = Problem(
    "lipschitz-1d",
    {"x": INPUT},
    lambda x: _margin(np.maximum(x[:, 0], 0)),  # a quantile can round to just below 0
    lipschitz=1.61,
    quadrature=lambda: probability_on_line(_margin, INPUT, 0, 1),
    formula="1.3 − (0.8x − 0.3 + exp(−11.534 x^1.95) + exp(−2(x − 0.9)²))",
    source=f"{BOUSQUET}, Table 4; the function matches its P_f but is not checked at its source",
    published=2.1e-3,
)
