"""Scores as they might have come out with other families of problems and other repetitions.

Every entrant gets the same draws, so a difference between two of them is paired.
"""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from ...core.distributions import Array

RESAMPLES = 2000
LEVEL = 0.95
_MOST_BATCHES = 100  # more repetitions than this are resampled in batches, to bound the memory


def resampled_repetitions(problem: str, runs: pd.DataFrame, entrants: pd.Index) -> Array:
    """The mean score on one problem, as (resample, entrant); 0 for an entrant with no runs."""
    batch = runs.groupby(["seed", "rep"]).ngroup().to_numpy() % _MOST_BATCHES
    batches, place = batch.max() + 1, (batch, entrants.get_indexer(runs["entrant"]))
    sums, counts = np.zeros((2, batches, len(entrants)))
    np.add.at(sums, place, runs["score"].to_numpy())
    np.add.at(counts, place, 1)
    rng = np.random.default_rng(zlib.crc32(problem.encode()))
    times = rng.multinomial(batches, np.full(batches, 1 / batches), size=RESAMPLES).astype(float)
    drawn = times @ counts
    # An entrant with few of the repetitions may have none drawn, and then keeps its mean.
    mean = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return np.where(drawn > 0, times @ sums / np.maximum(drawn, 1), mean)


def resampled_families(families: Sequence[Array]) -> Array:
    """The score as (resample, entrant), from each family's mean under resampled repetitions."""
    pool, rng = np.stack(families), np.random.default_rng(0)
    draws = (
        pool[rng.integers(len(pool), size=RESAMPLES), rng.integers(RESAMPLES, size=RESAMPLES)]
        for _ in pool
    )
    return sum(draws, np.zeros(pool.shape[1:])) / len(pool)


def interval(resamples: Array, families: int) -> Array:
    """Lower and upper ends along the first axis, by the expanded percentile rule.

    Plain percentiles are too narrow for few families. They are taken further out, at Φ(−z) with
    z = √(n / (n − 1)) · t(n − 1), which gives Student's interval for a normal mean.
    """
    reach = np.sqrt(families / (families - 1)) * stats.t.isf((1 - LEVEL) / 2, families - 1)
    outside = int(special.ndtr(-reach) * len(resamples))
    return np.sort(resamples, axis=0)[[outside, -1 - outside]]
