"""g as a search for design points calls it, watched for what the library's gradients give away."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import special

import pfbench
from pfbench import Array

from ..noise import Noise
from .event import g_within_reach, library_step

FAR = 8.0

_SHARPEST = 100.0  # a curvature above this is more likely noise
_MOST_ALARMS = 2  # each costs six calls where g only has a kink
_MOST_STALLS = 3  # short moves in a row, after which the noise is measured again


class StepsUnfit(Exception):
    """Stops a solver whose steps or tolerances are too fine for g's noise."""


@dataclass(frozen=True)
class Stencil:
    """The calls of one centred gradient."""

    centre: Array
    value: float
    ahead: Array
    behind: Array
    step: float

    @property
    def slopes(self) -> Array:
        return (self.ahead - self.behind) / (2 * self.step)

    @property
    def is_rough(self) -> bool:
        bend = np.abs(self.ahead + self.behind - 2 * self.value).max() / self.step**2
        return bool(bend > _SHARPEST * np.abs(self.slopes).max())


class WatchedG:
    """The solvers return to points that they have had, which here cost no second call.

    last: the solver's latest gradient within `FAR` of the origin.
    farthest_move: how far from its start it has taken a gradient.
    """

    def __init__(self, task: pfbench.Task) -> None:
        self._task = task
        self.known: dict[bytes, float] = {}
        self.noise = Noise(self.once, task.dimension, library_step())
        self.last: Stencil | None = None
        self._records = self._is_watching = False
        self._alarms = self._stalls = 0
        self._start, self.farthest_move = np.zeros(task.dimension), 0.0
        self._iterate = np.zeros(task.dimension), np.nan

    def __call__(self, u: Array) -> Array:
        calls, values = len(self.known), self.once(u)
        if len(u) == 1:
            self._iterate = u[0], values[0]
        elif len(u) == 2 * u.shape[1] and self._is_watching:
            self._watch_if_gradient(u, values, is_new=len(self.known) > calls)
        return values

    @contextmanager
    def watching(self, start: Array, records: bool) -> Iterator[None]:
        """For one run of a solver. With `records`, each gradient leaves an estimate."""
        self.last, self._records, self._is_watching = None, records, True
        self._start, self.farthest_move = start, 0.0
        try:
            yield
        finally:
            self._is_watching = False

    def once(self, u: Array) -> Array:
        keys = [row.tobytes() for row in u + 0.0]  # adding 0 turns −0 into 0
        new = {key: row for key, row in zip(keys, u, strict=True) if key not in self.known}
        if new:
            values = g_within_reach(self._task, np.array(list(new.values())))
            self.known.update(zip(new, values.tolist(), strict=True))
        return np.array([self.known[key] for key in keys])

    def linearised(self, u: Array) -> tuple[float, Array]:
        """g and its forward slopes, which share their calls with the library's gradient at `u`."""
        (value,), step = self.once(u[None]), self.noise.centred_step
        with np.errstate(invalid="ignore"):
            return value, (self.once(u + step * np.eye(len(u))) - value) / step

    def record_plane(self, u: Array, value: float, slopes: Array) -> None:
        """Φ(−β) for the plane that touches g at `u`, which is where the solver heads next."""
        with np.errstate(all="ignore"):
            pf = float(special.ndtr((slopes @ u - value) / np.hypot.reduce(np.abs(slopes))))
        if 0 < pf < 1:
            self._task.record(pf)

    def check_last(self, probe: bool) -> bool:
        """Whether the latest gradient shows noise that the one at the origin did not."""
        if self.noise.sd or (last := self.last) is None or not last.centre.any():
            return False
        forward = (last.ahead - last.value) / last.step
        return self.noise.check(last.centre, last.value, forward, probe)

    def _watch_if_gradient(self, u: Array, values: Array, is_new: bool) -> None:
        """The library shows no iterate until it ends, but its centred differences give one away."""
        spans, (centre, value) = u[::2] - u[1::2], self._iterate
        if not np.count_nonzero(spans) == np.count_nonzero(spans.diagonal()) == len(spans):
            return
        self.farthest_move = max(self.farthest_move, np.abs(u.mean(axis=0) - self._start).max())
        if is_new and self._records:
            with np.errstate(invalid="ignore", over="ignore"):
                slopes = (values[::2] - values[1::2]) / spans.diagonal()
                self.record_plane(u.mean(axis=0), values.mean(), slopes)
        is_about_iterate = np.abs(u.mean(axis=0) - centre).max() < 1e-12
        is_near = np.hypot.reduce(np.abs(centre)) < FAR
        if is_about_iterate and is_near and np.isfinite([*values, value]).all():
            before = self.last
            self.last = Stencil(centre, value, values[::2], values[1::2], spans[0, 0] / 2)
            if self._is_unfit(self.last, before):
                raise StepsUnfit("The search stalled in the noise of g")

    def _is_unfit(self, now: Stencil, before: Stencil | None) -> bool:
        if self.noise.sd:
            has_stalled = before and np.abs(before.centre - now.centre).max() < now.step / 10
            self._stalls = self._stalls + 1 if has_stalled else 0
            if self._stalls != _MOST_STALLS or not now.slopes.any():
                return False
            level = self.noise.level
            self.noise.measure_across(now.centre, now.slopes)
            return self.noise.level > 2 * level
        if now.is_rough and now.centre.any() and self._alarms < _MOST_ALARMS:
            self._alarms += 1
            return self.check_last(probe=True)
        return False
