"""Active learning: call g in batches until the surrogate is sure of P_f and has looked around."""

import math

import numpy as np

from pfbench import Array, Task

from .. import mixtures
from . import design, local_minima, pool
from .calls import Calls
from .surrogate import Surrogate
from .system import MOST_MODES, SystemSurrogate

_POOL_SIZE = 4000
_FINAL_POOL_SIZES = 30_000, 150_000
_FINAL_POOL_COV = 0.012
_MINIMA_AT_ONCE = 3
_SURPRISE = 6  # standard deviations of the surrogate


class Learner:
    """`surrogate` has seen every call so far, and `pool` is a small sample of it."""

    def __init__(self, task: Task, most_calls: int, calls: Calls | None = None) -> None:
        self._task, dimension = task, task.dimension
        self._calls = calls = Calls(task, most_calls) if calls is None else calls
        count = min(10 + 3 * dimension, max(most_calls // 3, dimension + 2))
        calls(design.first_points(count, dimension, task.rng))
        self._by_mode = 1 < calls.modes.shape[1] <= MOST_MODES
        self.surrogate = (
            SystemSurrogate(task, calls.points, calls.modes)
            if self._by_mode
            else Surrogate(task.inputs, calls.points, calls.values)
        )
        self._learnt = len(calls.points)
        full_quota = 16 + 4 * dimension  # calls that look for further failure regions
        self._quota = min(full_quota, max(most_calls // 3, full_quota // 2))
        self._exploring_left = self._minima_left = self._quota
        self._explored, self._least_explored = 0, full_quota // 2
        self.pool = pool.draw(self.surrogate, mixtures.centred(dimension), _POOL_SIZE, task.rng)
        self._survey()

    @property
    def has_seen_failure(self) -> bool:
        return bool((self.surrogate.values <= 0).any())

    @property
    def has_explored(self) -> bool:
        return self._explored >= self._least_explored

    def improve(self, doubt: float, most_calls: int) -> None:
        """Learn until the pool's doubt is down to `doubt`, or the run has made `most_calls`."""
        task, was_sure = self._task, False
        while task.calls < most_calls:
            sure = self.has_seen_failure and self.pool.doubt <= doubt
            bottoms = self._descent.hollows[: min(_MINIMA_AT_ONCE, self._minima_left)]
            if sure and was_sure and self._exploring_left <= 0 and not len(bottoms):
                return
            was_sure = sure
            self.call(self._batch(bottoms, sure, most_calls - task.calls))

    def call(self, points: Array) -> None:
        self._calls(points)
        self.catch_up()

    def catch_up(self) -> None:
        """Learn the calls that have been kept since the last time."""
        calls, new = self._calls, slice(self._learnt, None)
        self._learnt = len(calls.points)
        self.learn(calls.points[new], (calls.modes if self._by_mode else calls.values)[new])

    def learn(self, points: Array, values: Array) -> None:
        mean, sd = self.surrogate.predict(points)
        self.surrogate.learn(points, values)
        fails = self.surrogate.values[-len(points) :] <= 0
        if (fails & (mean > _SURPRISE * sd)).any():
            # One region that nothing foretold suggests others.
            self._exploring_left = max(self._exploring_left, self._quota // 3)
        self._survey()

    def final_pool(self) -> pool.Pool:
        """A pool large enough that its own sampling error hardly counts."""
        cov = math.sqrt(self.pool.variance) / self.pool.pf
        size = np.clip(_POOL_SIZE * (cov / _FINAL_POOL_COV) ** 2, *_FINAL_POOL_SIZES)
        return pool.draw(self.surrogate, self._density(), int(size), self._task.rng)

    def _batch(self, bottoms: Array, sure: bool, most: int) -> Array:
        """Mostly doubtful points until the surrogate is sure, and then mostly exploring ones."""
        surrogate, rng = self.surrogate, self._task.rng
        bottoms = bottoms[: most // 2]
        if sure:
            size = 1 + int(np.clip(self._exploring_left, 0, self._quota // 3 + 1))
        else:
            size = max(4, len(surrogate) // 7)
        size = min(size, most - len(bottoms))
        # A short budget must still leave room for the least exploring that can be trusted.
        owed = math.ceil(size * min((self._least_explored - self._explored) / most, 0.5))
        count = 1 if sure else size - max(size // 4, owed)
        doubtful = design.doubtful_points(surrogate, self.pool, count, rng)
        known = np.concatenate([surrogate.points, bottoms, doubtful])
        far = design.exploring_points(surrogate, self.pool, known, size - len(doubtful), rng)
        self._minima_left -= len(bottoms)
        self._exploring_left -= len(far)
        self._explored += len(far)
        return np.concatenate([bottoms, doubtful, far])

    def _survey(self) -> None:
        rng = self._task.rng
        self._descent = local_minima.walk_downhill(self.surrogate, design.Scope.of(self.pool), rng)
        self.pool = pool.draw(self.surrogate, self._density(), _POOL_SIZE, rng)
        self._task.record(self.pool.pf, doubt=self.pool.doubt if self.pool.pf > 0 else None)

    def _density(self) -> mixtures.Mixture:
        seen = self.surrogate.points[self.surrogate.values <= 0]
        failures = np.concatenate([seen, self._descent.failures])
        return pool.adapt(self.surrogate, self.pool, failures, self._task.rng)
