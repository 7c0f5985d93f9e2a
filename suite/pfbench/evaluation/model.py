"""Calling a limit state in the way that it was written: on an array, or point by point."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import CallFailed, EvaluationError, describe
from ..core.limit_states import takes_names
from ..core.problem import Problem
from .values import LIMIT_STATE, SEVERAL_MODES, one_for_each_row, raised, real_numbers


@dataclass(frozen=True)
class Call:
    """Consecutive rows of a batch, from row `start`, with the constants' columns.

    noise: for a random g, a seed for each row if it is pointwise, and else the run's generator.
    """

    start: int
    x: Array
    noise: Any = None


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
        return np.array(list(self.values()), dtype=dtype or float)


@dataclass(frozen=True)
class Model:
    """A limit state, and all that a worker process needs to call it.

    whole: the inputs that a pointwise g gets as ints.
    tolerant: a call of a program that fails gives NaN, and is no error.
    """

    function: Callable[..., Any]
    columns: tuple[str, ...]
    whole: frozenset[str]
    pointwise: bool
    by_name: bool
    several_modes: bool
    tolerant: bool

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        g, inputs, pointwise = problem.limit_state, problem.inputs, problem.pointwise
        return cls(
            g,
            inputs.columns,
            whole=inputs.whole if pointwise else frozenset(),
            pointwise=pointwise,
            by_name=pointwise and takes_names(g, inputs.columns, problem.stochastic),
            several_modes=problem.system is not None,
            tolerant=problem.on_nan != "error",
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
        values = real_numbers(returned)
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
            return real_numbers(returned).reshape(1, -1)
        if isinstance(returned, float):
            return returned
        values = real_numbers(returned)
        if values.size != 1:
            got = f"{LIMIT_STATE} returned {values.size} numbers for one point"
            raise EvaluationError(f"{got}. {SEVERAL_MODES}")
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
