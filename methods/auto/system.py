"""A surrogate of a series or parallel system, made of one for each failure mode."""

import numpy as np

from pfbench import Array, Task

from .surrogate import Surrogate

MOST_MODES = 12  # with more, one surrogate of them all is much quicker


class SystemSurrogate(Surrogate):
    """`modes` has a column for each. At any point it answers as the mode that decides there."""

    def __init__(self, task: Task, points: Array, modes: Array) -> None:
        self._parts = [Surrogate(task.inputs, points, column) for column in modes.T]
        self._side = -1 if task.system == "parallel" else 1
        self.points, self.values = points, self._joined(modes.T)

    def learn(self, points: Array, values: Array) -> None:
        """`values` has a column for each mode."""
        self.points = np.concatenate([self.points, points])
        self.values = np.concatenate([self.values, self._joined(values.T)])
        for part, column in zip(self._parts, values.T, strict=True):
            part.learn(points, column)

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._deciding(points)[:2]

    def mean(self, points: Array) -> Array:
        return self._joined(np.array([part.mean(points) / part.spread for part in self._parts]))

    def covariance(self, points: Array) -> Array:  # type: ignore[override]
        deciding, covariance = self._deciding(points)[2], np.zeros((len(points), len(points)))
        for index in np.unique(deciding):
            part, rows = self._parts[index], np.flatnonzero(deciding == index)
            covariance[np.ix_(rows, rows)] = part.covariance(points[rows]) / part.spread**2
        return covariance

    @property
    def noise(self) -> float:
        return min(part.noise / part.spread**2 for part in self._parts)

    def _deciding(self, points: Array) -> tuple[Array, Array, Array]:
        """The mean, standard deviation and index of the mode likeliest to decide g's sign."""
        scaled = [np.array(part.predict(points)) / part.spread for part in self._parts]
        means, sds = np.swapaxes(scaled, 0, 1)
        deciding = (self._side * means / sds).argmin(axis=0)
        columns = np.arange(len(points))
        return means[deciding, columns], sds[deciding, columns], deciding

    def _joined(self, rows: Array) -> Array:
        return self._side * (self._side * rows).min(axis=0)
