"""Where to call g: at the start, to settle the surrogate's doubts, and to look for surprises."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from pfbench import Array

from .pool import Pool, resample
from .surrogate import Surrogate

FARTHEST = 8.5  # P_f is about 1e-17 at this distance from the origin
_FIRST_RADIUS = 3.5
_NEGLIGIBLE = 0.01  # of P_f
_CANDIDATES = 250


def first_points(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """The origin, then points spread over the bulk of the inputs and over a sphere round it."""
    points = np.zeros((1, dimension))
    bulk = rng.standard_normal((_CANDIDATES, dimension))
    shell = _sphere(_FIRST_RADIUS, dimension, rng)
    points = np.concatenate([points, bulk[_spread(_cube(bulk), _cube(points), count // 2)]])
    return np.concatenate([points, shell[_spread(shell, points, count - len(points))]])


def doubtful_points(
    surrogate: Surrogate, pool: Pool, count: int, rng: np.random.Generator
) -> Array:
    """Points that, one after another, remove most variance from a sample of the doubtful ones."""
    doubts = pool.doubts * (np.abs(pool.points).max(axis=1) <= FARTHEST)
    if not doubts.any():
        return pool.points[:0]
    rows, repeats = np.unique(resample(doubts, _CANDIDATES, rng), return_counts=True)
    covariance = surrogate.covariance(pool.points[rows])
    importance = repeats / (covariance.diagonal().clip(0) + surrogate.noise)
    chosen: list[int] = []
    for _ in range(min(count, len(rows))):
        variances = covariance.diagonal().clip(0) + surrogate.noise
        gains = importance @ covariance**2 / variances
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        covariance = covariance - np.outer(covariance[best], covariance[best] / variances[best])
    return pool.points[rows[chosen]]


def exploring_points(
    surrogate: Surrogate, pool: Pool, known: Array, count: int, rng: np.random.Generator
) -> Array:
    """Points far from the `known` ones, where the surrogate sees no failure.

    They come in equal parts from the least certain of such places, from the bulk of the inputs,
    and from a sphere so large that a failure mode beyond it is negligible.
    """
    dimension = known.shape[1]
    radius = min(-special.ndtri(_NEGLIGIBLE * pool.pf), FARTHEST)
    suspect = pool.weights * (~pool.fails & (pool.depths < 2))
    suspect *= np.abs(pool.points).max(axis=1) <= FARTHEST
    sources = [
        (_sphere(radius, dimension, rng), np.asarray),
        (rng.standard_normal((2 * _CANDIDATES, dimension)), _cube),
    ]
    if suspect.any():
        sources.append((pool.points[np.unique(resample(suspect, _CANDIDATES, rng))], np.asarray))
    points = known[:0]
    shares = np.bincount((rng.integers(6) + np.arange(count)) % len(sources), minlength=3)
    for (candidates, view), share in zip(sources, shares, strict=False):
        safe = surrogate.predict(candidates)[0] > 0
        candidates = candidates[safe] if safe.sum() >= share else candidates
        chosen = _spread(view(candidates), view(np.concatenate([known, points])), share)
        points = np.concatenate([points, candidates[chosen]])
    return points


def _sphere(radius: float, dimension: int, rng: np.random.Generator) -> Array:
    """Points at about `radius`; further in many dimensions, where few point straight at a mode."""
    directions = rng.standard_normal((_CANDIDATES, dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    outer = np.sqrt(radius**2 + 2 * (dimension - 1))
    lengths = outer * rng.uniform(0.5 ** (1 / dimension), 1, (_CANDIDATES, 1))
    return (lengths * directions).clip(-radius, radius)


def _cube(points: Array) -> Array:
    """Coordinates in which equal volumes are equally probable."""
    return special.ndtr(points)


def _spread(candidates: Array, known: Array, count: int) -> list[int]:
    """The rows of `count` candidates, each the farthest from the known points and earlier picks."""
    gaps, chosen = cdist(candidates, known).min(axis=1), []
    for _ in range(min(count, len(candidates))):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return chosen
