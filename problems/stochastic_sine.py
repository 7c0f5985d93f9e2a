"""A one-dimensional curve with additive normal noise."""

import numpy as np
from scipy import integrate, special, stats

from pfbench import Problem

from ._shared import PIRES


def _pf() -> float:
    area = integrate.quad(lambda x: special.ndtr(-x * np.sin(x) / 0.5), 0, 2 * np.pi)
    return area[0] / (2 * np.pi)


stochastic_sine = Problem(
    "stochastic-sine",
    {"x": stats.uniform(0, 2 * np.pi)},
    lambda x, rng: x[:, 0] * np.sin(x[:, 0]) + rng.normal(0, 0.5, len(x)),
    stochastic=True,
    quadrature=_pf,
    formula="x sin x + Z, with latent normal Z (mean 0, sd 0.5)",
    source=f"{PIRES}, eq. 22",
)
