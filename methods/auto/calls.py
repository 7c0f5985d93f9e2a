"""Every call of a run, so that no stage has to pay for what an earlier one learnt."""

import numpy as np
from numpy.typing import NDArray

from pfbench import Array, Task

from ..jumps import finite_sizes
from ..noise import Noise

Mask = NDArray[np.bool_]

_MOST_KEPT = 30_000
_DIFFERENCE = 0.02


class Calls:
    """g on standard normal points. `points`, `modes` and `values` hold the calls that were kept.

    most: the calls that the whole run may make.

    A system's modes are each divided by their spread over the first calls kept. That keeps g's
    sign, and stops a mode in small units from hiding the others.
    """

    def __init__(self, task: Task, most: int) -> None:
        self._task, self.most = task, most
        self.points, self.values = np.empty((0, task.dimension)), np.empty(0)
        self.modes = np.empty((0, 0))
        self._units: Array | float = 1.0
        self.noise = Noise(self.unkept, task.dimension, _DIFFERENCE)

    def __call__(self, points: Array) -> Array:
        if not len(points):
            return np.empty(0)
        self.keep(points, modes := self.modes_at(points))
        return self.joined(modes)

    def unkept(self, points: Array) -> Array:
        """For points that would teach a surrogate little, such as those of a finite difference."""
        return self.joined(self.modes_at(points)) if len(points) else np.empty(0)

    def modes_at(self, points: Array) -> Array:
        return self._task.modes(self._task.from_standard(points))

    def take_units(self, modes: Array) -> None:
        """From these calls, unless some were kept."""
        if not len(self.points) and modes.shape[1] > 1:
            self._units = np.array([_spread(column) for column in modes.T])

    def keep(self, points: Array, modes: Array) -> None:
        self.take_units(modes)
        if not len(self.points):
            self.modes = modes[:0]
        if len(self.points) < _MOST_KEPT:
            self.points = np.concatenate([self.points, points])
            self.modes = np.concatenate([self.modes, modes])
            self.values = np.concatenate([self.values, self.joined(modes)])

    def joined(self, modes: Array) -> Array:
        scaled = modes / self._units
        return scaled.max(axis=1) if self._task.system == "parallel" else scaled.min(axis=1)

    @property
    def left(self) -> int:
        return self.most - self._task.calls

    @property
    def failures(self) -> Array:
        return self.points[self.values <= 0]


def _spread(values: Array) -> float:
    finite = values[np.isfinite(values)]
    sizes = finite_sizes(finite - np.median(finite)) if len(finite) else finite
    return float(np.median(sizes)) if len(sizes) else 1.0
