"""Bounds on P_f from the settled volumes: exact while that is affordable, then estimated."""

from typing import Literal, NamedTuple

import numpy as np

from pfbench import Array

from ..intervals import binomial_interval
from .common import SURE
from .envelope import NEGLIGIBLE_VOLUME, Envelope
from .staircase import Staircase, is_below

Volumes = Literal["auto", "exact", "estimated"]

MAX_DIMENSION = 15

# By dimension, the most corners whose exact volume takes under about half a second.
_AFFORDABLE = {
    5: 5000,
    6: 600,
    7: 200,
    8: 100,
    9: 60,
    10: 45,
    11: 32,
    12: 25,
    13: 20,
    14: 18,
    15: 16,
}
_DRAWS = 20_000
_BLOCK = 1000


class Bounds(NamedTuple):
    lower: float
    upper: float
    level: float


def load_moocore() -> None:
    import moocore  # noqa: F401


def volume_below(corners: Array, floor: float = 0.0) -> float:
    """The volume of the union of the boxes from `floor` up to each corner."""
    import moocore

    if len(corners) == 0:
        return 0.0
    return float(moocore.hypervolume(-corners, ref=np.full(corners.shape[1], -floor)))


def rounding_allowance(corners: Array) -> float:
    """More than a volume can be off by.

    It allows 1e-11 for each marginal CDF, and hundreds of roundings for each coordinate. Past four
    dimensions moocore uses inclusion–exclusion, whose thousands of terms cancel.
    """
    count, dimension = corners.shape
    return dimension * (1e-11 + 1e-13 * count) + (1e-8 if dimension > 4 else 0.0)


def bounds(
    staircase: Staircase,
    envelope: Envelope,
    volumes: Volumes,
    level: float,
    rng: np.random.Generator,
) -> Bounds:
    """p⁻ and p⁺. Their level is 1 only if both volumes are exact."""
    failed, safe = staircase.failed, staircase.safe
    exact_failed, exact_safe = _is_exact(failed, volumes), _is_exact(safe, volumes)
    # Half of the risk goes to the failed volume, and half to the undecided one.
    if exact_failed:
        least_failed = most_failed = volume_below(failed)
    else:
        least_failed, most_failed = estimated_volume_below(failed, (1 + level) / 2, rng)
    if exact_safe:
        upper = 1 - volume_below(-safe, floor=-1.0)
    else:
        upper = most_failed + _most_undecided(envelope, level)
    lower = max(0.0, float(least_failed) - rounding_allowance(failed))
    upper = min(1.0, float(upper) + rounding_allowance(safe))
    if exact_failed and exact_safe:
        return Bounds(lower, upper, SURE)
    return Bounds(min(lower, upper), upper, level)  # an unlucky estimate can pass the other bound


def estimated_volume_below(
    corners: Array, level: float, rng: np.random.Generator
) -> tuple[float, float]:
    """An exact confidence interval for `volume_below`, however small (Karp and Luby's scheme).

    Boxes are drawn in proportion to their volumes. A uniform point of the box counts if no earlier
    box holds it, so that each point of the union counts once.
    """
    sizes = corners.prod(axis=1)
    total, counted = sizes.sum(), 0
    if total == 0:
        return 0.0, 0.0
    for _ in range(_DRAWS // _BLOCK):
        boxes = rng.choice(len(corners), size=_BLOCK, p=sizes / total)
        points = corners[boxes] * rng.random((_BLOCK, corners.shape[1]))
        counted += int((is_below(points, corners).argmax(axis=1) == boxes).sum())
    low, high = binomial_interval(counted, _DRAWS, level)
    return max(total * low, sizes.max()), min(total * high, 1.0)


def _most_undecided(envelope: Envelope, level: float) -> float:
    """Too small with probability (1 − level)/2 at most."""
    envelope.sample(_BLOCK)  # tightens the envelope, which must then stay fixed for the count
    if envelope.volume <= NEGLIGIBLE_VOLUME:
        return envelope.volume
    undecided = int(envelope.draw(_DRAWS)[2].sum())
    return envelope.volume * binomial_interval(undecided, _DRAWS, level)[1]


def _is_exact(corners: Array, volumes: Volumes) -> bool:
    if volumes == "auto":
        return len(corners) <= _AFFORDABLE.get(corners.shape[1], len(corners))
    return volumes == "exact"
