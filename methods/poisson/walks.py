"""Decreasing random walks, whose number of steps down to zero is a Poisson variable.

A walk starts at a draw of X, and goes on to a draw of X given that the function is lower than
where it stands. Its number of states above zero has the Poisson law of mean −log P_f.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfbench import Array

from ..walks import crank_nicolson

Indices = NDArray[np.intp]
# (path, u) -> the value of function number path[i] at the standard normal point u[i].
Functions = Callable[[Indices, Array], Array]

_TARGET_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class WalkSettings:
    """walks: q, the number on each function.

    max_moves: a function is given up after this many moves per walk (n_max / q).
    markov_steps: the length of the chain that makes one move.
    """

    walks: int = 100
    max_moves: int = 30
    markov_steps: int = 20


@dataclass(frozen=True)
class Descent:
    """The outcome of q = `walks` walks on each of several functions.

    moves: for each function, the number of states above zero (ΣPₖ).
    finished: whether all its walks reached zero. If not, `moves` is too small, which is safe.
    states: every state of every walk, in standard normal space, if they were asked for.
    state_paths, state_moves: the function of each, and how many moves its walk had made.
    """

    walks: int
    moves: Indices
    finished: NDArray[np.bool_]
    states: Array
    state_paths: Indices
    state_moves: Indices

    @property
    def probabilities(self) -> Array:
        """(1 − 1/q)^ΣPₖ, each function's failure probability (eq. 13)."""
        return np.power(1 - 1 / self.walks, self.moves, dtype=np.float64)


def run_walks(
    functions: Functions,
    count: int,
    dimension: int,
    rng: np.random.Generator,
    settings: WalkSettings,
    *,
    largest: int | None = None,
    keep_states: bool = False,
) -> Descent:
    """Run the walks on each of `count` functions.

    largest: only so many of the largest probabilities matter, so a function is given up as soon
        as it cannot be among them (the early exit).
    """
    walks, steps = settings.walks, settings.markov_steps
    path = np.repeat(np.arange(count), walks)
    u = rng.standard_normal((count * walks, dimension))
    values = functions(path, u)
    made, step_sizes = np.zeros(len(u), dtype=np.intp), np.ones(count)
    kept = np.arange(len(u) if keep_states else 0)
    visited = [(u[kept], path[kept], made[kept])]
    most = limit = settings.max_moves * walks

    while True:
        # Each round takes every walk of a function below their median. At its start they are all
        # draws of X below the last median, so those under any level are draws of X below that.
        order = np.argsort(values.reshape(count, walks)) + walks * np.arange(count)[:, None]
        starts, start_values = u[order.ravel()], values[order.ravel()]
        ranked = start_values.reshape(count, walks)
        finished, moves = ranked[:, -1] <= 0, made.reshape(count, walks).sum(axis=1)
        if largest is not None and finished.sum() >= largest:
            limit = min(most, np.sort(moves[finished])[largest - 1])
        floor = np.where(moves < limit, np.maximum(ranked[:, (walks - 1) // 2], 0), np.inf)
        moving = np.flatnonzero(values > floor[path])
        if not len(moving):
            in_time = finished & (moves <= most)
            states = map(np.concatenate, zip(*visited, strict=True))
            return Descent(walks, np.minimum(moves, most), in_time, *states)

        keys = path + 1j * start_values  # complex numbers sort by path, then by value
        while len(moving):
            own, ceiling = path[moving], values[moving]
            first = rng.integers(own * walks, np.searchsorted(keys, own + 1j * ceiling))
            chains = starts[first], start_values[first]
            accepted = _mix(functions, own, *chains, ceiling, step_sizes[own], steps, rng)
            u[moving], values[moving] = chains
            made[moving] += 1
            if keep_states:
                visited.append((u[moving], own, made[moving]))
            moved = np.bincount(own, minlength=count)
            surplus = np.bincount(own, accepted - _TARGET_ACCEPTANCE, minlength=count)
            step_sizes = np.minimum(step_sizes * np.exp(2 * surplus / (moved + 3)), 2)
            moving = moving[values[moving] > floor[own]]


def _mix(
    functions: Functions,
    path: Indices,
    u: Array,
    values: Array,
    ceiling: Array,
    step_sizes: Array,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """Move `u` and `values` in place by Crank–Nicolson steps that stay below `ceiling`.

    Returns the share of steps that each chain accepted.
    """
    accepted = np.zeros(len(u))
    # Sizes vary about the tuned one, since a function's basins need not be equally wide.
    spreads = np.minimum(step_sizes * np.exp(rng.uniform(-1, 1, (steps, len(u)))), 1)[..., None]
    for spread in spreads:
        proposed = crank_nicolson(u, spread, rng.standard_normal(u.shape))
        proposed_values = functions(path, proposed)
        below = proposed_values < ceiling
        np.copyto(u, proposed, where=below[:, None])
        np.copyto(values, proposed_values, where=below)
        accepted += below
    return accepted / steps


def coefficient_of_variation(probability: float, walks: int) -> float:
    """√(p^(−1/q) − 1), that of the estimator of eq. 13 (eq. 14)."""
    return float(np.sqrt(np.expm1(abs(np.log(probability)) / walks)))


def walks_needed(probability: float, cov: float) -> int:
    """The least q whose coefficient of variation at this probability is at most `cov`."""
    return int(np.ceil(-np.log(probability) / np.log1p(cov**2)))


descend = run_walks  # its released name
