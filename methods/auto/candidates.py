"""Candidate design points: a search for modes of which g gives no warning, in any dimension.

A mode at distance β catches Φ(−β/s) of the points drawn with standard deviation s, whatever the
dimension. Such a point is far out, so it is followed inwards, to where its mode matters most.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pfbench import Array

from ..noise import MOST_CHECK_CALLS
from ..walks import crank_nicolson
from .calls import Calls, Mask

BEYOND = 1.0  # a mode this much farther out than the known ones adds little to them
MOST_STEPS = 120

_SPREAD = 0.75  # s, as a share of the reach
_INSIDE = 0.25  # how deep in failure a candidate usually is
_BISECTIONS = 6
_FORGETTING, _FORGOTTEN = 0.15, 0.02  # shares of a chain's variance that its start accounts for


@dataclass(frozen=True)
class Candidate:
    """A point that fails. `normal` points deeper into failure, or is None if g is flat there."""

    point: Array
    normal: Array | None

    @property
    def beta(self) -> float:
        """The distance from the origin of the tangent plane, or failing that of a typical point."""
        if self.normal is not None:
            return float(self.point @ self.normal)
        dimension = len(self.point)
        return float(np.sqrt(max(self.point @ self.point - dimension - np.sqrt(8 * dimension), 0)))

    def explains(self, points: Array) -> Mask:
        if self.normal is None:
            return np.zeros(len(points), dtype=bool)
        return points @ self.normal > 0.8 * self.beta


def far_points(
    looks_safe: Callable[[Array], Mask],
    reach: float,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Widely scattered points, by preference ones that look safe. No coordinate passes `reach`."""
    count, dimension = shape
    points = (_SPREAD * reach * rng.standard_normal((8 * count, dimension))).clip(-reach, reach)
    return points[np.argsort(~looks_safe(points), kind="stable")[:count]]


def normals_at(calls: Calls, point: Array) -> list[Array]:
    """For each mode that is not flat at `point`, the direction in which it falls. d + 1 calls."""
    modes = _nudged_modes(calls, point)
    return [normal for column in modes.T if (normal := _normal(column)) is not None]


def candidate_at(calls: Calls, point: Array) -> Candidate:
    return Candidate(point, _normal(calls.joined(_nudged_modes(calls, point))))


def bisected(calls: Calls, ray: Array, safe: float, failing: float, steps: int) -> float:
    """A multiple of `ray` that fails, and is close to one that is safe."""
    for _ in range(steps):
        middle = (safe + failing) / 2
        fails = calls.unkept(middle * ray[None])[0] <= 0
        safe, failing = (safe, middle) if fails else (middle, failing)
    return failing


def hop_cost(dimension: int) -> int:
    return dimension + _BISECTIONS + 2


def hop(calls: Calls, failure: Array, beta: float) -> Candidate | None:
    """Find the boundary on the way to `failure`, and call g along its normal, a little beyond β.

    The candidate is that call if it fails, and the point of the boundary if g is flat there.
    """
    failing = bisected(calls, failure, 0.0, 1.0, _BISECTIONS)
    candidate = candidate_at(calls, min(1.03 * failing, 1.0) * failure)
    if candidate.normal is None:
        return candidate
    point = (beta + BEYOND) * candidate.normal
    return Candidate(point, candidate.normal) if calls.unkept(point[None])[0] <= 0 else None


def settle(
    calls: Calls, failure: Array, is_known: Callable[[Array], Mask], rng: np.random.Generator
) -> Array:
    """A typical point of the failure that is not known, near `failure`, in at most `MOST_STEPS`.

    A Markov chain that keeps φ and never leaves that set draws the point in. Its calls are kept
    once they are near enough to be typical.
    """
    point, step, memory = failure, 0.4, 1.0
    for _ in range(MOST_STEPS):
        proposed = crank_nicolson(point, step, rng.standard_normal(len(point)))
        call = calls if memory < _FORGETTING or len(point) <= 10 else calls.unkept
        accepted = not is_known(proposed[None])[0] and call(proposed[None])[0] <= 0
        if accepted:
            point, memory = proposed, memory * (1 - step**2)
        step = min(step * (1.15 if accepted else 0.92), 0.7)
        if memory < _FORGOTTEN or step < 0.05:
            break
    return point


def search_downhill(
    calls: Calls, point: Array, axes: Array, radius: float, steps: int, rng: np.random.Generator
) -> Array | None:
    """A random search down g, along `axes` and within `radius`. The failure that it finds."""
    value, length, turn = calls(point[None])[0], 0.8, None
    for _ in range(steps - 1):
        if value <= 0 or length < 0.1:
            break
        move = rng.standard_normal(axes.shape[1]) if turn is None else turn
        along = point @ axes + length * move / np.linalg.norm(move)
        along *= min(1, radius / np.linalg.norm(along))
        proposed = point + axes @ (along - point @ axes)
        if (there := calls(proposed[None])[0]) < value:
            point, value, length, turn = proposed, there, min(1.3 * length, 1.2), None
        else:  # the opposite move is then likely to succeed
            length, turn = 0.9 * length, -move if turn is None else None
    return point if value <= 0 else None


def points_around(candidate: Candidate, count: int, rng: np.random.Generator) -> Array:
    """Points on both sides of the boundary, from near the candidate to all over its tangent."""
    noise = rng.standard_normal((count, len(candidate.point)))
    steps = np.linspace(0.2, 1, count)[:, None] * (0.5 if candidate.normal is None else 1)
    points = crank_nicolson(candidate.point, steps, noise)
    if candidate.normal is None:
        return points
    heights = candidate.beta - _INSIDE + 0.5 * noise @ candidate.normal
    return points + np.outer(heights - points @ candidate.normal, candidate.normal)


def points_beyond(
    candidate: Candidate, count: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Standard normal points past a plane just short of the candidate, and their probability."""
    assert candidate.normal is not None
    mass = float(special.ndtr(_INSIDE - candidate.beta))
    heights = -special.ndtri(mass * (np.arange(count) + 0.5) / count)
    points = rng.standard_normal((count, len(candidate.point)))
    return points + np.outer(heights - points @ candidate.normal, candidate.normal), mass


def _nudged_modes(calls: Calls, point: Array) -> Array:
    """A step along each input, then `point`. The first gradient of a run is checked for noise."""
    noise, steps = calls.noise, np.eye(len(point) + 1, len(point))
    modes = calls.modes_at(point + noise.forward_step * steps)
    if not noise.calls and calls.left > len(steps) + 2 * MOST_CHECK_CALLS:
        calls.take_units(modes)
        *ahead, value = calls.joined(modes)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (np.array(ahead) - value) / noise.forward_step
        if noise.check(point, value, slopes):
            return calls.modes_at(point + noise.forward_step * steps)
    return modes


def _normal(values: Array) -> Array | None:
    with np.errstate(invalid="ignore", over="ignore"):
        falls = values[-1] - values[:-1]
    if not 0 < (steepest := np.abs(falls).max()) < np.inf:
        return None
    return falls / steepest / np.linalg.norm(falls / steepest)
