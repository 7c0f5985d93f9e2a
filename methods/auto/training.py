"""Fitting a surrogate again and again, and the calls that spread its knowledge of g."""

import numpy as np

from pfbench import Array, Task

from ..resampling import resample
from . import network_surrogate, opening
from .calls import Calls
from .candidates import Candidate
from .design import FARTHEST, Scope
from .network import Network
from .network_surrogate import NetworkSurrogate

_WORK, _STEPS = 500_000, (200, 450)  # steps × calls in one fit, and limits on the steps
_LARGEST_TRAINING_SET = 5000
_LEAST_SD, _MOST_SD = 0.02, 0.2
_FEWEST_FAILURES = 5
_UNKNOWN_BETA = 5.5


class Trainer:
    """`surrogate` is fitted to the calls as they were at the last `learn`.

    active: the inputs that have been seen to have an effect.
    sign_sd: how far off the surrogate's boundary is expected to be, in standard deviations.
    """

    surrogate: NetworkSurrogate

    def __init__(self, task: Task, calls: Calls) -> None:
        self._calls, self._rng, self._dimension = calls, task.rng, task.dimension
        self._normals: list[Array]
        self._score_sd, self.sign_sd = 0.1, _MOST_SD
        slopes, offset = np.zeros(task.dimension), 0.0
        if len(calls.values):
            self._normals, self.active = [], np.full(task.dimension, True)
            # Those calls reach past the bulk.
            scores = 1.5 * network_surrogate.normal_scores(calls.values)
        else:
            scores, candidate = self._open()
            if candidate is not None and candidate.normal is not None:
                # From any other start, the fit would reach the same plane by way of noise.
                along = np.linalg.lstsq(np.transpose(self._normals), -candidate.normal)[0]
                slopes, offset = np.append(slopes, along), candidate.beta
        self._fit(Network.linear(slopes, offset, task.rng), scores)

    @property
    def has_failures(self) -> bool:
        return len(self._calls.failures) >= _FEWEST_FAILURES

    @property
    def beta(self) -> float:
        return float(np.clip(-self.surrogate.edge, 1, 7)) if self.has_failures else _UNKNOWN_BETA

    def learn(self, blur_width: float | None = None) -> None:
        """Refit. How closely depends on how well the last fit foresaw the calls made since."""
        scores, errors = self.surrogate.scores_of(self._calls.points, self._calls.values)
        if len(fresh := errors[self._learnt :]) > 5:
            self._score_sd = float(np.clip(0.7 * np.abs(fresh).mean(), _LEAST_SD, _MOST_SD))
        if blur_width is not None:
            self.sign_sd = float(np.clip(blur_width / 2, _LEAST_SD, _MOST_SD))
        self._fit(self.surrogate.network, scores)

    def climb(self, count: int, deepest: float) -> None:
        """Calls at all scores, from the bulk out to `deepest`."""
        tail = self.surrogate.tail
        scores = tail.score(tail.margins)
        wanted = (scores > min(deepest, -1)) * (0.2 + np.clip(-scores, 0, 3)) + 1e-9
        points = tail.points[resample(wanted, count, self._rng)]
        self._call(points + 0.2 * self._rng.standard_normal(points.shape))

    def roam(self, count: int) -> None:
        """Calls in the subspace as far out as failure can matter, where the fit sees none."""
        scope = Scope(self.beta + 0.7, self.surrogate.subspace.dimension)
        rim = np.concatenate([scope.rim(self._rng) for _ in range(1 + count // 50)])
        near_failure = self.surrogate.score(rim) < self.surrogate.edge + 3 * self.sign_sd + 0.2
        self._call(rim[np.argsort(near_failure, kind="stable")[:count]])

    def point_out(self, normal: Array) -> None:
        """Tell the next surrogate of a direction in which g falls."""
        self._normals.append(normal)
        self.active = self.active | (np.abs(normal) > opening.NO_EFFECT)

    def _open(self) -> tuple[Array, Candidate | None]:
        """Make the first calls. Their scores, and where the gradient led to failure."""
        calls, rng = self._calls, self._rng
        start = opening.by_gradients(calls, self._dimension, rng)
        self._normals, self.active = start.normals, start.active
        count = min(int(self.active.sum()) + 60, max(2 * calls.left // 5, 2))
        points = rng.standard_normal((count, self._dimension))
        if start.candidate is None or start.candidate.normal is None:
            return network_surrogate.normal_scores(calls(points)), None
        # Move them along the normal, to anywhere from the bulk to a little inside failure.
        heights = (start.candidate.beta + 1) * np.linspace(0, 1, count) ** 0.5
        points += np.outer(heights - points @ start.candidate.normal, start.candidate.normal)
        scores = network_surrogate.dealt(-heights, calls(points))
        error = np.abs(scores + heights).mean()
        self._score_sd, self.sign_sd = np.clip([0.7 * error, error], _LEAST_SD, _MOST_SD)
        return scores, start.candidate

    def _fit(self, network: Network, scores: Array) -> None:
        calls, normals = self._calls, np.reshape(self._normals, (-1, self._dimension))
        fails = calls.values <= 0
        rows = np.argsort(self._rng.random(len(fails)) / (1 + fails))[:_LARGEST_TRAINING_SET]
        points = calls.points[rows]
        data = network_surrogate.training_set(
            points, fails[rows], scores[rows], normals, self.active, self._score_sd, self.sign_sd
        )
        steps = int(np.clip(_WORK / len(rows), *_STEPS))
        network = network.fitted(data, steps, self._rng)
        self.surrogate = NetworkSurrogate(network, normals, self.active, calls, self._rng)
        self._learnt = len(fails)

    def _call(self, reduced: Array) -> None:
        reach = min(self.beta + 2.5, FARTHEST)
        self._calls(self.surrogate.subspace.lift(reduced, self._rng).clip(-reach, reach))
