"""Finding quantiles that a library gets wrong in a far tail, and solving for them instead.

Such quantiles level off or stray, and no method can notice: P_f just comes out too low.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import SMALLEST_TAIL, Array
from ..errors import UsageError
from .atoms import Blend, WithAtoms
from .marginals import has_atoms, in_words, is_constant, scipy_parameters
from .normal_scores import CLOSED_FORMS, ScoreMap, from_scores

_SCORES = np.array([0, 1, 2, 3, 4, 4.5, 5, 5.5, 6, 6.5])
_TAILS = special.ndtr(-_SCORES)
_NEEDED = _TAILS[_SCORES == 5][0]  # an input that fails by here is refused
# Relative errors in a tail's probability: one that is a fault, and one that needs no repair.
_WRONG, _RIGHT = 0.02, 1e-4
_SIDES = {"lower": (-1, "cdf", "ppf"), "upper": (1, "sf", "isf")}


def with_sound_tails(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The same inputs, with those repaired that need it."""
    distinct = {id(m): (name, m) for name, m in reversed(list(inputs.items()))}
    distinct = {k: v for k, v in distinct.items() if scipy_parameters(v[1])[0] not in CLOSED_FORMS}
    scipys = [m for _, m in distinct.values() if hasattr(m, "dist")]
    passed = {id(m) for m, fine in zip(scipys, _round_trips(scipys), strict=True) if fine}
    checked = {
        key: marginal if key in passed else sound(f"input {name!r}", marginal)
        for key, (name, marginal) in distinct.items()
    }
    return {name: checked.get(id(marginal), marginal) for name, marginal in inputs.items()}


def sound(what: str, marginal: Any) -> Any:
    """The marginal, or its repair. If that fails too, a refusal or, further out, a warning."""
    if is_constant(marginal) or isinstance(marginal, WithAtoms | Blend | Repaired):
        return marginal  # `mixture` has checked its parts
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        law = marginal.as_stated() if hasattr(marginal, "as_stated") else marginal
        if np.isnan(_tried(law.cdf, np.array([_middle_and_spread(law)[0], 0]))).all():
            return marginal  # it has quantiles alone, and so nothing to check them against
        lost = _lost_in_parts(marginal) if law is marginal else 0
        faults = _faults(marginal, law)
        if faults and not has_atoms(marginal):
            repaired = Repaired(marginal, law)
            if max((left := _faults(repaired, law)).values(), default=0) < max(faults.values()):
                marginal, faults = repaired, left
    if worst := max([lost, *faults.values()]):
        side = next((f"the {side}" for side in faults if faults[side] == worst), "a part's")
        fault = f"the quantiles of {what} fail in {side} tail, where {worst:.0e} of it is left"
        if worst >= _NEEDED:
            raise UsageError(
                f"{fault}, so P_f would be wrong. Write the distribution in another way, such as "
                "with SciPy's own families or with a formula for each tail"
            )
        warnings.warn(f"{fault}. Do not trust a P_f below {100 * worst:.0e}", stacklevel=2)
    return marginal


class Truncated:
    """A marginal that is cut to [low, high]. Its quantiles are only as good as its parent's."""

    def __init__(self, parent: Any, low: float, high: float) -> None:
        self.parent, (start, end) = parent, parent.support()
        self.low, self.high = max(low, start), min(high, end)
        self.mass = float(self._between(self.low, self.high))

    def cdf(self, x: ArrayLike) -> Array:
        return self._between(self.low, np.clip(x, self.low, self.high)) / self.mass

    def sf(self, x: ArrayLike) -> Array:
        return self._between(np.clip(x, self.low, self.high), self.high) / self.mass

    def logpdf(self, x: ArrayLike) -> Array:
        inside = np.clip(x, self.low, self.high) == x
        return np.where(inside, self.parent.logpdf(x) - np.log(self.mass), -np.inf)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(np.asarray(q), np.subtract(1, q))

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(np.subtract(1, q), np.asarray(q))

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def _quantile(self, below: Array, above: Array) -> Array:
        below = self._tail("cdf", self.low, 0) + below * self.mass
        above = self._tail("sf", self.high, 0) + above * self.mass
        smaller = np.minimum(below, above)
        return np.where(below < above, self.parent.ppf(smaller), self.parent.isf(smaller))

    def _between(self, a: Any, b: Any) -> Array:
        """From the parent's smaller tails, whose difference keeps its digits."""
        below_a, below_b = (self._tail("cdf", end, end == np.inf) for end in (a, b))
        above_a, above_b = (self._tail("sf", end, end == -np.inf) for end in (a, b))
        return np.maximum(np.where(above_a < below_b, above_a - above_b, below_b - below_a), 0)

    def _tail(self, name: str, x: Any, at_infinity: Any) -> Array:
        is_finite = ~np.isinf(x)
        return np.where(
            is_finite, getattr(self.parent, name)(np.where(is_finite, x, 0)), at_infinity
        )


