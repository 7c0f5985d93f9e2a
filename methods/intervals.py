"""Confidence intervals that several methods share."""

import numpy as np
from scipy import special

from .options import check_probabilities

LEVEL = 0.95


def binomial_interval(failures: int, n: int, level: float = LEVEL) -> tuple[float, float]:
    """The exact (Clopper–Pearson) interval for a probability, from `failures` in `n` trials."""
    check_probabilities(level=level)
    tail = (1 - level) / 2
    lower = special.betaincinv(failures, n - failures + 1, tail) if failures > 0 else 0.0
    upper = special.betaincinv(failures + 1, n - failures, 1 - tail) if failures < n else 1.0
    return float(lower), float(upper)


def normal_interval(pf: float, sd: float, level: float = LEVEL) -> tuple[float, float]:
    """pf ± z·sd, cut to [0, 1]."""
    lower, upper = np.clip(pf + special.ndtri((1 + level) / 2) * sd * np.array([-1, 1]), 0, 1)
    return float(lower), float(upper)
