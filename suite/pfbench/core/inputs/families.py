"""Distributions by the parameters that design codes and reports state."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ..limits import positive_number


def lognormal(mean: float, sd: float) -> Any:
    """The lognormal variable that itself has this mean and standard deviation."""
    positive_number("a lognormal's mean", mean)
    if _is_zero(sd):
        return float(mean)
    positive_number("a lognormal's sd", sd)
    log_variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))


def gumbel(mean: float, sd: float) -> Any:
    """The Gumbel (largest value) variable with this mean and standard deviation."""
    if _is_zero(sd):
        return float(mean)
    positive_number("a Gumbel variable's sd", sd)
    scale = sd * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _is_zero(value: object) -> bool:
    return isinstance(value, Real) and value == 0
