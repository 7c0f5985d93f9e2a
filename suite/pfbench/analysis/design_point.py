"""The most likely failure point, and each input's share of the risk, from the calls of a run.

In standard normal space the design point u* is the point of g = 0 nearest the origin, and an
input's share is the square of its part of the direction u*/|u*|, as in FORM. Here g is replaced by
a polynomial through the calls nearest u*. Nothing is said unless that fit pins the point down.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Array
from ..core.distributions import Inputs
from ..core.problem import Problem

_MOST_INPUTS, _MOST_TERMS = 300, 310
_MOST_MOVES, _MOST_STEPS = 8, 200
# In standard deviations.
_MISFIT = 0.15  # of a call that the fit has not seen
_UNCERTAINTY = 0.1  # of the point
_NEAR = 0.05


class _Withheld(Exception):
    """Why the calls do not allow an answer."""


def design_point(problem: Problem, x: Array, values: Array) -> dict[str, Any]:
    """Plain JSON: only `withheld`, with the reason, or else all of these.

    point, median: each input's value, in its own units.
    distance: |u*|.
    shares: pairs of names and their share. Inputs that depend on each other have one together,
        since any split between them would hang on their order.
    has_rival: the calls show failure in another direction, about as near.
    """
    inputs = problem.inputs
    try:
        _require_a_meaning(problem)
        with np.errstate(all="ignore"):
            u, values = _usable(inputs, x, values)
            point = _search(u, values)
    except _Withheld as reason:
        return {"withheld": str(reason)}
    distance = float(np.linalg.norm(point))
    direction, failures = point / distance, u[values <= 0]
    is_near = np.linalg.norm(failures, axis=1) < distance + 0.5
    own_units, median = inputs.from_standard(np.array([point, 0 * point])).tolist()
    return {
        "point": dict(zip(inputs.names, own_units, strict=True)),
        "median": dict(zip(inputs.names, median, strict=True)),
        "distance": distance,
        "shares": [
            [[inputs.names[i] for i in group], float(np.sum(direction[group] ** 2))]
            for group in _dependent_groups(inputs)
        ],
        "has_rival": bool((failures[is_near] @ direction < distance / 2).any()),
    }


def _require_a_meaning(problem: Problem) -> None:
    inputs = problem.inputs
    if problem.stochastic:
        raise _Withheld("g is random, so the inputs alone do not decide failure")
    if not inputs.continuous:
        raise _Withheld("an input moves in steps")
    if not inputs.independent and inputs.correlation is None:
        raise _Withheld("with this copula it would hang on the order of the inputs")
    if inputs.dimension > _MOST_INPUTS:
        raise _Withheld(f"there are more than {_MOST_INPUTS} inputs")


def _usable(inputs: Inputs, x: Array, values: Array) -> tuple[Array, Array]:
    x, first = np.unique(x, axis=0, return_index=True)
    u, values = inputs.to_standard(x), values[first]
    kept = np.isfinite(u).all(axis=1) & np.isfinite(values)
    if kept.sum() < inputs.dimension + 3:
        raise _Withheld("there are too few calls")
    return u[kept], values[kept]


def _search(u: Array, values: Array) -> Array:
    radii = np.linalg.norm(u, axis=1)
    # FORM may stop a hair short of failure.
    has_failed = values <= 1e-4 * abs(values[radii.argmin()])
    if not has_failed.any():
        raise _Withheld("no call reached failure")
    if has_failed[radii.argmin()]:
        raise _Withheld("the system fails even at the call nearest the median inputs")
    point = u[has_failed][radii[has_failed].argmin()]
    for _ in range(_MOST_MOVES):
        found = min(_candidates(u, values, point), key=lambda c: c.error_ratio, default=None)
        if found is None:
            break
        step, point = np.linalg.norm(found.point - point), found.point
        if step > _NEAR + found.uncertainty:
            continue
        nearest_failure = radii[values <= 0].min(initial=np.inf)
        is_nearest = _NEAR < np.linalg.norm(point) < nearest_failure + _NEAR
        if found.error_ratio <= 1 and is_nearest and not found.origin_fails:
            return point
        break
    raise _Withheld("the calls near it are too few, or g is not smooth there")


@dataclass(frozen=True)
class _Candidate:
    point: Array
    uncertainty: float
    error_ratio: float  # at most 1 for a fit that is good enough
    origin_fails: bool


def _candidates(u: Array, values: Array, centre: Array) -> Iterator[_Candidate]:
    dimension = len(centre)
    order = np.argsort(np.linalg.norm(u - centre, axis=1))
    squares = [(i, i) for i in range(dimension)]
    every = list(itertools.combinations_with_replacement(range(dimension), 2))
    for pairs in ([], squares, every):
        terms = 1 + dimension + len(pairs)
        # The least is what one centred gradient leaves.
        sizes = {min(size, len(u)) for size in (2 * terms - 1, 3 * terms, 8 * terms, 30 * terms)}
        for size in sorted(sizes) if terms <= _MOST_TERMS else ():
            if size >= max(terms + 1, 1.5 * terms):
                near = order[:size]
                if found := _Fit(u[near], values[near], pairs).candidate(centre):
                    yield found


class _Fit:
    """Least squares, with a constant, a slope for each input, and a product for each of `pairs`."""

    def __init__(self, u: Array, values: Array, pairs: list[tuple[int, int]]) -> None:
        self._middle = u.mean(axis=0)
        self._radius = np.linalg.norm(u - self._middle, axis=1).max()
        self._first, self._second = np.array(pairs, dtype=int).reshape(-1, 2).T
        left, singular, right = np.linalg.svd(self._terms(u), full_matrices=False)
        self._is_determined = singular[-1] > 1e-7 * singular[0]
        self._root = right.T / singular  # of the coefficients' covariance, for unit noise
        self._coefficients = self._root @ (left.T @ values)
        leverage = np.minimum(np.sum(left**2, axis=1), 1 - 1e-6)
        left_out = (values - left @ (left.T @ values)) / (1 - leverage)
        self._error = float(np.sqrt(np.mean(left_out**2)))

    def candidate(self, start: Array) -> _Candidate | None:
        if not self._is_determined or (point := self._nearest_zero(start)) is None:
            return None
        if np.linalg.norm(point - self._middle) > self._radius + _NEAR:
            return None
        slopes = self._slopes(point)
        gradient = slopes @ self._coefficients
        misfit = self._error / float(np.linalg.norm(gradient))
        along = np.linalg.norm(self._terms(point[None]) @ self._root)
        across = np.linalg.norm(point) * np.linalg.norm(slopes @ self._root)
        uncertainty = misfit * float(np.hypot(along, across))
        error_ratio = max(misfit / _MISFIT, uncertainty / _UNCERTAINTY)
        return _Candidate(point, uncertainty, error_ratio, bool(gradient @ point > 0))

    def _nearest_zero(self, point: Array) -> Array | None:
        """The iteration of Hasofer and Lind, damped so that it settles on a curved surface."""
        for _ in range(_MOST_STEPS):
            value = self._terms(point[None])[0] @ self._coefficients
            gradient = self._slopes(point) @ self._coefficients
            target = gradient * (gradient @ point - value) / (gradient @ gradient)
            if np.linalg.norm(target - point) < 1e-5:
                return target
            point = point + 0.3 * (target - point)
        return None

    def _terms(self, u: Array) -> Array:
        v = (u - self._middle) / self._radius
        return np.column_stack([np.ones(len(v)), v, v[:, self._first] * v[:, self._second]])

    def _slopes(self, point: Array) -> Array:
        """Of each term (a column) along each input (a row)."""
        v, unit = (point - self._middle) / self._radius, np.eye(len(point))
        products = unit[:, self._first] * v[self._second] + unit[:, self._second] * v[self._first]
        return np.column_stack([np.zeros(len(v)), unit, products]) / self._radius


def _dependent_groups(inputs: Inputs) -> list[list[int]]:
    if inputs.correlation is None:
        return [[i] for i in range(inputs.dimension)]
    count, labels = connected_components(inputs.correlation != 0, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]
