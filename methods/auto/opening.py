"""The first calls with many inputs: up to three gradients, and a search along them."""

from dataclasses import dataclass

import numpy as np

from pfbench import Array

from . import candidates
from .calls import Calls

NO_EFFECT = 1e-7  # as a share of the gradient

_OFF_CENTRE = 0.03  # at the origin itself, an input that only multiplies another has no slope
_DISTANCES, _BISECTIONS = (2.0, 3.5, 5.0, 6.5), 5
_MOST_NORMALS, _LEAST_NEWS = 12, 0.02


@dataclass(frozen=True)
class Opening:
    """normals: directions in which g, or a mode of it, falls.
    active: the inputs that had an effect. The others stay random, and can still be learnt.
    candidate: where the last of the directions meets failure.
    """

    normals: list[Array]
    active: Array
    candidate: candidates.Candidate | None = None


def blind(dimension: int) -> Opening:
    return Opening([], np.full(dimension, True))


def by_gradients(calls: Calls, dimension: int, rng: np.random.Generator) -> Opening:
    if calls.left < dimension + 50:
        return blind(dimension)
    normals = candidates.normals_at(calls, _OFF_CENTRE * rng.standard_normal(dimension))
    if not normals:
        return blind(dimension)
    active, normals = np.abs(normals).max(axis=0) > NO_EFFECT, normals[:_MOST_NORMALS]
    candidate = _along(calls, normals[0]) if len(normals) == 1 else None
    if candidate is not None and calls.left > 4 * dimension + 150:
        normal = candidates.candidate_at(calls, candidate.point).normal
        if normal is not None:
            normals, active = _with(normals, normal), active | (np.abs(normal) > NO_EFFECT)
            candidate = _along(calls, normal) or candidate
    is_flat = candidate is not None and len(normals) == 1
    if calls.left > 6 * dimension + 300 and not is_flat:
        # The gradient at a typical point leans towards the direction in which g curves most.
        aside = rng.standard_normal(dimension) + (0 if candidate is None else candidate.point / 2)
        if (normal := candidates.candidate_at(calls, aside).normal) is not None:
            normals, active = _with(normals, normal), active | (np.abs(normal) > NO_EFFECT)
    return Opening(normals, active, candidate)


def _with(normals: list[Array], normal: Array) -> list[Array]:
    """`normals`, and the direction of what is new in `normal`, if anything is."""
    known = np.transpose(normals)
    new = normal - known @ np.linalg.lstsq(known, normal)[0]
    size = np.linalg.norm(new)
    return [*normals, new / size] if size > _LEAST_NEWS else normals


def _along(calls: Calls, normal: Array) -> candidates.Candidate | None:
    safe = 0.0
    for distance in _DISTANCES:
        if calls.unkept(distance * normal[None])[0] <= 0:
            failing = candidates.bisected(calls, normal, safe, distance, _BISECTIONS)
            return candidates.Candidate(failing * normal, normal)
        safe = distance
    return None
