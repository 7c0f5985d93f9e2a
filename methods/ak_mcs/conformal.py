"""The cross-conformal bands of Jaber et al. (eq. 15 to 17), from leave-one-out predictions.

With scores Rᵢ = |yᵢ − μ₋ᵢ(xᵢ)| / σ₋ᵢ(xᵢ), and q the ⌈level · (n + 1)⌉-th smallest over i:

    jplus:   −q{Rᵢσ₋ᵢ(x) − μ₋ᵢ(x)}       to  q{Rᵢσ₋ᵢ(x) + μ₋ᵢ(x)}
    minmax:  min μ₋ᵢ(x) − q{Rᵢσ₋ᵢ(x)}    to  max μ₋ᵢ(x) + q{Rᵢσ₋ᵢ(x)}
"""

import math
from functools import cache
from types import ModuleType
from typing import Literal

import numpy as np

from pfbench import Array

from ..surrogates import gaussian_process
from ..surrogates.gaussian_process import GaussianProcess
from .bands import Band
from .screen import Rows
from .state import State, once_per_iteration

Variant = Literal["jplus", "minmax"]

_NEIGHBOURS = 8  # leaving out any other design point changes σ(x) little
_SECOND = "second largest σ₋ᵢ"
_LAZY_MARGIN = 1.15
_BLOCK_VALUES, _FEWEST_ROWS = 2**16, 768  # fewer rows would leave the triangular products slow


@cache
def prepare() -> ModuleType:
    """Load the compiled loops, the Gaussian process's too."""
    from . import _compiled_band

    gaussian_process.prepare()
    return _compiled_band


@once_per_iteration
def conformal_band(state: State, variant: Variant, level: float) -> Band:
    """The J+GP or J-minmax-GP band. It is infinite if the design is too small for `level`."""
    process, n = state.surrogate, len(state.surrogate.y)
    rank = math.ceil(level * (n + 1) - 1e-9) - 1  # counted from 0
    if rank >= n:
        return Band(state, _whole_line, np.inf)
    left_out_mean, left_out_sd = process.leave_one_out()
    scores = np.abs(process.y - left_out_mean) / left_out_sd
    largest, typical = state.ceiling("largest σ₋ᵢ"), state.ceiling("σ₋ᵢ but for neighbours")

    skipped = _NEIGHBOURS if n > _NEIGHBOURS else 0

    def limits(rows: Rows) -> tuple[Array, Array]:
        blocks = np.array_split(rows, 1 + len(rows) // max(_FEWEST_ROWS, _BLOCK_VALUES // n))
        found = [_limits(variant, process, state.points[b], scores, rank, skipped) for b in blocks]
        lower, upper, largest_sd, typical_sd, *further = np.concatenate(found, axis=1)
        largest.tighten(process, rows, largest_sd)
        typical.tighten(process, rows, typical_sd)
        if further:
            state.ceiling(_SECOND).tighten(process, rows, further[0])
            _nearest(state)[rows] = further[1]
        if "offsets" in state.memory:
            state.memory["offsets"][:, rows] = (lower, upper) - state.mean[rows]
        return lower, upper

    # Eq. 13 and 14 give |μ₋ᵢ(x) − μ(x)| ≤ Rᵢσ₋ᵢ(x), so ceilings on σ₋ᵢ(x) confine both bands.
    ordered = np.sort(scores)
    sds = ordered[rank] + ordered[rank if variant == "jplus" else -1]
    wanted = np.abs(state.mean) / max(sds, 1e-100)
    most = largest.lowered(process, state.points, wanted, leave_one_out=True)
    margin = ordered[rank] * most
    if rank + _NEIGHBOURS < n:
        margin = np.minimum(margin, ordered[rank + _NEIGHBOURS] * typical.at(process))
    if variant == "jplus":
        return Band(state, limits, 2 * margin)
    others = np.minimum(state.ceiling(_SECOND).at(process), most)
    shift = np.maximum(scores[_nearest(state)] * most, ordered[-1] * others)
    return Band(state, limits, margin + shift)


def _nearest(state: State) -> Rows:
    """For each point, the i whose σ₋ᵢ was the largest, and is left out of the second ceiling."""
    if "nearest" not in state.memory:
        state.memory["nearest"] = np.zeros(len(state.points), dtype=np.intp)
    return state.memory["nearest"]


def remembered_limits(state: State) -> tuple[Array, Array]:
    """A guess at the band: about the present mean, a little wider than when last computed."""
    if "offsets" not in state.memory:
        state.memory["offsets"] = np.full((2, len(state.points)), [[-np.inf], [np.inf]])
    below, above = state.memory["offsets"]
    return state.mean + _LAZY_MARGIN * below, state.mean + _LAZY_MARGIN * above


def _whole_line(rows: Rows) -> tuple[Array, Array]:
    return np.full(len(rows), -np.inf), np.full(len(rows), np.inf)


def _limits(
    variant: Variant, process: GaussianProcess, x: Array, scores: Array, rank: int, skipped: int
) -> Array:
    """The lower and upper limits, and then rows for the ceilings."""
    mean, share, weights = process.influences(x)
    factors, columns = process.leave_one_out_factors(), np.ascontiguousarray(weights.T)
    find = prepare().jplus if variant == "jplus" else prepare().minmax
    return find(columns, mean, share, *factors, scores, process.prior_sd, rank, skipped)
