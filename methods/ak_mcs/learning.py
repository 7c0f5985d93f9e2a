"""The classical learning functions, as scores of the posterior: the highest is run next."""

from typing import Literal

import numpy as np
from scipy import special

from pfbench import Array

from ..surrogates.gaussian_process import minus_u as minus_u  # eq. 22

Delta = Literal["2sd", "2variance"]


def expected_feasibility(mean: Array, sd: Array, delta: Delta = "2sd") -> Array:
    """EFF = E max(δ − |G|, 0) for G ~ N(μ, σ²), with δ = 2σ or 2σ² (eq. 24).

    It is written in lower tails of the normal law, which keep their digits far from the boundary.
    """
    centre, half = np.maximum(minus_u(mean, sd), -1e100), 2 * sd if delta == "2variance" else 2.0
    return sd * (_ramp(centre + half) - 2 * _ramp(centre) + _ramp(centre - half))


def _ramp(t: Array) -> Array:
    """E max(t + Z, 0) for a standard normal Z."""
    return t * special.ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
