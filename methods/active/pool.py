"""A weighted sample of π·φ, where π is a surrogate's chance of failure. It costs no calls to g."""

import math
from dataclasses import replace

import numpy as np

from .. import mixtures
from ..resampling import resample
from ..surrogates.kriging import Kriging
from ..surrogates.pool import FLATTENING, Pool, draw, plausible_failures
from .samplers import SMALLEST_PF

_LEVEL, _SEEDS, _PILOT, _POOL, _LARGE_LEVEL = 3000, 1000, 8000, 50_000, 20_000
_PILOTS, _FEW_INPUTS = 2, 10
_WORST_POOL_COV = 0.05


def draw_pool(surrogate: Kriging, caution: float, rng: np.random.Generator) -> Pool | None:
    """π is Φ(−μ / (caution·s)). None if no failure is plausible.

    It is an importance sample where a mixture fits π·φ, and otherwise a subset simulation.
    """

    def by_subset(size: int) -> Pool | None:
        run = plausible_failures(surrogate, caution, size, rng, SMALLEST_PF)
        if run.pf == 0:
            return None
        points = run.levels[-1].points[run.levels[-1].below, 1:]
        pool = Pool.of(surrogate, points, np.full(len(points), run.pf / len(points)), caution)
        return replace(pool, weights=pool.weights / pool.chances, chain_cov=run.cov or 0.0)

    def by_mixture(earlier: Pool, size: int) -> Pool:
        seeds = earlier.points[resample(earlier.shares**FLATTENING, _SEEDS, rng)]
        pool = draw(surrogate, mixtures.around(seeds, rng), size, rng, caution)
        return pool if pool.total > 0 else earlier

    few_inputs = surrogate.points.shape[1] <= _FEW_INPUTS
    if (first := by_subset(_LEVEL)) is None:
        return None
    pilot = first
    for _ in range(_PILOTS):  # each may find a region that subset simulation passed by
        pilot = by_mixture(pilot, _PILOT)
    if pilot.cov <= _WORST_POOL_COV * math.sqrt(_POOL / _PILOT) or few_inputs:
        pool = by_mixture(pilot, _POOL)
        if pool.cov <= _WORST_POOL_COV:
            return pool
        pilot = pool
    large = by_subset(_LARGE_LEVEL)
    return large if large is not None and (large.cov < pilot.cov or not few_inputs) else pilot