class Repaired:
    """A marginal whose far quantiles are solved from the tails of `law`.

    The library's own quantiles are kept as far out as they are right, and so are the points that
    were paid for there.
    """

    def __init__(self, marginal: Any, law: Any) -> None:
        self.marginal, self.law = marginal, law
        self._kept_to, reaches = {}, []
        middle, spread = _middle_and_spread(law)
        for side, (sign, tail, _) in _SIDES.items():
            wrong = np.flatnonzero(_is_wrong(marginal, law, side, _RIGHT))
            self._kept_to[side] = np.r_[1, _TAILS][wrong[0]] if wrong.size else _TAILS[-1]
            x = np.clip(middle + sign * spread * 2 ** np.arange(-4, 80, 0.5), *law.support())
            chances = _tried(getattr(law, tail), x)
            # As far as the tail falls, since a numerical integral may go astray.
            falls = np.r_[True, (np.diff(chances) <= 0) & (chances[:-1] > 0)]
            reaches.append(x[np.logical_and.accumulate(falls)])
        self._grid = np.unique(np.concatenate(reaches))
        self._chances = {
            side: np.minimum.accumulate(_tried(getattr(law, tail), self._grid[::sign]))
            for side, (sign, tail, _) in _SIDES.items()
        }

    def cdf(self, x: ArrayLike) -> Array:
        return self.law.cdf(x)

    def sf(self, x: ArrayLike) -> Array:
        return self.law.sf(x)

    def logpdf(self, x: ArrayLike) -> Array:
        return self.law.logpdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(q, "lower", "upper")

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(q, "upper", "lower")

    def mean(self) -> float:
        return self.marginal.mean() if self.law is self.marginal else self._moments()[0]

    def std(self) -> float:
        return self.marginal.std() if self.law is self.marginal else self._moments()[1]

    def support(self) -> tuple[float, float]:
        return self.law.support()

    def __str__(self) -> str:
        return f"{in_words(self.marginal)}, with its far quantiles solved for"

    def _moments(self) -> tuple[float, float]:
        z = np.linspace(-7, 7, 141)
        x, weights = from_scores(self, z), special.softmax(-(z**2) / 2)
        return float(weights @ x), float(np.sqrt(weights @ (x - weights @ x) ** 2))

    def _quantile(self, q: ArrayLike, side: str, other: str) -> Array:
        tail = np.array(q, dtype=float).ravel()
        x, is_own = np.full(tail.shape, np.nan), tail <= 0.5
        for name, where, chance in ((side, is_own, tail), (other, tail > 0.5, 1 - tail)):
            is_far = chance < self._kept_to[name]
            if (near := where & ~is_far).any():
                x[near] = getattr(self.marginal, _SIDES[name][2])(chance[near])
            if (far := where & is_far).any():
                x[far] = self._solved(name, chance[far])
        return x.reshape(np.shape(q))

    def _solved(self, side: str, q: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        sign, tail, _ = _SIDES[side]
        grid, chances = self._grid[::sign], self._chances[side]
        q = np.maximum(q, max(chances[-1], SMALLEST_TAIL))
        beyond = np.searchsorted(-chances, -q).clip(1, len(grid) - 1)

        def excess(x: Array, q: Array) -> Array:
            return np.log(np.maximum(getattr(self.law, tail)(x), SMALLEST_TAIL / 2) / q)

        found = find_root(excess, tuple(np.sort([grid[beyond - 1], grid[beyond]], 0)), args=(q,))
        return np.where(found.success, found.x, grid[beyond])


def _round_trips(marginals: list[Any]) -> Any:
    """A quick test of many at once. One that does not pass may still be sound."""
    if not marginals:
        return []
    z = np.tile(np.r_[-_SCORES[2:], _SCORES[2:]][:, None], len(marginals))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            both_ways = ScoreMap(marginals)
            error = np.abs(both_ways.to_scores(both_ways.from_scores(z)) - z)
        except Exception:
            return [False] * len(marginals)
    return (error < _WRONG / _SCORES[-1]).all(axis=0)


def _faults(marginal: Any, law: Any) -> dict[str, float]:
    """For each side that has one, the largest tail whose quantile is wrong."""
    wrong = {side: _is_wrong(marginal, law, side, _WRONG) for side in _SIDES}
    return {side: float(_TAILS[where][0]) for side, where in wrong.items() if where.any()}


def _lost_in_parts(marginal: Any) -> float:
    """OpenTURNS builds a sum or a function of a variable on that variable's own cut range."""
    parts = marginal.parts() if hasattr(marginal, "as_stated") else []
    cut = [(part, law) for part in parts if isinstance(law := part.as_stated(), Truncated | Blend)]
    faults = [tail for part, law in cut for tail in _faults(part, law).values()]
    return max([*faults, *map(_lost_in_parts, parts)], default=0)


def _is_wrong(marginal: Any, law: Any, side: str, tolerance: float) -> Any:
    """Whether the true quantile of each of the tails is beyond rounding from the marginal's."""
    sign, tail, quantile = _SIDES[side]
    x = _tried(getattr(marginal, quantile), _TAILS)
    sizes = np.abs(x), _middle_and_spread(law)[1]
    step = sign * (1e-9 * np.maximum(*sizes) + 1e-6 * np.minimum(*sizes))
    before, inside, outside = (_tried(getattr(law, tail), x + n * step) for n in (-100, -1, 1))
    is_right = (inside >= _TAILS * (1 - tolerance)) & (outside <= _TAILS * (1 + tolerance))
    # A tail that drops to 0 at one stroke, where the support has no end, was cut off.
    is_cut = (outside == 0) & (inside > _TAILS * (1 + tolerance)) & (before < 1.5 * inside)
    if is_cut.any() and np.isinf(law.support()[sign > 0]) and not has_atoms(marginal):
        is_right &= ~is_cut
    return ~is_right


def _middle_and_spread(marginal: Any) -> tuple[float, float]:
    low, middle, high = _tried(marginal.ppf, np.array([0.25, 0.5, 0.75]))
    return middle, high - low


def _tried(function: Any, at: Array) -> Array:
    """NaN where the library raises."""
    values, is_finite = np.full(at.shape, np.nan), np.isfinite(at)
    try:
        values[is_finite] = function(at[is_finite])
    except Exception:
        if at.size > 1:
            return np.concatenate([_tried(function, one) for one in at[:, None]])
    return values
