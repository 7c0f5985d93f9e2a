"""What is known of the response at every point that the chains have proposed."""

import numpy as np

import pfbench
from pfbench import Array

from ..subset.levels import Indices
from .surrogate import Surrogate


class Ledger:
    """`rows` is a table with a row for each point, in the order they were added.

    point: in standard normal space. lot: its uniform number for stochastic selection.
    low: the value of each low-fidelity model, or NaN where it was not run.
    model: the model of greatest weight. predicted: the surrogate's last value.
    value, sd: the response in use, which is g itself with sd 0 once g has been called.
    """

    def __init__(self, task: pfbench.Task, surrogate: Surrogate) -> None:
        self._task, self._surrogate = task, surrogate
        arrays = [("point", float, (task.dimension,)), ("low", float, (len(task.low_fidelity),))]
        numbers = [(name, float) for name in ("lot", "model", "predicted", "value", "sd")]
        self._table = np.empty(0, dtype=[*arrays, *numbers])
        self._count = 0

    @property
    def rows(self) -> np.ndarray:
        return self._table[: self._count]

    def add(self, points: Array) -> Indices:
        new = np.arange(self._count, self._count + len(points))
        self._count += len(points)
        if self._count > len(self._table):
            self._table = np.resize(self._table, 2 * self._count)
        self.rows["point"][new] = points
        self.rows["low"][new] = np.nan
        self.rows["lot"][new] = self._task.rng.random(len(new))
        self.predict(new)
        return new

    def predict(self, which: Indices) -> None:
        """Give these rows the present surrogate's response."""
        rows, points = self.rows, self.rows["point"][which]
        prediction = self._surrogate.predict(points, rows["lot"][which])
        weights = prediction.weights
        low = self._surrogate.low_fidelity(points, weights, rows["low"][which])
        finite = np.isfinite(low)
        usable = (finite | (weights == 0)).all(axis=1)
        values = (weights * np.where(finite, low, 0)).sum(axis=1) + prediction.correction
        rows["low"][which], rows["model"][which] = low, weights.argmax(axis=1)
        rows["predicted"][which] = rows["value"][which] = values
        rows["sd"][which] = np.where(usable, prediction.sd, np.inf)

    def call_g(self, which: Indices) -> None:
        self.rows["value"][which] = self._task.g_standard(self.rows["point"][which])
        self.rows["sd"][which] = 0

    def margins(self, which: Indices, threshold: float) -> Array:
        """(F − S)/σ, whose size is U (eq. 11). It is ±∞ where g itself is known."""
        values, sds = self.rows["value"][which], self.rows["sd"][which]
        sure = np.where(values <= threshold, np.inf, -np.inf)
        return np.divide(threshold - values, sds, out=sure, where=sds > 0)
