"""An importance density in standard normal space: a mixture of normals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.vq import vq

from pfbench import Array

_MOST_CLUSTERS = 10
_BLOCK_VALUES = 2**15  # to stay in the second-level cache
_WIDENING = 1.5  # of a cluster's covariance
_SCALES = (1.0, 1.5, 2.2, 3.2)
_FITTED_SHARE, _UNIT_SHARE, _CENTRED_SHARE = 0.45, 0.25, 0.3
_SPOT_SHARE, _SPOT_SCALES = 0.12, (0.3, 0.05)


@dataclass(frozen=True)
class Mixture:
    """Component k is `centres[k] + factors[k] @ z`, with z standard normal."""

    shares: Array
    centres: Array
    factors: Array

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        counts, dimension = rng.multinomial(size, self.shares), self.centres.shape[1]
        parts = zip(counts, self.centres, self.factors, strict=True)
        return np.concatenate([c + rng.standard_normal((n, dimension)) @ f.T for n, c, f in parts])

    def likelihood_ratio(self, points: Array) -> Array:
        """The standard normal density over this one."""
        (first, second), coefficients = np.triu_indices(points.shape[1] + 1), self._log_ratios
        ratios, size = np.empty(len(points)), max(64, _BLOCK_VALUES // max(coefficients.shape))
        for start in range(0, len(points), size):
            block = points[start : start + size]
            columns = np.ones((points.shape[1] + 1, len(block)))
            columns[:-1] = block.T
            exponents = coefficients @ (columns[first] * columns[second])
            terms = np.exp(exponents.clip(-300, 300, out=exponents), out=exponents)
            ratios[start : start + size] = 1 / (self._heights @ terms)
        return ratios

    @cached_property
    def _heights(self) -> Array:
        return self.shares / np.linalg.det(self.factors)

    @cached_property
    def _log_ratios(self) -> Array:
        """(|u|² − |z|²) / 2 for each component, as coefficients of the products of two of (u, 1).

        One matrix product then serves all the components.
        """
        whiteners, dimension = np.linalg.inv(self.factors), self.centres.shape[1]
        affine = np.concatenate([whiteners, -whiteners @ self.centres[..., None]], axis=2)
        forms = np.diag(np.append(np.ones(dimension), 0)) - affine.swapaxes(1, 2) @ affine
        first, second = np.triu_indices(dimension + 1)
        return forms[:, first, second] * np.where(first == second, 0.5, 1.0)


def centred(dimension: int) -> Mixture:
    """Ever wider normals about the origin, which reach every direction and bound the weights."""
    count = len(_SCALES)
    factors = np.multiply.outer(_SCALES, np.eye(dimension))
    return Mixture(np.full(count, 1 / count), np.zeros((count, dimension)), factors)


def around(points: Array, rng: np.random.Generator) -> Mixture:
    """Two normals on each cluster of `points`, and the `centred` ones.

    One has the cluster's shape. The other has unit covariance, for the tail behind the cluster.
    """
    dimension, wide = points.shape[1], centred(points.shape[1])
    distinct = len(np.unique(points[:, 0]))
    labels = cluster_labels(points, min(_MOST_CLUSTERS, 1 + distinct // (4 * dimension)), rng)
    clusters = [points[labels == label] for label in np.unique(labels)]
    shares = np.array([len(cluster) for cluster in clusters]) / len(points)
    centres = np.array([cluster.mean(axis=0) for cluster in clusters])
    fitted = [np.linalg.cholesky(_covariance(cluster)) for cluster in clusters]
    return Mixture(
        np.concatenate(
            [_FITTED_SHARE * shares, _UNIT_SHARE * shares, _CENTRED_SHARE * wide.shares]
        ),
        np.concatenate([centres, centres, wide.centres]),
        np.array([*fitted, *[np.eye(dimension)] * len(clusters), *wide.factors]),
    )


def with_spots(density: Mixture, spots: Array) -> Mixture:
    """`density` with narrow normals added at `spots`, round which lie regions of unknown size."""
    if not len(spots):
        return density
    scales = np.tile(_SPOT_SCALES, len(spots))
    shares = np.full(len(scales), _SPOT_SHARE / len(scales))
    return Mixture(
        np.concatenate([(1 - _SPOT_SHARE) * density.shares, shares]),
        np.concatenate([density.centres, spots.repeat(len(_SPOT_SCALES), axis=0)]),
        np.concatenate([density.factors, np.multiply.outer(scales, np.eye(spots.shape[1]))]),
    )


def _covariance(cluster: Array) -> Array:
    """Shrunk towards a sphere, the more so the fewer the distinct points."""
    distinct, dimension = len(np.unique(cluster[:, 0])), cluster.shape[1]
    offsets = cluster - cluster.mean(axis=0)
    scatter = offsets.T @ offsets / len(cluster)
    sphere = (np.trace(scatter) / dimension + 0.1 / distinct**2) * np.eye(dimension)
    trust = distinct / (distinct + 2 * dimension)
    return _WIDENING ** min(1, 3 / dimension) * (trust * scatter + (1 - trust) * sphere)


def cluster_labels(points: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means from far-flung starts, so that a small, remote region gets its own cluster."""
    centres = [points[rng.integers(len(points))]]
    gaps = np.full(len(points), np.inf)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, ((points - centres[-1]) ** 2).sum(axis=1))
        centres.append(points[gaps.argmax()])
    for _ in range(4):
        labels = vq(points, np.array(centres), check_finite=False)[0]
        centres = [points[labels == label].mean(axis=0) for label in np.unique(labels)]
    return labels
