"""Drawing the levels: independent points first, then adaptive conditional sampling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pfbench import Array

from ..walks import crank_nicolson
from .levels import Indices, Level, next_threshold

Function = Callable[[Array], Array]

TARGET_ACCEPTANCE = 0.44
FIRST_SCALE = 0.6
# The seeds' spread is pulled towards 1 as if by this many more, so a few cannot freeze a chain.
PRIOR_SEEDS = 4


class Sampler:
    """Grows one level at a time. `level` is the present one, and `calls` counts rows given to g.

    A move is a Crank–Nicolson one, accepted if g is then within the level. In each coordinate its
    step is the seeds' spread times a scale, which is steered towards 44% acceptance as it goes.
    """

    def __init__(self, g: Function, dimension: int, rng: np.random.Generator) -> None:
        self._g, self.dimension, self._rng = g, dimension, rng
        self.calls = 0
        self.bound = np.inf
        self._parts: list[Level] = []
        self._heads: Level | None = None  # the last state of each chain
        self._spreads = np.ones((2, dimension))  # for even and for odd families
        self._scale = FIRST_SCALE
        self._steps = 0

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    @property
    def level(self) -> Level:
        if len(self._parts) > 1:
            columns = zip(*map(_columns, self._parts), strict=True)
            self._parts = [_level(*map(np.concatenate, columns))]
        return self._parts[0]

    def threshold(self, values: Array, share: float) -> float | None:
        """The threshold for a level with these values; see `next_threshold`."""
        return next_threshold(values, share)

    def revise(self, values_of: Callable[[Indices], Array]) -> None:
        """Replace the present level's values by `values_of(rows)`."""
        self._parts = [replace(self.level, values=values_of(self.level.rows))]
        if self._heads is not None:
            self._heads.values[:] = values_of(self._heads.rows)

    def start_level(self, threshold: float, most_chains: int) -> None:
        """Start the next level, with a chain at each present sample that has g ≤ `threshold`."""
        level = self.level
        chosen = self._rng.permutation(np.flatnonzero(level.values <= threshold))[:most_chains]
        points, values, rows, _, ancestors = (column[chosen] for column in _columns(level))
        seeds = Level(points, values, rows, np.arange(len(chosen)), ancestors)
        self._parts, self._heads = [seeds], _level(*map(np.copy, _columns(seeds)))
        self.bound, self._steps = threshold, 0
        # A step fitted to a chain's own seed or its kin would bias P_f in high dimension.
        halves = (ancestors % 2 == 1, ancestors % 2 == 0)
        self._spreads = np.array([_spread(points[half], rows[half]) for half in halves])

    def grow(self, size: int) -> None:
        """Bring the present level up to `size` samples."""
        missing = size - len(self)
        while missing > 0:
            part = self._draw(missing) if self._heads is None else self._step(self._heads, missing)
            self._parts.append(part)
            missing -= len(part)

    def _draw(self, count: int) -> Level:
        drawn = self._evaluate(self._rng.standard_normal((count, self.dimension)))
        return _level(*drawn, drawn[2], drawn[2])

    def _step(self, heads: Level, most: int) -> Level:
        """Advance every chain, or the first `most`, with one call to g."""
        points, values, rows, chains, ancestors = (column[:most] for column in _columns(heads))
        step = np.minimum(self._scale * self._spreads, 1).take(ancestors & 1, axis=0)
        noise = self._rng.standard_normal(points.shape)
        proposed = self._evaluate(crank_nicolson(points, step, noise))
        accepted = np.flatnonzero(proposed[1] <= self.bound)
        for present, new in zip((points, values, rows), proposed, strict=True):
            present[accepted] = new.take(accepted, axis=0)
        self._steps += 1
        self._scale *= np.exp(
            (len(accepted) / len(points) - TARGET_ACCEPTANCE) / np.sqrt(self._steps)
        )
        self._scale = min(self._scale, 1 / self._spreads.min())
        return Level(points.copy(), values.copy(), rows.copy(), chains, ancestors)

    def _evaluate(self, points: Array) -> tuple[Array, Array, Indices]:
        values = np.array(self._g(points), dtype=float).reshape(len(points))
        if np.isnan(values).any():
            raise ValueError(f"g is NaN at u = {points[np.isnan(values)][0].tolist()}")
        self.calls += len(points)
        return points, values, np.arange(self.calls - len(points), self.calls)


def _spread(points: Array, rows: Indices) -> Array:
    distinct = len(np.unique(rows))
    variance = points.var(axis=0) if distinct else np.ones(points.shape[1])
    return np.sqrt((distinct * variance + PRIOR_SEEDS) / (distinct + PRIOR_SEEDS))


def _columns(level: Level) -> tuple[np.ndarray, ...]:
    return level.points, level.values, level.rows, level.chains, level.ancestors


def _level(*columns: np.ndarray) -> Level:
    points, values, rows, chains, ancestors = columns
    return Level(points, values, rows, chains, ancestors)
