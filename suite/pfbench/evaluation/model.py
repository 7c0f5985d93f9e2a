"""One call of a limit state, in the way that it was written, and the check of what it returns."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import CallFailed, EvaluationError, describe
from ..core.limit_states import arguments, gathered, takes_names
from ..core.problem import Problem
from ..core.returned import unlabelled

LIMIT_STATE = "the limit state"
_VECTORISE = (
    "It takes an (n, d) array and must return n values: vectorise it with columns, as in "
    "x[:, 0] - x[:, 1]"
)
_SEVERAL_MODES = (
    'For several failure modes, a column each, give system="series" if any one is a failure, '
    'or system="parallel" if it takes all'
)
_SIGNS_OF_ONE_POINT = (
    "truth value of an array", "Python scalar", "values to unpack", "for axis 0",
    "positional argument", "keyword-only argument", "only integers, slices",
    "'numpy.ndarray' object has no attribute", "passed to numpy.ndarray.__format__",
    "must be a mapping, not numpy.ndarray", "to a scalar index",
)  # fmt: skip


class Call(NamedTuple):
    """Consecutive rows of a batch, from row `start`, with the constants' columns.

    noise: for a random g, a seed for each row if it is pointwise, and else the run's generator.
    """

    start: int
    x: Array
    noise: Any = None


# Takes a row's number, the values from that row on, and whether they were paid for earlier.
Receive = Callable[[int, Array, bool], None]


class Layer(ABC):
    """What answers an evaluator's calls. A layer may pass some of them on to another."""

    def rows_a_call(self, left: int) -> int:
        """How many of a batch's remaining rows it wants in the next call."""
        return left

    @abstractmethod
    def answer(self, calls: Iterable[Call], receive: Receive) -> None:
        """Hand over each row's values as soon as they are known, in any order.

        A call counts as started once it is drawn, so draw it only when it can run.
        """

    def points_run(self, asked: Array) -> Array:
        """Of the latest batch."""
        return asked

    def close(self) -> None:  # noqa: B027 (most layers hold nothing)
        pass


class Point(dict[str, float]):
    """The inputs of one call, for a g of one argument: `x["r"]`, `x.r` or `x[0]`."""

    def __missing__(self, key: Any) -> float:
        if isinstance(key, int | np.integer):
            return list(self.values())[key]
        raise KeyError(key)

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"no input is named {name!r}")
        return self[name]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.concatenate([np.ravel(item) for item in self.values()], dtype=dtype or float)


@dataclass(frozen=True)
class Model:
    """A limit state, and all that a worker process needs to call it.

    whole: the inputs that a pointwise g gets as ints.
    tolerant: a call of a program that fails gives NaN, and is no error.
    arrays: each argument's columns, if a pointwise g gets an array of inputs whole.
    modes: a system's names for its modes, once it has returned any.
    """

    function: Callable[..., Any]
    columns: tuple[str, ...]
    whole: frozenset[str]
    pointwise: bool
    by_name: bool
    several_modes: bool
    tolerant: bool
    expensive: bool
    arrays: dict[str, Any] | None = None
    modes: list[str] | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        g, inputs, pointwise = problem.limit_state, problem.inputs, problem.pointwise
        taken = arguments(g, inputs)
        return cls(
            g,
            inputs.columns,
            whole=inputs.whole if pointwise else frozenset(),
            pointwise=pointwise,
            by_name=pointwise and takes_names(g, taken, problem.stochastic),
            several_modes=problem.system is not None,
            tolerant=problem.on_nan != "error",
            expensive=problem.expensive,
            arrays=taken if pointwise and inputs.arrays else None,
            modes=None if problem.system is None else [],
        )

    def answer(self, call: Call) -> Array:
        """A row for each point and a column for each failure mode. NaN is left as it is."""
        if not self.pointwise:
            return self._on_array(call)
        seeds = [None] * len(call.x) if call.noise is None else call.noise
        found = [self._at(row, seed) for row, seed in zip(call.x.tolist(), seeds, strict=True)]
        return stacked(found) if self.several_modes else np.array(found).reshape(-1, 1)

    def _on_array(self, call: Call) -> Array:
        rows = len(call.x)
        try:
            # The copy keeps a limit state that writes to its argument from moving the points.
            returned = self.function(call.x.copy(), *(() if call.noise is None else (call.noise,)))
        except (Exception, SystemExit) as error:
            raise raised(error) from error
        values = real_numbers(returned, modes=self.modes)
        if self.several_modes and values.size:
            if isinstance(returned, tuple) and values.ndim == 2:
                values = values.T
            if values.ndim == 2 and len(values) == rows:
                return values
            if values.ndim == 2:
                raise EvaluationError(
                    f"{LIMIT_STATE} returned shape {values.shape} for {rows} rows. A system needs "
                    "a row for each point and a column for each mode: use np.column_stack"
                )
            if rows == 1:
                return values.reshape(1, -1)
        return one_for_each_row(values, rows)[:, None]

    def _at(self, row: list[float], seed: Any) -> Any:
        point = Point(zip(self.columns, row, strict=True))
        for name in self.whole:
            if point[name].is_integer():
                point[name] = int(point[name])
        if self.arrays:
            point = Point(gathered(list(point.values()), self.arrays))
        noise = {} if seed is None else {"rng": np.random.default_rng(seed)}
        try:
            if self.by_name:
                returned = self.function(**point, **noise)
            else:
                returned = self.function(point, *noise.values())
        except CallFailed as failure:
            if not self.tolerant:
                raise EvaluationError(f"at x = {row}, {failure}") from None
            print(f"at x = {row}, {failure}", file=sys.stderr)
            returned = np.nan
        except (Exception, SystemExit) as error:
            raise EvaluationError(
                f"at x = {row}, {LIMIT_STATE} raised {describe(error)}"
            ) from error
        if self.several_modes:
            return real_numbers(returned, modes=self.modes).reshape(1, -1)
        if isinstance(returned, float):
            return returned
        values = real_numbers(returned)
        if values.size != 1:
            raise several_modes(values.size)
        return values.item()


