"""Where parallel lines enter and leave the failure region.

Roots are found by secant steps that fall back on bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pfbench import Array

from ..first_order import beyond

MOST_STEPS = 14  # calls for one root
DEEPEST = -6.0

_TOLERANCE = 0.03
_SHORTEST_STEP, _LONGEST_STEP = 0.05, 2.0
_BEYOND = 4.0  # a root this far past the guess would add next to nothing
_LEFT_OUT = 0.02  # of a line's probability, which may lie past an end that was not looked for
_MOST_VALLEY_STEPS, _STEP_BACK = 6, 0.7

_FLIP = np.array([1, -1])

G = Callable[[Array], Array]
Call = tuple[float, float]  # t, and g there


@dataclass(frozen=True)
class Crossings:
    """For each line: the probability that it fails, where it first does, and g's slope there.

    depths: how far it goes on failing from there, if that was looked for, and otherwise ∞.
    has_valley: some line failed before a stretch where g rises, so failure has a far side.
    """

    chances: Array
    entries: Array
    slopes: Array
    depths: Array
    has_valley: bool


def crossings(
    g: G, bases: Array, direction: Array, guess: float, slope: float, is_bounded: bool = False
) -> Crossings:
    """A line fails from its root on, or, if `is_bounded`, until g is safe again.

    Where g rose between safe points, the valley before them is searched too.
    """
    seen: list[list[Call]] = [[] for _ in bases]
    entries, slopes = roots(g, bases, direction, guess, slope, seen=seen)
    chances, depths = special.ndtr(-entries), np.full(len(bases), np.inf)
    if is_bounded and len(rows := np.flatnonzero(np.isfinite(entries))):
        stops = ends(g, bases[rows], direction, entries[rows])
        chances[rows] -= special.ndtr(-stops)
        depths[rows] = stops - entries[rows]
    rows, (before, inside, after) = _failing_valleys(g, bases, direction, seen)
    if len(rows):
        starts, steepness = _root_between(g, bases[rows], direction, before, inside)
        stops = _root_between(_negated(g), bases[rows], direction, inside * _FLIP, after * _FLIP)[0]
        # Behind the origin is for the lines of the opposite direction.
        chances[rows] += special.ndtr(-starts.clip(0)) - special.ndtr(-stops.clip(0))
        entries[rows], slopes[rows], depths[rows] = starts, steepness, stops - starts
    return Crossings(chances, entries, slopes, depths, bool((entries[rows] > 0).any()))


def ends(g: G, bases: Array, direction: Array, entries: Array) -> Array:
    """Where lines that fail from `entries` on are safe again. One call tells if that matters."""
    found, horizon = np.full(len(bases), np.inf), beyond(entries, _LEFT_OUT)
    if len(rows := np.flatnonzero(g(bases + horizon[:, None] * direction) > 0)):
        bracket = entries[rows], horizon[rows]
        middle = (bracket[0] + bracket[1]) / 2
        found[rows] = roots(_negated(g), bases[rows], direction, middle, np.nan, bracket)[0]
    return found


def roots(
    g: G,
    bases: Array,
    direction: Array,
    guess: Array | float,
    slope: Array | float,
    bracket: tuple[Array | float, Array | float] = (-np.inf, np.inf),
    seen: list[list[Call]] | None = None,
) -> tuple[Array, Array]:
    """For each line `base + t·direction`, the t from which g fails, and g's last slope.

    It is ∞ if the line stays safe, and −∞ if it fails throughout. `guess` and `slope`, which may
    be NaN, are what to expect. Every step calls g once for all the lines that are still open.
    `bracket` holds a t known to be safe and one known to fail. `seen` gains each line's calls.
    """
    count, farthest = len(bases), np.maximum(guess, np.zeros(len(bases))) + _BEYOND
    t, slopes, found = (
        np.full(count, guess, float),
        np.full(count, slope, float),
        np.full(count, np.nan),
    )
    safe, failed = np.full(count, bracket[0]), np.full(count, bracket[1])
    last_t, last_value = np.full((2, count), np.nan)
    least = np.full((2, count), np.inf)  # the last |g| on the safe side, and on the failed side
    for step_count in range(MOST_STEPS):
        if not len(rows := np.flatnonzero(np.isnan(found))):
            break
        here = t[rows]
        value = g(bases[rows] + here[:, None] * direction)
        if seen is not None:
            for row, call in zip(rows, zip(here, value, strict=True), strict=True):
                seen[row].append(call)
        fails = value <= 0
        safe[rows] = low = np.where(fails, safe[rows], here)
        failed[rows] = high = np.where(fails, here, failed[rows])
        with np.errstate(all="ignore"):
            secant = (value - last_value[rows]) / (here - last_t[rows])
            # Across a jump, or where g is far from straight, a short step proves nothing.
            steady = np.abs(np.log(secant / slopes[rows])) < np.log(1.5)
            steady &= np.abs(value) < least[fails.astype(int), rows] / 2
            secant[last_value[rows] == 0] = np.nan  # g may stay at 0 beyond its root
            slopes[rows] = secant if step_count else slopes[rows]
            step, middle = -value / slopes[rows], (low + high) / 2
        usable = np.isfinite(step) & np.isfinite(slopes[rows]) & (slopes[rows] < 0) & (value != 0)
        length = np.where(usable, np.abs(step), 0.25 * 2.0**step_count)
        onward = here + np.where(fails, -1, 1) * length.clip(_SHORTEST_STEP, _LONGEST_STEP)
        inside = (low < onward) & (onward < high)
        bisect = np.isfinite(middle) & ~(inside & usable & (steady | (step_count < 3)))
        t[rows] = np.where(bisect, middle, onward.clip(DEEPEST, farthest[rows]))
        last_t[rows], last_value[rows] = here, value
        least[fails.astype(int), rows] = np.abs(value)
        endings: list[tuple[np.ndarray, Array | float]] = [
            (usable & steady & (length < _TOLERANCE), (here + step).clip(low, high)),
            (high - low < _TOLERANCE, middle),
            (low >= farthest[rows], np.inf),
            (high <= DEEPEST, -np.inf),
        ]
        found[rows] = np.select([e[0] for e in endings], [e[1] for e in endings], np.nan)
    return np.where(np.isnan(found), t, found), slopes


def _failing_valleys(
    g: G, bases: Array, direction: Array, seen: list[list[Call]]
) -> tuple[np.ndarray, Array]:
    """The lines whose valley fails, and three calls (t, g) on each: before, in and after it."""
    valleys = {row: valley for row, calls in enumerate(seen) if (valley := _valley(calls))}
    failing: dict[int, list[Call]] = {}
    for _ in range(_MOST_VALLEY_STEPS):
        tried = {row: t for row, calls in valleys.items() if (t := _deeper(*calls)) is not None}
        if not tried:
            break
        values = g(bases[list(tried)] + np.outer(list(tried.values()), direction))
        earlier, valleys = valleys, {}
        for (row, t), value in zip(tried.items(), values, strict=True):
            calls = sorted([*earlier[row], (t, value)])
            at = 1 if calls[1][1] <= calls[2][1] else 2
            (failing if value <= 0 else valleys)[row] = calls[at - 1 : at + 2]
    triples = np.array(list(failing.values())).reshape(-1, 3, 2)
    return np.array(list(failing), dtype=int), triples.transpose(1, 0, 2)


def _valley(calls: list[Call]) -> list[Call] | None:
    """The first safe call after which g rose, between its neighbours, if none before it failed."""
    calls = [(-np.inf, np.inf), *sorted(calls)]
    for at in range(1, len(calls) - 1):
        if calls[at][1] <= 0:
            break
        if calls[at][1] < calls[at + 1][1]:
            return calls[at - 1 : at + 2]
    return None


def _deeper(before: Call, lowest: Call, after: Call) -> float | None:
    """The next t to try, or None if a convex g could not reach 0 between these calls."""
    (a, at_a), (b, at_b), (c, at_c) = before, lowest, after
    if a == -np.inf:
        return max(b - _STEP_BACK, 0.0) if b > 0 else None
    fall, rise = (at_a - at_b) / (b - a), (at_c - at_b) / (c - b)
    # Twice as deep as convexity allows, since the sides of a resonance level off.
    if not np.isfinite(fall + rise) or at_b > 2 * max(rise * (b - a), fall * (c - b)):
        return None
    vertex = (a + b) / 2 + fall / (fall + rise) * (c - a) / 2
    if abs(vertex - b) > 0.1 * (c - a):
        return vertex
    return b + 0.38 * (c - b if c - b > b - a else a - b)


def _root_between(
    g: G, bases: Array, direction: Array, safe: Array, failed: Array
) -> tuple[Array, Array]:
    """`roots`, from a call (t, g) on either side. The safe one may be at −∞."""
    with np.errstate(all="ignore"):
        slope = (failed[:, 1] - safe[:, 1]) / (failed[:, 0] - safe[:, 0])
        guess = failed[:, 0] - failed[:, 1] / slope
    otherwise = np.maximum((safe[:, 0] + failed[:, 0]) / 2, failed[:, 0] - _STEP_BACK)
    guess = np.where((safe[:, 0] < guess) & (guess < failed[:, 0]), guess, otherwise)
    return roots(g, bases, direction, guess, slope, (safe[:, 0], failed[:, 0]))


def _negated(g: G) -> G:
    """It fails just where g is safe."""
    return lambda u: np.where((values := g(u)) == 0, np.finfo(float).tiny, -values)
