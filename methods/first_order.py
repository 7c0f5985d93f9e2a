"""A frugal search for design points, for methods that only need to know roughly where they are.

It is the HL-RF iteration with a line search, on forward differences. The `form` method, which must
find β itself, uses OpenTURNS' solvers.
"""

from typing import Any

import numpy as np
from scipy import special

from pfbench import Array, Task

from .factors import orthonormal_axes
from .noise import MOST_CHECK_CALLS, Noise, look_rounded

REACH = 10.0
NO_FAILURE = "the search for a design point found no failure"

_DIFFERENCE = 0.05  # wide enough to step over most solvers' noise
_MOST_PROBES = 2
_CLOSE, _NEAR_BOUNDARY = 0.1, 0.3
_MOST_ITERATIONS, _MOST_HALVINGS, _BISECTIONS = 12, 3, 5
_RADII = (2.5, 4.0, 5.5, 7.0)
_MOST_AXES = 3
MARGIN = 0.75  # a region this much farther out than another adds little to it


def beyond(distance: Any, share: float) -> Any:
    """The distance past which lies only `share` of the probability that lies past `distance`."""
    return -special.ndtri_exp(special.log_ndtr(-distance) + np.log(share))


class Search:
    """`points` and `values` are its calls, of which there are at most `most_calls`.

    `noise` counts its own calls. It makes them only if the slopes look rounded, or lead nowhere.
    """

    def __init__(self, task: Task, most_calls: int) -> None:
        self._task, self._most_calls = task, most_calls
        self.points = np.zeros((1, task.dimension))
        self.values = task.g_standard(self.points)
        self.noise, self._probes = Noise(task.g_standard, task.dimension, _DIFFERENCE), 0

    @property
    def origin_fails(self) -> bool:
        return bool(self.values[0] <= 0)

    def design_point(self) -> Array | None:
        """A point of g = 0 that is nearest the origin locally, or the best stand-in, or None."""
        point = self.from_call(0, record=True)
        if point is not None or self.origin_fails:
            return point
        for radius in _RADII:
            if (self.values <= 0).any():
                break
            self._call_if_affordable(radius * self._axes(np.empty((self._task.dimension, 0))))
        if not (self.values <= 0).any():
            lowest = int(self.values.argmin())
            return self.from_call(lowest, record=True) if lowest else None
        distances = np.where(self.values <= 0, np.linalg.norm(self.points, axis=1), np.inf)
        return self.from_failure(int(distances.argmin()))

    def failures_away_from(self, point: Array) -> list[int]:
        """Call g opposite `point`, and at right angles to it. The rows that fail."""
        distance, first = float(np.linalg.norm(point)), len(self.values)
        if self.origin_fails or distance == 0:
            return []
        directions = np.vstack([-point / distance, self._axes(point[:, None])])
        self._call_if_affordable((distance + MARGIN) * directions)
        return [row for row in range(first, len(self.values)) if self.values[row] <= 0]

    def from_failure(self, row: int) -> Array:
        """Bisect back from a call that failed, and search from there."""
        safe = self.points[0]
        for _ in range(_BISECTIONS):
            if self._call_if_affordable((safe + self.points[row])[None] / 2) is None:
                break
            if self.values[-1] <= 0:
                row = len(self.values) - 1
            else:
                safe = self.points[-1]
        found = self.from_call(row)
        return self.points[row] if found is None else found

    def from_call(self, row: int, record: bool = False) -> Array | None:
        """Search from an earlier call. None if g's slopes lead nowhere."""
        point, value, target = self.points[row], self.values[row], None
        for _ in range(_MOST_ITERATIONS):
            step = self.noise.forward_step
            nudged = self._call_if_affordable(point + step * np.eye(len(point)))
            if nudged is None:
                return target
            with np.errstate(invalid="ignore", over="ignore"):
                slopes = (nudged - value) / step
            if self._finds_noise(point, value, slopes, probe=look_rounded(slopes)):
                continue
            if not 0 < (steepness := np.hypot.reduce(np.abs(slopes))) < np.inf:
                return None
            beta = value / steepness - (slopes / steepness) @ point
            if record:
                self._task.record(float(special.ndtr(-beta)))
            target = -np.clip(beta, -REACH, REACH) * slopes / steepness
            if np.linalg.norm(target - point) < max(_CLOSE, 2 * self.noise.sideways_error):
                return target if abs(beta) < REACH else None
            if not self._can_afford(_MOST_HALVINGS + 1):
                return target
            if not self._improve(point, value, target, steepness):
                if self._finds_noise(point, value, slopes, probe=True):
                    continue
                return point if abs(value) / steepness < _NEAR_BOUNDARY else None
            point, value = self.points[-1], self.values[-1]
        return point

    def _finds_noise(self, point: Array, value: float, slopes: Array, probe: bool) -> bool:
        """Unless the budget could not pay for both the check and a better gradient."""
        if self._probes >= _MOST_PROBES or not (probe or (slopes == 0).any()):
            return False
        wanted = len(point) + MOST_CHECK_CALLS
        if not self._can_afford(len(point)) or self._task.affordable(wanted) < wanted:
            return False
        self._probes += probe
        return self.noise.check(point, value, slopes, probe)

    def _improve(self, point: Array, value: float, target: Array, steepness: float) -> bool:
        """Whether a step towards `target` lowers |u|²/2 + c|g|. That step is then the last call."""
        penalty = 2 * max(np.linalg.norm(point), np.linalg.norm(target))
        before = point @ point / 2 + penalty * abs(value) / steepness
        for halvings in range(_MOST_HALVINGS + 1):
            moved = point + (target - point) / 2**halvings
            self._call_if_affordable(moved[None])
            if moved @ moved / 2 + penalty * abs(self.values[-1]) / steepness < before:
                return True
        return False

    def _axes(self, avoided: Array) -> Array:
        """A few random unit vectors and their opposites, at right angles to `avoided`'s columns."""
        dimension, taken = avoided.shape
        random = self._task.rng.standard_normal((dimension, min(dimension - taken, _MOST_AXES)))
        axes = orthonormal_axes(np.column_stack([avoided, random])).T[taken:]
        return np.vstack([axes, -axes])

    def _can_afford(self, calls: int) -> bool:
        return len(self.values) + calls <= self._most_calls

    def _call_if_affordable(self, points: Array) -> Array | None:
        if not self._can_afford(len(points)):
            return None
        values = self._task.g_standard(points)
        self.points, self.values = np.vstack([self.points, points]), np.append(self.values, values)
        return values