def stacked(answers: Sequence[Array]) -> Array:
    """One table of modes. A single NaN stands for all the modes of a call that failed."""
    if len(answers) == 1 and answers[0].size:
        return answers[0]
    widths = {a.shape[1] for a in answers if a.shape[1] != 1 or not np.isnan(a).all()} or {1}
    if len(widths) > 1 or 0 in widths:
        raise EvaluationError(
            f"{LIMIT_STATE} must return the same number of modes at every point, and at least "
            f"one; it returned {' and '.join(map(str, sorted(widths)))}"
        )
    return np.concatenate([np.broadcast_to(a, (len(a), *widths)) for a in answers])


def raised(error: BaseException, what: str = LIMIT_STATE) -> EvaluationError:
    """The error for a function of a whole array that raised."""
    hint = ""
    if "argument: 'rng'" in str(error):
        hint = ". If it is random, give stochastic=True"
    elif any(sign in str(error) for sign in _SIGNS_OF_ONE_POINT):
        hint = f". {_how_to_vectorise(what)}"
    return EvaluationError(f"{what} raised {describe(error)}{hint}")


def real_numbers(returned: Any, what: str = LIMIT_STATE, modes: list[str] | None = None) -> Array:
    if type(returned) is np.ndarray and returned.dtype.kind == "f":
        return returned.astype(float)
    try:
        if returned is None:
            raise TypeError("it returned None")
        returned = unlabelled(returned, modes)
        raw = np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else np.asarray(returned)
        if raw.dtype.kind in "bc":
            raise TypeError(f"its values are {raw.dtype}; failure is a real g <= 0")
        return raw.astype(float)
    except (TypeError, ValueError) as error:
        raise EvaluationError(f"{what} did not return real numbers: {error}") from None


def one_for_each_row(values: Array, rows: int, what: str = LIMIT_STATE) -> Array:
    if values.shape == (rows,):
        return values
    if values.shape == (rows, 1) or values.size == rows == 1:
        return values.reshape(rows)
    got = "one number" if values.size == 1 else f"shape {values.shape}"
    hint = _how_to_vectorise(what)
    if what == LIMIT_STATE and values.ndim == 2 and rows in values.shape:
        hint = f"{_SEVERAL_MODES}. Otherwise: {hint}"
    raise EvaluationError(f"{what} returned {got} for {rows} rows. {hint}")


def several_modes(count: int) -> EvaluationError:
    got = f"{LIMIT_STATE} returned {count} numbers for one point"
    pick = "If only one of them is g, pick it: a Program does so with read= or margin="
    return EvaluationError(f"{got}. {pick}. {_SEVERAL_MODES}")


def _how_to_vectorise(what: str) -> str:
    if what == LIMIT_STATE:
        return f"{_VECTORISE}, or give pointwise=True if it is written for one point"
    return f"{_VECTORISE}, or wrap it as lambda x: [g(row) for row in x]"
