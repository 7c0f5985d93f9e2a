"""The map between inputs and their normal scores: x = F⁻¹(Φ(z)), each column on its own.

A ledger finds a paid call by the exact bits of x. So every fast path here does the arithmetic of
the marginal's own methods, in the same order, and saves only the work around it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from ..arrays import SMALLEST_TAIL, Array
from .atoms import WithAtoms
from .marginals import scipy_parameters

_BLOCK = 20_000  # values that are mapped at once, so that they stay in the processor's cache
_METHODS = ("ppf", "isf", "cdf", "sf")


class ScoreMap:
    """Both directions, for arrays with a column for each marginal."""

    def __init__(self, marginals: Sequence[Any]) -> None:
        distinct = {id(marginal): marginal for marginal in marginals}
        keys = {identity: _group_key(marginal) for identity, marginal in distinct.items()}
        columns: dict[Any, list[int]] = {}
        for column, marginal in enumerate(marginals):
            columns.setdefault(keys[id(marginal)], []).append(column)
        self._groups = [
            (_as_index(same), kind([marginals[i] for i in same]))
            for (kind, *_), same in columns.items()
        ]

    def from_scores(self, z: Array) -> Array:
        x = np.empty(z.shape)
        for rows in _blocks(z):
            for columns, group in self._groups:
                x[rows, columns] = group.from_scores(z[rows, columns])
        return x

    def to_scores(self, x: Array) -> Array:
        z = np.empty(x.shape)
        for rows in _blocks(x):
            for columns, group in self._groups:
                z[rows, columns] = group.to_scores(x[rows, columns])
        return z


def from_scores(marginal: Any, z: Array) -> Array:
    """The values of one marginal at a flat array of scores."""
    return ScoreMap([marginal]).from_scores(z[:, None])[:, 0]


class _Shared:
    """Columns that have one and the same marginal, of which only the public methods are known."""

    def __init__(self, marginals: Sequence[Any]) -> None:
        self._marginal = marginals[0]

    def from_scores(self, z: Array) -> Array:
        tail, upper, x = _tail(z), z > 0, np.empty(z.shape)
        for side, quantile in ((upper, self._marginal.isf), (~upper, self._marginal.ppf)):
            if side.any():
                x[side] = quantile(tail[side])
        return x

    def to_scores(self, x: Array) -> Array:
        marginal, flat = self._marginal, x.ravel()
        half = marginal.mass(flat) / 2 if isinstance(marginal, WithAtoms) else np.zeros(x.size)
        tail = marginal.cdf(flat) - half
        upper = tail > 0.5
        if upper.any():
            tail[upper] = marginal.sf(flat[upper]) + half[upper]
        return _score(tail, upper).reshape(x.shape)


class _Family:
    """Columns of one SciPy family, whose parameters may differ.

    `ppf` spends most of its time on checking arguments that were checked when the inputs were made.
    This calls what it then calls: `_ppf` and its like, which SciPy documents for subclasses.
    """

    def __init__(self, marginals: Sequence[Any]) -> None:
        self._marginals = list(marginals)
        parameters = [scipy_parameters(marginal)[1] for marginal in marginals]
        names = (marginals[0].dist.shapes or "").replace(",", " ").split()
        self._shapes = [np.array([p[name] for p in parameters]) for name in names]
        self._loc = np.array([[p["loc"] for p in parameters]], dtype=float)
        self._scale = np.array([[p["scale"] for p in parameters]], dtype=float)
        self._low, self._high = np.array([(m.a, m.b) for m in marginals], dtype=float).T

    def from_scores(self, z: Array) -> Array:
        return self._unscaled(z) * self._scale + self._loc

    def to_scores(self, x: Array) -> Array:
        y = (x - self._loc) / self._scale
        if not ((self._low < y) & (y < self._high)).all():
            each = (_Shared([m]).to_scores(x[:, i]) for i, m in enumerate(self._marginals))
            return np.column_stack(list(each))
        return self._scores(y)

    def _scores(self, y: Array) -> Array:
        tail, family = np.empty(y.shape), self._marginals[0].dist
        self._fill(tail, np.ones(y.shape, bool), family._cdf, y)
        upper = tail > 0.5
        self._fill(tail, upper, family._sf, y)
        return _score(tail, upper)

    def _unscaled(self, z: Array) -> Array:
        tail, family = _tail(z), self._marginals[0].dist
        y = tail.copy()  # which is NaN where z is
        self._fill(y, z > 0, family._isf, tail)
        self._fill(y, z <= 0, family._ppf, tail)
        return y

    def _fill(self, result: Array, where: Any, function: Callable[..., Any], at: Array) -> None:
        values = at[where]
        if values.size:
            columns = where.nonzero()[1] if self._shapes else None
            result[where] = function(values, *[shape[columns] for shape in self._shapes])


class _Normal(_Family):
    def _unscaled(self, z: Array) -> Array:
        return z

    def to_scores(self, x: Array) -> Array:
        return (x - self._loc) / self._scale


class _Lognormal(_Family):
    def _unscaled(self, z: Array) -> Array:
        return np.exp(self._shapes[0] * z)


class _Uniform(_Family):
    def _unscaled(self, z: Array) -> Array:
        return special.ndtr(z)


class _TruncatedNormal(_Family):
    """Cut at a < 0 < b. On every call SciPy finds the mass between the cuts afresh, and adds
    logarithms by a general routine. Its formulas are repeated here, and used if the bits agree.
    """

    def __init__(self, marginals: Sequence[Any]) -> None:
        super().__init__(marginals)
        a, b = np.array(self._shapes, dtype=float)[:, None]
        self._before_a, self._past_b = special.ndtr(a), special.ndtr(-b)
        self._log_before_a, self._log_past_a, self._log_past_b = special.log_ndtr([a, -a, -b])
        self._log_mass = special.log1p(-self._before_a - self._past_b)
        z = np.tile(np.linspace(-6, 6, 64)[:, None], len(marginals))
        self._agrees = True
        with np.errstate(all="ignore"):
            y = super()._unscaled(z)
            pairs = ((self._unscaled(z), y), (self._scores(y), super()._scores(y)))
        inside = (self._low < y) & (y < self._high)
        self._agrees = all(np.array_equal(ours[inside], theirs[inside]) for ours, theirs in pairs)

    def _unscaled(self, z: Array) -> Array:
        """Φ(y) = Φ(a) + tail · mass if z ≤ 0, and else Φ(−y) = Φ(−a) − (1 − tail) · mass."""
        if not self._agrees:
            return super()._unscaled(z)
        tail, upper = _tail(z), z > 0
        first = np.where(upper, self._log_past_a, self._log_before_a)
        second = np.where(upper, np.log1p(-tail), np.log(tail)) + self._log_mass
        y = special.ndtri_exp(_log_sum(first, second, subtract=upper))
        return np.where(upper, -y, y)

    def _scores(self, y: Array) -> Array:
        if not self._agrees:
            return super()._scores(y)
        # The mass from y outward to its own side's cut, and from y across 0 to the other cut.
        right, outside = y > 0, special.ndtr(-np.abs(y))
        cut = np.where(right, self._log_past_b, self._log_before_a)
        outward = _log_sum(special.log_ndtr(-np.abs(y)), cut, subtract=np.ones(y.shape, bool))
        across = special.log1p(-np.where(right, self._before_a, self._past_b) - outside)
        below = np.exp(np.where(right, across, outward) - self._log_mass)
        above = np.exp(np.where(right, outward, across) - self._log_mass)
        return _score(np.where(below > 0.5, above, below), below > 0.5)


def _log_sum(first: Array, second: Array, subtract: Any) -> Array:
    """log |eᶠ ± eˢ|. SciPy subtracts by way of e^πi = −1, and that rounds in its own way."""
    larger = np.maximum(first, second)
    gap = np.minimum(first, second) - larger
    gain = np.log1p(np.exp(gap))
    gain[subtract] = np.log1p(np.exp(gap[subtract] + np.pi * 1j)).real
    return gain + larger


CLOSED_FORMS = {"norm": _Normal, "lognorm": _Lognormal, "uniform": _Uniform}


def _group_key(marginal: Any) -> Any:
    """The class that maps the marginal, and what those that are mapped together must share."""
    family: Any = getattr(marginal, "dist", None)
    if not isinstance(family, stats.rv_continuous):
        return _Shared, id(marginal)
    name, parameters = scipy_parameters(marginal)
    values = [np.asarray(value) for value in parameters.values()]
    is_plain = all(v.ndim == 0 and v.dtype.kind in "iuf" and v.itemsize <= 8 for v in values)
    if is_plain and name in CLOSED_FORMS:
        return (CLOSED_FORMS[name],)
    if not is_plain or _overrides_a_method(marginal) or _overrides_a_method(family):
        return _Shared, id(marginal)
    if type(family) is not type(getattr(stats, name, None)):  # it may hold data of its own
        return _Family, id(marginal)
    shapes = {key: value for key, value in parameters.items() if key not in ("loc", "scale")}
    types = sorted((key, np.asarray(value).dtype.char) for key, value in shapes.items())
    is_cut_on_both_sides = name == "truncnorm" and shapes["a"] < 0 < shapes["b"]
    return _TruncatedNormal if is_cut_on_both_sides else _Family, name, marginal.dist.xtol, *types


def _overrides_a_method(thing: Any) -> bool:
    methods = (getattr(thing, name) for name in _METHODS)
    return any(getattr(m, "__module__", "") != stats.rv_continuous.__module__ for m in methods)


def _as_index(columns: list[int]) -> Any:
    is_a_run = columns[-1] - columns[0] + 1 == len(columns)
    return slice(columns[0], columns[-1] + 1) if is_a_run else np.array(columns)


def _blocks(points: Array) -> Sequence[slice]:
    if points.size <= _BLOCK:
        return (slice(None),)
    rows = max(_BLOCK // points.shape[1], 256)
    return [slice(start, start + rows) for start in range(0, len(points), rows)]


def _tail(z: Array) -> Array:
    """Each tail from its own side: 1 − Φ(z) rounds to 0 beyond z = 8."""
    return np.maximum(special.ndtr(-np.abs(z)), SMALLEST_TAIL)


def _score(tail: Array, upper: Any) -> Array:
    return np.where(upper, -1, 1) * special.ndtri(np.maximum(tail, SMALLEST_TAIL))
