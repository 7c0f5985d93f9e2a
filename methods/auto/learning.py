"""Active learning: call g in batches until the surrogate is sure of P_f and has looked around."""

import math

import numpy as np

from pfbench import Array, Task

from . import design, mixture, pool
from .surrogate import Surrogate

_POOL_SIZE = 4000
_FINAL_POOL_SIZES = 20_000, 120_000
_FINAL_POOL_COV = 0.015


class Learner:
    def __init__(self, task: Task, most_calls: int) -> None:
        self._task, dimension = task, task.dimension
        count = min(10 + 3 * dimension, max(most_calls // 3, dimension + 2))
        points = design.first_points(count, dimension, task.rng)
        self.surrogate = Surrogate(task.inputs, points, task.g_standard(points))
        self._quota = min(24 + 6 * dimension, most_calls // 3)
        self._unexplored = self._quota
        self.pool = pool.draw(self.surrogate, mixture.centred(dimension), _POOL_SIZE, task.rng)
        self._survey()

    @property
    def has_failed(self) -> bool:
        """Whether both g and the surrogate have failed somewhere."""
        return bool((self.surrogate.values <= 0).any()) and self.pool.pf > 0

    def improve(self, doubt: float, most_calls: int) -> None:
        """Learn until the pool's doubt is down to `doubt`, or the run has made `most_calls`."""
        task, settled = self._task, 0
        while task.calls < most_calls:
            sure = self.has_failed and self.pool.doubt <= doubt
            settled = settled + 1 if sure else 0
            if settled >= 2 and self._unexplored <= 0:
                return
            count = min(max(4, len(self.surrogate) // 7), most_calls - task.calls)
            exploring = count // 4
            if sure and self._unexplored > 0:
                count = min(max(count, self._quota // 3), most_calls - task.calls)
                exploring = count - 1
            points = design.doubtful_points(self.surrogate, self.pool, count - exploring, task.rng)
            known = np.concatenate([self.surrogate.points, points])
            exploring = count - len(points)
            far = design.exploring_points(self.surrogate, self.pool, known, exploring, task.rng)
            points = np.concatenate([points, far])
            self._unexplored -= len(far)
            self.learn(points, task.g_standard(points))

    def learn(self, points: Array, values: Array) -> None:
        mean, sd = self.surrogate.predict(points)
        if ((values <= 0) & (mean > 3 * pool.CAUTION * sd)).any():
            # One region that nothing foretold suggests others.
            self._unexplored = max(self._unexplored, self._quota // 2)
        self.surrogate.learn(points, values)
        self._survey()

    def final_pool(self) -> pool.Pool:
        """A pool large enough that its own sampling error hardly counts."""
        density = pool.adapt(self.surrogate, self.pool, self._task.rng)
        cov = math.sqrt(self.pool.variance) / self.pool.pf
        size = np.clip(_POOL_SIZE * (cov / _FINAL_POOL_COV) ** 2, *_FINAL_POOL_SIZES)
        return pool.draw(self.surrogate, density, int(size), self._task.rng)

    def _survey(self) -> None:
        density = pool.adapt(self.surrogate, self.pool, self._task.rng)
        self.pool = pool.draw(self.surrogate, density, _POOL_SIZE, self._task.rng)
        self._task.record(self.pool.pf, doubt=self.pool.doubt if self.pool.pf > 0 else None)
