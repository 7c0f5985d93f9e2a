"""Calling a limit state, and checking what it returns."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError, describe
from ..core.problem import Simulator

LIMIT_STATE = "the limit state"
_VECTORISE = (
    "It takes an (n, d) array and must return n values: vectorise it with columns, as in "
    "x[:, 0] - x[:, 1]"
)
_SIGNS_OF_ONE_POINT = (
    "truth value of an array", "Python scalar", "values to unpack", "for axis 0",
    "positional argument", "keyword-only argument", "only integers, slices",
    "'numpy.ndarray' object has no attribute", "passed to numpy.ndarray.__format__",
    "must be a mapping, not numpy.ndarray", "to a scalar index",
)  # fmt: skip


class NanEvaluationError(EvaluationError):
    def __init__(self, point: Array, what: str) -> None:
        super().__init__(f"{what} returned NaN at x = {point.tolist()}")
        self.point = point


def evaluate(simulator: Simulator, x: Array, what: str = LIMIT_STATE) -> tuple[Array, Array]:
    """The points run and one checked value for each. NaN is an error, never a safe point."""
    try:
        points, returned = simulator(x)
        values = one_for_each_row(real_numbers(returned, what), len(x), what)
        if np.isnan(values).any():
            raise NanEvaluationError(points[np.isnan(values)][0], what)
    except EvaluationError as error:
        if hasattr(simulator, "explained"):  # a `Simulation`
            raise simulator.explained(error) from error.__cause__
        raise
    except Exception as error:
        raise raised(error, what) from error
    return points, values


def raised(error: BaseException, what: str = LIMIT_STATE) -> EvaluationError:
    """The error for a function of a whole array that raised."""
    hint = ""
    if "argument: 'rng'" in str(error):
        hint = ". If it is random, give stochastic=True"
    elif any(sign in str(error) for sign in _SIGNS_OF_ONE_POINT):
        hint = f". {_how_to_vectorise(what)}"
    return EvaluationError(f"{what} raised {describe(error)}{hint}")


def real_numbers(returned: Any, what: str = LIMIT_STATE) -> Array:
    try:
        if returned is None:
            raise TypeError("it returned None")
        raw = np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
        if raw.dtype.kind in "bc":
            raise TypeError(f"its values are {raw.dtype}; failure is a real g <= 0")
        return raw.astype(float)
    except (TypeError, ValueError) as error:
        raise EvaluationError(f"{what} did not return real numbers: {error}") from None


def one_for_each_row(values: Array, rows: int, what: str = LIMIT_STATE) -> Array:
    if values.shape in ((rows,), (rows, 1)) or values.size == rows == 1:
        return values.reshape(rows)
    got = "one number" if values.size == 1 else f"shape {values.shape}"
    hint = _how_to_vectorise(what)
    if what == LIMIT_STATE and values.ndim == 2 and rows in values.shape:
        hint = f"{SEVERAL_MODES}. Otherwise: {hint}"
    raise EvaluationError(f"{what} returned {got} for {rows} rows. {hint}")


SEVERAL_MODES = (
    'For several failure modes, a column each, give system="series" if any one is a failure, '
    'or system="parallel" if it takes all'
)


def _how_to_vectorise(what: str) -> str:
    if what == LIMIT_STATE:
        return f"{_VECTORISE}, or give pointwise=True if it is written for one point"
    return f"{_VECTORISE}, or wrap it as lambda x: [g(row) for row in x]"
