"""Exactly uniform points of the undecided region, by rejection from an envelope of boxes.

Rejection from the whole cube slows without limit as the region shrinks. Here settled parts are cut
out of the envelope whenever too many draws are rejected.
"""

import numpy as np
from numpy.typing import NDArray

from pfbench import Array

from .staircase import Mask, Staircase

NEGLIGIBLE_VOLUME = 1e-12

_DRAWS = 512
_GOOD_ACCEPTANCE = 0.2
_MANY_BOXES = 10_000  # past this, the envelope puts up with ever more rejections
_BLOCK_PAIRS = 2**18


class Envelope:
    """Disjoint boxes, from `low` to `high`, whose union holds the undecided region."""

    def __init__(self, staircase: Staircase, rng: np.random.Generator) -> None:
        self._staircase, self._rng = staircase, rng
        self.low = np.zeros((1, staircase.points.shape[1]))
        self.high = np.ones_like(self.low)
        self._volumes = np.ones(1)

    @property
    def volume(self) -> float:
        return float(self._volumes.sum())

    def sample(self, n: int) -> Array:
        """`n` independent uniform undecided points, or fewer if next to nothing is undecided."""
        found, count, draws = [self.low[:0]], 0, _DRAWS
        while count < n and self.volume > NEGLIGIBLE_VOLUME:
            points, boxes, undecided = self.draw(draws)
            found.append(points[undecided])
            count += len(found[-1])
            acceptance = undecided.mean()
            if acceptance < _GOOD_ACCEPTANCE * min(1, _MANY_BOXES / len(self.low)):
                self._tighten(np.unique(boxes[~undecided]))
                draws = _DRAWS
            else:
                draws = int(np.clip(1.1 * (n - count) / acceptance, _DRAWS, 100 * _DRAWS))
        return np.vstack(found)[:n]

    def draw(self, n: int) -> tuple[Array, NDArray[np.int64], Mask]:
        """Uniform points of the envelope, the box of each, and which of them are undecided."""
        boxes = self._rng.choice(len(self.low), size=n, p=self._volumes / self.volume)
        low, high = self.low[boxes], self.high[boxes]
        points = low + (high - low) * self._rng.random(low.shape)
        return points, boxes, self._staircase.is_undecided(points)

    def _tighten(self, boxes: NDArray[np.int64]) -> None:
        low, high = self.low[boxes], self.high[boxes]
        failed_volume, failed = _largest_overlap(low, high, self._staircase.failed)
        # Negation turns the box above a safe point into a box below a corner, without rounding.
        safe_volume, safe = _largest_overlap(-high, -low, -self._staircase.safe)
        by_failed = failed_volume > safe_volume
        by_safe = ~by_failed & (safe_volume > 0)
        left_low, left_high = _cut_out(low[by_failed], high[by_failed], failed[by_failed])
        minus_high, minus_low = _cut_out(-high[by_safe], -low[by_safe], safe[by_safe])
        cut = boxes[by_failed | by_safe]
        self.low = np.vstack([np.delete(self.low, cut, axis=0), left_low, -minus_low])
        self.high = np.vstack([np.delete(self.high, cut, axis=0), left_high, -minus_high])
        self._volumes = (self.high - self.low).prod(axis=1)


def _largest_overlap(low: Array, high: Array, corners: Array) -> tuple[Array, Array]:
    """For each box, the most of its volume that lies below one corner, and that corner."""
    largest, best = np.zeros(len(low)), low.copy()
    step = max(1, _BLOCK_PAIRS // len(low))
    for start in range(0, len(corners), step):
        block = corners[start : start + step]
        overlap = np.ones((len(low), len(block)))
        for axis in range(low.shape[1]):
            top = np.minimum(high[:, axis, None], block[:, axis])
            overlap *= np.maximum(top - low[:, axis, None], 0)
        better = overlap.max(axis=1) > largest
        largest[better] = overlap[better].max(axis=1)
        best[better] = block[overlap[better].argmax(axis=1)]
    return largest, best


def _cut_out(low: Array, high: Array, corners: Array) -> tuple[Array, Array]:
    """What is left of each box without the part below its corner: at most d boxes."""
    lows, highs, high = [], [], high.copy()
    for axis in range(low.shape[1]):
        sticks_out = high[:, axis] > corners[:, axis]
        lows.append(low[sticks_out])
        highs.append(high[sticks_out])
        lows[-1][:, axis] = high[sticks_out, axis] = corners[sticks_out, axis]
    return np.vstack(lows), np.vstack(highs)
