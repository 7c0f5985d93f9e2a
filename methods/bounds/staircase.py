"""What calls to a monotone g have settled.

Points are in the unit cube, where the inputs are uniform and each axis is turned so that g rises
along it. A failed point settles the box below it, and a safe point the box above it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

import pfbench
from pfbench import Array

Mask = NDArray[np.bool_]

_BLOCK_PAIRS = 2**20
# A fall of g below this share of its largest size is taken for rounding in g.
_ROUNDING_OF_G = 1e-12


def is_below(points: Array, corners: Array) -> Mask:
    """Entry (i, j) says whether points[i] ≤ corners[j] on every axis."""
    rows, columns = np.ascontiguousarray(points.T), np.ascontiguousarray(corners.T)
    below = rows[0][:, None] <= columns[0]
    for row, column in zip(rows[1:], columns[1:], strict=True):
        below &= row[:, None] <= column
    return below


def count_above(points: Array, corners: Array) -> NDArray[np.int64]:
    """For each point, how many corners lie above it."""
    counts = np.zeros(len(points), dtype=np.int64)
    step = max(1, _BLOCK_PAIRS // max(1, len(corners)))
    for start in range(0, len(points), step):
        block = slice(start, start + step)
        counts[block] = is_below(points[block], corners).sum(axis=1, dtype=np.int32)
    return counts


def normal_scores(points: Array) -> Array:
    """Φ⁻¹ of points of the cube, finite even on its faces. It keeps their order."""
    return special.ndtri(np.clip(points, 1e-300, 1 - 2**-53))


class Staircase:
    """points, values: every call so far. failed, safe: the calls that no other makes redundant."""

    def __init__(self, task: pfbench.Task) -> None:
        self._task = task
        self._signs = np.array(task.monotone, dtype=float)
        self.points = self.failed = self.safe = self._turned_x = np.empty((0, task.dimension))
        self.values = np.empty(0)

    def is_undecided(self, points: Array) -> Mask:
        undecided = count_above(points, self.failed) == 0
        undecided[undecided] = count_above(-points[undecided], -self.safe) == 0
        return undecided

    def call(self, point: Array) -> bool:
        """Call g at a point of the cube, and say whether it failed."""
        task = self._task
        x, (value,) = task.observe(task.from_standard(self._signs * normal_scores(point)))
        self._check_monotone(x[0], value)
        # Quantiles are rounded, so the corner comes from the x that was really run.
        corner = special.ndtr(self._signs * task.to_standard(x))
        self.points = np.vstack([self.points, corner])
        self._turned_x = np.vstack([self._turned_x, self._signs * x])
        self.values = np.append(self.values, value)
        if value <= 0:
            self.failed = np.vstack([self.failed[(self.failed > corner).any(axis=1)], corner])
        else:
            self.safe = np.vstack([self.safe[(self.safe < corner).any(axis=1)], corner])
        return bool(value <= 0)

    def _check_monotone(self, x: Array, value: float) -> None:
        turned, values = self._signs * x[None], self.values
        slack = _ROUNDING_OF_G * np.abs(values[np.isfinite(values)]).max(initial=0)
        larger = (values > value + slack) | ((values > 0) & (value <= 0))
        smaller = (values < value - slack) | ((values <= 0) & (value > 0))
        wrong = larger & is_below(self._turned_x, turned)[:, 0]
        wrong |= smaller & is_below(turned, self._turned_x)[0]
        if wrong.any():
            other = wrong.argmax()
            raise ValueError(
                f"g is not monotone as declared, {self._signs.astype(int).tolist()}: "
                f"g({(self._signs * self._turned_x[other]).tolist()}) = {values[other]} "
                f"but g({x.tolist()}) = {value}"
            )
