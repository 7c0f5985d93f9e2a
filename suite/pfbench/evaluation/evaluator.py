"""The evaluator, through which every call of g goes: points in, one value for each out.

It adds the constants and the noise, cuts a batch into calls, and hands them to its layer. That is
g in this process, or workers, with the ledger on top where calls are kept. What comes back it
counts, checks, and reduces from failure modes to g.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError
from ..core.problem import ON_NAN, SYSTEMS, Problem, Simulator
from .model import (
    LIMIT_STATE,
    Call,
    Layer,
    Model,
    Receive,
    one_for_each_row,
    raised,
    real_numbers,
    several_modes,
    stacked,
)
from .printing import Log, captured

_NEARLY_ALL = 0.9
_MANY = 10  # a root finder may land on 0 now and then


class Evaluator:
    """For the length of one run. Without a `problem`, NaN is an error and there is one mode.

    answered: the rows so far that have a value. reused, reused_failures: those that cost nothing.
    on_answer: hears those three counts as each call returns.
    last_modes: the latest batch's values, with a column for each failure mode.
    """

    def __init__(
        self,
        layer: Layer,
        log: Log,
        problem: Problem | None = None,
        noise: np.random.Generator | None = None,
        what: str = LIMIT_STATE,
    ) -> None:
        self._layer, self.log, self._problem, self._what = layer, log, problem, what
        self._noise = noise if problem and problem.stochastic else None
        self._system = problem.system if problem else None
        self._on_nan = problem.on_nan if problem else "error"
        # After a NaN that ends the run, nothing more is paid for.
        self._stops_at_nan = bool(problem and problem.expensive and self._on_nan == "error")
        self._awaits_check = bool(problem and not problem.expensive and not _is_built_in(problem))
        self._one_batch = threading.Lock()  # a method may call from several threads
        self._found: dict[int, Array] = {}
        self._nan_rows: list[int] = []
        self._failed_calls = self._failures = self._zeros = 0
        self.answered = self.reused = self.reused_failures = 0
        self.on_answer: Callable[[int, int, int], None] = lambda *counts: None
        self.last_modes = np.empty((0, 1))
        self.has_ledger = False

    @classmethod
    def for_problem(cls, problem: Problem, noise: np.random.Generator) -> Self:
        """What `Problem.simulator` returns."""
        model, log = Model.of(problem), Log(None if _is_built_in(problem) else problem.name)
        if problem.workers == 1:
            return cls(_InProcess(model, log), log, problem, noise)
        from .workers import Workers

        return cls(Workers(model, problem.workers, log.path), log, problem, noise)

    @classmethod
    def of(cls, simulator: Simulator, what: str = LIMIT_STATE) -> "Evaluator":
        """Of any problem's simulator. That of a table of runs, for one, is a plain function."""
        if isinstance(simulator, Evaluator):
            return simulator
        return cls(_Function(simulator, what), Log(None), what=what)

    def use_ledger(
        self, folder: Path, failures_from: float, check_files: Callable[[], None]
    ) -> None:
        """From now on, look calls up in `folder` and keep them there. See `LedgerLayer`."""
        from .replay import LedgerLayer

        layer = LedgerLayer(self._layer, folder, failures_from, check_files, self._stops_at_nan)
        self._layer, self.has_ledger = layer, True

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The points really run, and g there. NaN is an error, never a safe point."""
        try:
            points, values = self(x)
            # Most methods ask for one point at a time, and NumPy is slow at that.
            safe = values.item() > 0 if len(values) == 1 else np.count_nonzero(values > 0)
            if not_safe := len(values) - safe:
                if np.count_nonzero(missing := np.isnan(values)):
                    raise self._nan_at(points[missing][0])
                self._failures += int(not_safe)
                self._zeros += len(values) - int(np.count_nonzero(values))
        except EvaluationError as error:
            # Only now is the log kept, since it is named.
            raise EvaluationError(f"{error}{self.log.mention()}") from error.__cause__
        except Exception as error:
            raise raised(error, self._what) from error
        return points, values

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """As a `Simulator`, which leaves NaN as it is if the problem is cheap."""
        if self._awaits_check and self._problem:
            self._problem.check()
            self._awaits_check = False
        if not len(x):
            return x, np.empty(0)
        with self._one_batch:
            found = self._found = {}
            self._nan_rows = []
            self._layer.answer(self._calls(x), self._receive)
            if self._nan_rows:
                raise self._nan_at(x[min(self._nan_rows)])
            points = self._layer.points_run(x)
        modes = found[0] if len(found) == 1 else stacked([found[row] for row in sorted(found)])
        if self._on_nan != "error":
            missing = np.isnan(modes)
            self._failed_calls += int(missing.any(axis=1).sum())
            modes = np.where(missing, ON_NAN[self._on_nan], modes)
        self.last_modes = modes
        values = SYSTEMS[self._system](modes, axis=1) if self._system else modes[:, 0]
        return points, values

    def repeat(self, call: Call) -> Array:
        """The modes of a call as a ledger holds it: with its own constants, and its own seeds."""
        with self._one_batch:
            self._found = {}
            self._layer.answer([call], self._receive)
            return stacked([self._found[start] for start in sorted(self._found)])

    def diagnostics(self) -> dict[str, float | None]:
        return {} if self._on_nan == "error" else {"failed_calls": float(self._failed_calls)}

    def remarks(self) -> list[str]:
        """What the values so far say about the problem, whichever method asked for them."""
        found = []
        are_many = self._zeros >= _MANY or self._zeros > max(2, self.answered / 2)
        if are_many and self._zeros >= _NEARLY_ALL * self._failures:
            found.append(
                f"nearly all failures ({self._zeros:,} of {self._failures:,}) have g exactly 0, "
                "and 0 counts as failure: if g is a flag, return a margin that is negative "
                "on failure instead"
            )
        if self._failed_calls:
            counted = "safe" if self._on_nan == "safe" else "failures"
            found.append(
                f"{self._failed_calls:,} of {self.answered:,} calls failed (g was NaN), and were "
                f"counted as {counted}{self.log.mention()}"
            )
        return found

    def close(self) -> None:
        self._layer.close()
        self.log.close()

    def _calls(self, x: Array) -> Iterable[Call]:
        noise: Any = self._noise
        if noise and self._problem and self._problem.pointwise:
            # A stream for each point, so that its value does not depend on who runs it, or when.
            noise = noise.integers(2**63, size=(len(x), 2))
        batch = Call(0, self._with_constants(x), noise)
        return (batch,) if self._layer.rows_a_call(len(x)) == len(x) else self._cut(*batch)

    def _cut(self, start: int, x: Array, noise: Any) -> Iterator[Call]:
        while start < len(x) and not self._nan_rows:
            rows = slice(start, start + self._layer.rows_a_call(len(x) - start))
            yield Call(start, x[rows], noise[rows] if isinstance(noise, np.ndarray) else noise)
            start = rows.stop

    def _receive(self, start: int, values: Array, is_reused: bool) -> None:
        if values.shape[1] > 1 and not self._system:  # from a ledger that a system wrote
            raise several_modes(values.shape[1])
        self._found[start] = values
        self.answered += len(values)
        if is_reused or self._stops_at_nan:
            failed = np.flatnonzero(np.isnan(values).any(axis=1))
            self.reused += is_reused * len(values)
            self.reused_failures += is_reused * len(failed)
            if self._stops_at_nan:
                self._nan_rows.extend(start + failed)
        self.on_answer(self.answered, self.reused, self.reused_failures)

    def _with_constants(self, x: Array) -> Array:
        problem = self._problem
        return problem.inputs.with_constants(x) if problem and problem.inputs.constants else x

    def _nan_at(self, point: Array) -> EvaluationError:
        where = f"{self._what} returned NaN at x = {self._with_constants(point[None])[0].tolist()}"
        advice = "a call failed, and on_nan does not say how to count it: "
        return EvaluationError(advice + where if self._problem else where)


def evaluate(simulator: Simulator, x: Array, what: str = LIMIT_STATE) -> tuple[Array, Array]:
    """The points really run, and one checked value for each."""
    return Evaluator.of(simulator, what).evaluate(x)


def _is_built_in(problem: Problem) -> bool:
    """These print nothing, and catching output would triple the cost of a call."""
    return problem.module.startswith("pfbench.problems")


class _InProcess(Layer):
    def __init__(self, model: Model, log: Log) -> None:
        self._model, self._log = model, log

    def rows_a_call(self, left: int) -> int:
        return 1 if self._model.expensive and self._model.pointwise else left

    def answer(self, calls: Iterable[Call], receive: Receive) -> None:
        for call in calls:
            if (path := self._log.path) is None:
                values = self._model.answer(call)
            else:
                with captured(path, self._log.leaves_trail):
                    values = self._model.answer(call)
            receive(call.start, values, False)


class _Function(Layer):
    """A simulator that does its own calling, and may run other points than those asked for."""

    def __init__(self, simulator: Simulator, what: str) -> None:
        self._simulator, self._what = simulator, what

    def answer(self, calls: Iterable[Call], receive: Receive) -> None:
        (call,) = calls
        self._points, returned = self._simulator(call.x)
        values = one_for_each_row(real_numbers(returned, self._what), len(call.x), self._what)
        receive(0, values[:, None], False)

    def points_run(self, asked: Array) -> Array:
        return self._points
