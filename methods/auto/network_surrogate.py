"""A network of g's ranks and signs, as a function on a subspace that can be sampled for free.

It uses only the order and the signs of g's values, so a rising warp of g changes nothing.
"""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

from pfbench import Array

from ..factors import orthonormal_axes
from .calls import Calls, Mask
from .network import Network, TrainingSet
from .subspace import Subspace
from .tail_distribution import TailDistribution

_IGNORED_SLOPE = 2e-4  # the share of the squared gradient that the subspace may leave out
_STIFFNESS = 2.0
_WALKERS, _WALK_STEPS, _HILL = 150, 60, 0.05
_FARTHEST_EDGE = 7.5
_MOST_POINTS = 800


class NetworkSurrogate:
    """normals: unit vectors, in rows, along which g is known to vary.

    failures: reduced calls that failed, as the surrogate says too.
    edge: the score at which failure is predicted to begin, which is minus the index β.
    """

    def __init__(
        self,
        network: Network,
        normals: Array,
        active: Array,
        calls: Calls,
        rng: np.random.Generator,
    ) -> None:
        self.network, self._active = network, active
        dimension = normals.shape[1]
        self._directions = (
            network.directions[:dimension] + normals.T @ network.directions[dimension:]
        )
        self.subspace = Subspace(
            self._axes(rng.permutation(calls.points[-5000:])[:_MOST_POINTS]), active
        )
        self._reduced_directions = self.subspace.axes.T @ self._directions
        failures = self.subspace.reduce(rng.permutation(calls.failures[-3000:])[:_MOST_POINTS])
        self.failures = failures[self.margin(failures) <= 0]
        self.tail = TailDistribution.of(self.margin, self.failures, rng)
        self.edge = float(self.tail.score(np.zeros(1))[0].clip(-_FARTHEST_EDGE, _FARTHEST_EDGE))

    def margin(self, reduced: Array) -> Array:
        """Failure is predicted where this is at most 0."""
        return self._outputs(reduced)[:, 1]

    def score(self, reduced: Array) -> Array:
        return self.tail.score(self.margin(reduced))

    def scores_of(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The scores that the calls should have, and the errors of the network's."""
        ranks, margins = self._outputs(self.subspace.reduce(points)).T
        own = self.tail.score(ranks + np.median(margins - ranks)).clip(-9, 4)
        scores = dealt(own, values)
        return scores, own - scores

    def minima(self, reach: float, rng: np.random.Generator) -> Array:
        """Where walks down the fit of g's ranks end apart from known failure, lowest first."""
        count = self.subspace.axes.shape[1]
        points = np.zeros((_WALKERS, self.subspace.dimension))
        points[:, :count] = rng.standard_normal((_WALKERS, count))
        points *= reach * rng.uniform(0.3, 1, (_WALKERS, 1)) / _lengths(points)
        heights = self._outputs(points)[:, 0]
        for length in np.geomspace(1, 0.25, _WALK_STEPS):
            moved = points.copy()
            moved[:, :count] += length / np.sqrt(count) * rng.standard_normal((_WALKERS, count))
            moved *= np.minimum(1, reach / _lengths(moved))
            lower = (there := self._outputs(moved)[:, 0]) < heights
            points[lower], heights[lower] = moved[lower], there[lower]
        apart = self.is_apart(points)
        return points[apart][np.argsort(heights[apart])]

    def is_apart(self, reduced: Array) -> Mask:
        """Whether the fit of g's ranks has a hill on the way to the nearest known failure."""
        if not len(self.failures):
            return np.full(len(reduced), True)
        nearest = self.failures[cdist(reduced, self.failures).argmin(axis=1)]
        way = [reduced + share * (nearest - reduced) for share in np.linspace(0, 1, 8)]
        heights = np.array([self._outputs(stage)[:, 0] for stage in way])
        return heights.max(axis=0) > np.maximum(heights[0], heights[-1]) + _HILL

    def _outputs(self, reduced: Array) -> Array:
        seen = self.subspace.along(reduced) @ self._reduced_directions
        distances = _distances(self.subspace.lengths(reduced), int(self._active.sum()))
        return self.network.outputs(np.column_stack([seen, distances]))

    def _axes(self, near: Array) -> Array:
        """The directions in which the margin varies most at the points `near`."""
        distances = _distances(np.linalg.norm(near * self._active, axis=1), int(self._active.sum()))
        slopes = self.network.slopes(np.column_stack([near @ self._directions, distances]))
        slopes = slopes @ self._directions.T
        slopes /= np.linalg.norm(slopes, axis=1).mean() + 1e-30
        span = orthonormal_axes(self._directions)
        energies, turns = np.linalg.eigh((slopes @ span).T @ (slopes @ span))
        count = max(1, int((np.cumsum(energies) > _IGNORED_SLOPE * energies.sum()).sum()))
        if count >= self._active.sum() - 1 and self._active.sum() <= len(energies):
            count = max(count, int(self._active.sum()))  # one left out would have no χ² to speak of
        axes = span @ turns[:, -count:]
        return axes * np.where(near.sum(axis=0) @ axes < 0, -1, 1)  # a sign is otherwise free


def dealt(scores: Array, values: Array) -> Array:
    """`scores`, dealt out again in the order of `values`. Equal values keep the scores' order."""
    result = np.empty(len(scores))
    result[np.lexsort([scores, values])] = np.sort(scores)
    return result


def normal_scores(values: Array) -> Array:
    """For calls drawn from the inputs themselves: the normal scores of their ranks."""
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))


def training_set(
    points: Array,
    fails: Mask,
    scores: Array,
    normals: Array,
    active: Array,
    score_sd: float,
    sign_sd: float,
) -> TrainingSet:
    dimension = int(active.sum())
    distances = _distances(np.linalg.norm(points * active, axis=1), dimension)
    stiffness = np.r_[
        np.where(active, dimension, 30.0 * len(active)) * _STIFFNESS, np.ones(len(normals))
    ]
    features = np.column_stack([points, points @ normals.T, distances])
    return TrainingSet(features, stiffness, scores, fails, score_sd, sign_sd)


def _lengths(points: Array) -> Array:
    return np.linalg.norm(points, axis=1, keepdims=True)


def _distances(lengths: Array, dimension: int) -> Array:
    """The squared length, standardised."""
    return (lengths**2 - dimension) / np.sqrt(2 * dimension + 32)
