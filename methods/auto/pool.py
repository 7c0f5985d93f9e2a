"""The importance density of `auto`'s pool, which follows the surrogate as it learns."""

import numpy as np

from pfbench import Array

from .. import mixtures
from ..resampling import Indices, resample
from ..surrogates.pool import CAUTION, FLATTENING, Pool, draw, plausible_failures
from .surrogate import Surrogate

__all__ = ["CAUTION", "Indices", "Pool", "adapt", "draw", "resample"]

_SEEDS = 600
_FEWEST_EFFECTIVE = 20
_LEVEL_SIZE = 400
_NEGLECT = 20  # times the weight that a failing point would ideally have
_MOST_SPOTS = 6


def adapt(
    surrogate: Surrogate, earlier: Pool, failures: Array, rng: np.random.Generator
) -> mixtures.Mixture:
    """A density for where the surrogate may fail, from an earlier pool's points.

    If too few of those are in the right place, subset simulation on the surrogate finds more.
    Any of the points `failures` that the density would neglect gets a part of it too.
    """
    chances = Pool.of(surrogate, earlier.points, earlier.weights).chances
    wanted = (earlier.weights * chances) ** FLATTENING
    seeds = earlier.points[resample(wanted, _SEEDS, rng)] if wanted.any() else earlier.points[:0]
    if not wanted.sum() ** 2 > _FEWEST_EFFECTIVE * (wanted @ wanted):
        last = plausible_failures(surrogate, CAUTION, _LEVEL_SIZE, rng).levels[-1]
        found = last.points[last.values <= max(0, np.median(last.values)), 1:]
        seeds = np.concatenate([seeds[::2], found])
    density = mixtures.around(seeds, rng)
    neglected = failures[density.likelihood_ratio(failures) > _NEGLECT * earlier.pf]
    return mixtures.with_spots(density, rng.permutation(neglected)[:_MOST_SPOTS])
