"""The calls made so far, and the Gaussian process that is fitted to them."""

import numpy as np

import pfbench
from pfbench import Array

from ..jumps import learnable
from ..surrogates.gaussian_process import GaussianProcess, fit
from .adam import AdamFits
from .screen import Rows
from .settings import Settings

_REFIT_GROWTH = 1.02


class Design:
    """called: its rows of the population, in order. x, y: the points really run, and g there."""

    def __init__(self, task: pfbench.Task, points: Array, rows: Rows, settings: Settings) -> None:
        self._task, self._settings, self.called = task, settings, rows
        self.x, self.y = task.observe(points[rows])
        is_adam = settings.fitting == "adam"
        self._adam = AdamFits(points.std(axis=0), settings.kernel) if is_adam else None
        self._process, self._fitted_at = self._fit(None), len(rows)

    def add(self, points: Array, row: int) -> None:
        point, value = self._task.observe(points[[row]])
        self.called = np.append(self.called, row)
        self.x, self.y = np.vstack([self.x, point]), np.append(self.y, value)

    def fitted(self) -> GaussianProcess:
        """The process given every call, with hyperparameters from every call."""
        if self._fitted_at < len(self.y):
            self._process, self._fitted_at = self._fit(self._process), len(self.y)
        return self._process

    def updated(self) -> GaussianProcess:
        """The process given every call, with hyperparameters from all but at most the last 2%."""
        values, known = learnable(self.y), len(self._process.y)
        stand_ins_changed = not np.array_equal(values[:known], self._process.y)
        if stand_ins_changed or len(values) > _REFIT_GROWTH * self._fitted_at:
            return self.fitted()
        self._process = self._process.condition(self.x[known:], values[known:])
        return self._process

    def _fit(self, start: GaussianProcess | None) -> GaussianProcess:
        values, kernel = learnable(self.y), self._settings.kernel
        if self._adam is not None:
            return self._adam.fit(self.x, values)
        return fit(self.x, values, start=start, kernel=kernel, nugget=self._settings.nugget)
