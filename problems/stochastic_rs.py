"""Resistance against load, each disturbed by a lognormal factor that the method cannot set."""

import numpy as np
from scipy import special

from pfbench import Array, Problem, lognormal

from ._shared import PIRES

MEANS = np.array([5.0, 2.0, 1.0, 1.0])  # R, S, Z1, Z2
SDS = np.array([0.8, 0.6, 0.028, 0.096])
LOG_SDS = np.sqrt(np.log1p((SDS / MEANS) ** 2))
LOG_MEANS = np.log(MEANS) - LOG_SDS**2 / 2


def _margin(x: Array, rng: np.random.Generator) -> Array:
    latent = rng.lognormal(LOG_MEANS[2:], LOG_SDS[2:], (len(x), 2))
    return x[:, 0] / latent[:, 0] - x[:, 1] * latent[:, 1]


def conditional_pf(x: Array) -> Array:
    """s(x), the exact probability of failure at fixed R and S."""
    log_margin = np.log(x[:, 0] / x[:, 1]) - LOG_MEANS[2:].sum()
    return special.ndtr(-log_margin / np.linalg.norm(LOG_SDS[2:]))


stochastic_rs = Problem(
    "stochastic-rs",
    {"R": lognormal(MEANS[0], SDS[0]), "S": lognormal(MEANS[1], SDS[1])},
    _margin,
    stochastic=True,
    exact=special.ndtr(-(LOG_MEANS[0] - LOG_MEANS[1:].sum()) / np.linalg.norm(LOG_SDS)),
    formula="R/Z₁ − S·Z₂, with latent lognormal Z₁ (mean 1, sd 0.028) and Z₂ (mean 1, sd 0.096)",
    source=f"{PIRES}, eq. 25",
    published=3.154e-3,
)
