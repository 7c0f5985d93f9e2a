"""The Kriging of `auto`, which chooses among more forms and refits after every batch."""

import numpy as np

from pfbench import Array, Inputs

from ..jumps import made_finite
from ..surrogates.kriging import Kriging
from ..surrogates.kriging_fit import CHOICES
from ..surrogates.kriging_fit import Coordinates as Coordinates  # released names of this module
from ..surrogates.kriging_fit import Form as Form

_ZERO_DEPTH = 0.05
_TABLE_REACH, _TABLE_CELLS = 10.0, 2000


class Surrogate(Kriging):
    """Holds every call made so far: `values` of g at the standard normal `points`."""

    _UNIT, _CALLS_PER_AXIS, _MOST_TURNS = None, 5, 2

    def __init__(self, inputs: Inputs, points: Array, values: Array) -> None:
        self._physical = _physical_coordinates(inputs)
        self._begin(points, values, None, CHOICES | {"physical": (False, bool(self._physical))})

    def learn(self, points: Array, values: Array) -> None:
        self._keep(points, values)
        if self._reviews.is_due(len(self)):
            self._review()
        else:
            self._fit = self._fitted(self._fit.form, self._fit.process)

    def covariance(self, points: Array) -> Array:  # type: ignore[override]
        return super().covariance(points)

    @property
    def spread(self) -> float:
        """The usual size of the function that is modelled."""
        return float(self._fit.process.y.std()) or 1.0

    def _learnable(self, size: float) -> Array:
        finite = made_finite(self.values, like=np.append(self.values, size))
        # A g that stops at 0 would leave the sign of its whole failure region in doubt.
        return finite if (finite < 0).any() else np.where(finite == 0, -_ZERO_DEPTH * size, finite)


def _physical_coordinates(inputs: Inputs) -> Coordinates | None:
    """The map to the inputs' units, from a table, since some quantile functions are slow.

    None if it would change nothing, or is not one of each coordinate alone.
    """
    if not inputs.independent:
        return None
    grid = np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_CELLS + 1)
    table = inputs.from_standard(np.tile(grid[:, None], inputs.dimension))
    if not np.isfinite(table).all():
        return None
    table -= table[_TABLE_CELLS // 2]
    steps, columns = np.diff(table, axis=0), np.arange(inputs.dimension)
    if np.allclose(steps, steps[0], atol=0):
        return None

    def coordinates(points: Array) -> Array:
        position = ((points - grid[0]) / (grid[1] - grid[0])).clip(0, _TABLE_CELLS - 1)
        cell = position.astype(int)
        return table[cell, columns] + (position - cell) * steps[cell, columns]

    return coordinates
