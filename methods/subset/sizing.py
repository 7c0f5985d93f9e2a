"""Sharing a budget between levels, whose number is not known beforehand."""

import math

import numpy as np
from scipy import special

from pfbench import Array

SMALLEST_LEVEL = 20
DEFAULT_LEVEL = 2000
_FIRST_LEVEL_PARTS = 6
_MOST_LEVELS_AHEAD = 8


def largest_level(dimension: int) -> int:
    """Levels are kept in memory, so a huge budget is left partly unspent."""
    return max(DEFAULT_LEVEL, min(1_000_000, 4_000_000 // dimension))


def first_size(budget: int) -> int:
    return max(SMALLEST_LEVEL, budget // _FIRST_LEVEL_PARTS)


def can_finish(values: Array, share: float) -> bool:
    """Whether failures are so common that the rest of a budget is best spent on this level."""
    return bool((values <= 0).sum() >= max(10, share * len(values) / 3))


def next_size(remaining: int, values: Array, mass: float, share: float) -> int:
    """The size of the level after one that has these `values` and probability `mass`.

    It leaves room for more levels than it foresees, since running out loses the whole estimate.
    """
    levels = 1.2 * _levels_ahead(values, mass, share) + 0.6
    return max(SMALLEST_LEVEL, int(remaining / levels / (1 - share)))


def _levels_ahead(values: Array, mass: float, share: float) -> float:
    """Extrapolate the quantiles of g to 0 as if g were normal."""
    shares = np.array([share, (1 + share) / 2])
    low, high = map(float, np.quantile(values, shares, method="inverted_cdf"))
    if not 0 < high - low < math.inf:
        return _MOST_LEVELS_AHEAD / 2
    z_low, z_high = special.ndtri(mass * shares)
    log_pf = special.log_ndtr(z_low - low / (high - low) * (z_high - z_low))
    ahead = (log_pf - math.log(mass * share)) / math.log(share)
    return float(np.clip(ahead, 1, _MOST_LEVELS_AHEAD * math.log(0.1) / math.log(share)))
