"""Finding a g whose value at one row depends on the others, as when `axis` is left out."""

import contextlib
import time
import warnings
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import stats

from ..core.arrays import Array
from ..core.distributions import Inputs
from ..core.errors import EvaluationError, TimeLimitReached
from ..core.problem import Problem
from .model import Call, Model
from .printing import Log, captured

_SPREAD = 1.5  # of the trial points, in standard normal space
_QUICK = 0.05  # seconds; a g that takes longer over the first trial is spared the larger one
_OF_RANGE, _OF_VALUE = 1e-3, 1e-5  # rounding, and the tolerance of a solver that takes all rows
_ADVICE = (
    "Look for a max, min, sum, mean or norm without axis=1, or give pointwise=True if the "
    "function is written for one point"
)

Values = Callable[[Array], Array]

# What `check` has found, so that it runs once in a process.
_verdicts: WeakKeyDictionary[Problem, str | None] = WeakKeyDictionary()


def awaits_check(problem: Problem) -> bool:
    """Whether the next use of g will start with `check`."""
    return not (problem.expensive or problem.pointwise or problem in _verdicts)


def check(problem: Problem) -> None:
    if problem not in _verdicts:
        found = None
        if not problem.pointwise:
            model, log = Model.of(problem), Log(problem.name)
            with captured(log.path), contextlib.suppress(TimeLimitReached):
                found = dependence_between_rows(model, problem.inputs, problem.stochastic)
        _verdicts[problem] = found
    if fault := _verdicts[problem]:
        raise EvaluationError(fault)


def dependence_between_rows(model: Model, inputs: Inputs, stochastic: bool) -> str | None:
    """The evidence, in words, or None. Any other fault is left for the run itself to find."""
    rng = np.random.default_rng(0)

    def draw(rows: int) -> Array:
        u = _SPREAD * rng.standard_normal((rows, inputs.dimension))
        return inputs.with_constants(inputs.from_standard(u))

    def g(x: Array) -> Array:
        return model.answer(Call(0, x, np.random.default_rng(0) if stochastic else None))

    found = None
    with contextlib.suppress(Exception), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if stochastic:
            found = _in_distribution(g, draw(41))
        else:
            x, start = draw(200), time.monotonic()
            found = _alone_and_together(g, x[:3], 3)
            if found is None and time.monotonic() - start < _QUICK:
                found = _alone_and_together(g, x, 12)
    if found is None:
        return None
    return f"a row's value depends on the other rows: the limit state gives {found}. {_ADVICE}"


def _alone_and_together(g: Values, x: Array, tried: int) -> str | None:
    together = g(x)
    finite = np.ma.masked_invalid(together)
    allowed = _OF_RANGE * (finite.max(axis=0) - finite.min(axis=0)).filled(0)
    for row, among in zip(x[:tried], together, strict=False):
        (alone,) = g(row[None])
        if alone.shape != among.shape:
            return None
        differs = ~np.isclose(alone, among, _OF_VALUE, allowed, equal_nan=True)
        if differs.any():
            # A g with noise or a memory of its own differs even from itself.
            if not np.array_equal(g(x), together, equal_nan=True):
                return None
            if not np.array_equal(g(row[None])[0], alone, equal_nan=True):
                return None
            values = f"{alone[differs][0]:.6g} alone, but {among[differs][0]:.6g}"
            return f"at x = {row.tolist()} the value {values} among {len(x)} rows"
    return None


def _in_distribution(g: Values, x: Array) -> str | None:
    """A random g is run 40 times at one point, with and without other points beside it."""
    copies = np.tile(x[0], (40, 1))
    alone, among = g(copies), g(np.vstack([copies, x[1:]]))[:40]
    if alone.shape != among.shape:
        return None
    for first, second in zip(alone.T, among.T, strict=True):
        medians = np.median(first), np.median(second)
        is_apart = not np.isclose(*medians, rtol=_OF_RANGE, atol=0)
        if is_apart and stats.mannwhitneyu(first, second, method="asymptotic").pvalue < 1e-9:
            values = "{:.6g} alone, but {:.6g}".format(*medians)
            return f"at x = {x[0].tolist()} a median of {values} among other rows"
    return None
