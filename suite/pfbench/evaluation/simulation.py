"""A problem's limit state for the length of one run: points in, one value for each out."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError
from ..core.problem import ON_NAN, SYSTEMS, Problem, Simulator
from .model import Call, Model, stacked
from .printing import Log, captured
from .values import LIMIT_STATE, NanEvaluationError

if TYPE_CHECKING:
    from ..core.distributions import Inputs
    from .bookkeeper import Bookkeeper
    from .workers import Workers


def simulator_of(problem: Problem, noise: np.random.Generator) -> Simulator:
    special = problem.pointwise or problem.system or problem.expensive or problem.inputs.constants
    is_plain = not special and problem.workers == 1 and problem.on_nan == "error"
    if is_plain and problem.module.startswith("pfbench.problems"):
        limit_state, extra = problem.limit_state, (noise,) if problem.stochastic else ()
        return lambda x: (x, limit_state(x.copy(), *extra))
    return Simulation(
        Model.of(problem),
        problem.inputs,
        noise if problem.stochastic else None,
        Log(problem.name),
        system=problem.system,
        on_nan=problem.on_nan,
        workers=problem.workers,
        expensive=problem.expensive,
        check=(lambda: None) if problem.expensive else problem.check,
    )


class Simulation:
    """A `Simulator`. A batch is cut into calls, and `answers` is the one place that runs them.

    check: raises if g must not be used. It runs before the first batch.
    bookkeeper: if one is set, it answers from its ledger, and keeps there what `answers` returns.
    on_answer: without a bookkeeper, it hears the number of rows so far as each call returns.
    failed_calls: the rows so far at which g gave NaN.
    last_modes: the latest batch's values, with a column for each failure mode.
    """

    def __init__(
        self,
        model: Model,
        inputs: "Inputs",
        noise: np.random.Generator | None,
        log: Log,
        *,
        system: str | None,
        on_nan: str,
        workers: int,
        expensive: bool,
        check: Callable[[], None],
    ) -> None:
        self._model, self._inputs, self._noise, self._check = model, inputs, noise, check
        self._system, self._worker_count, self._expensive = system, workers, expensive
        self._workers: Workers | None = None
        self.bookkeeper: Bookkeeper | None = None
        self.on_answer: Callable[[int], None] = lambda rows: None
        self._answered = 0
        self.log, self.on_nan = log, on_nan
        self.failed_calls = 0
        self.last_modes = np.empty((0, 1))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        self._check()
        modes = self._modes(x) if len(x) else np.empty((0, 1))
        if self.on_nan != "error":
            missing = np.isnan(modes)
            self.failed_calls += int(missing.any(axis=1).sum())
            modes = np.where(missing, ON_NAN[self.on_nan], modes)
        self.last_modes = modes
        return x, SYSTEMS[self._system](modes, axis=1) if self._system else modes[:, 0]

    def answers(self, calls: Iterable[Call]) -> Iterator[tuple[Call, Array]]:
        """Each call with g's own values, as soon as it returns, and in this process."""
        if self._worker_count == 1:
            for call in calls:
                with captured(self.log.path, self.log.leaves_trail):
                    values = self._model.answer(call)
                yield call, values
            return
        if self._workers is None:
            from .workers import Workers

            self._workers = Workers(self._model, self._worker_count, self.log.path)
        yield from self._workers.answers(calls)

    def explained(self, error: EvaluationError) -> EvaluationError:
        """The error as a user should read it. Only now is the log kept, since it is named."""
        message = str(error)
        if isinstance(error, NanEvaluationError):
            where = NanEvaluationError(
                self._inputs.with_constants(error.point[None])[0], LIMIT_STATE
            )
            message = f"a call failed, and on_nan does not say how to count it: {where}"
        return EvaluationError(message + self.log.mention())

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()
            self._workers = None
        self.log.close()

    def _modes(self, x: Array) -> Array:
        noise: Any = self._noise
        if noise and self._model.pointwise:
            # A stream for each point, so that its value does not depend on who runs it, or when.
            noise = noise.integers(2**63, size=(len(x), 2))
        batch = Call(0, self._inputs.with_constants(x), noise)
        nan_is_error = self._expensive and self.on_nan == "error"
        if self.bookkeeper is None:
            found = self._paid_for(batch, nan_is_error)
        else:
            one_by_one = self._model.pointwise or self._worker_count > 1
            found = self.bookkeeper.answers(batch, self.answers, one_by_one, nan_is_error)
        starts = sorted(found)
        for start in starts if nan_is_error else ():
            if len(failed := np.flatnonzero(np.isnan(found[start]).any(axis=1))):
                raise NanEvaluationError(x[start + failed[0]], LIMIT_STATE)
        return stacked([found[start] for start in starts])

    def _paid_for(self, batch: Call, nan_is_error: bool) -> dict[int, Array]:
        found: dict[int, Array] = {}
        is_lost = False  # after a NaN that ends the run, nothing more is paid for
        calls = takewhile(lambda _: not is_lost, self._calls(batch))
        for call, values in self.answers(calls):
            found[call.start] = values
            self._answered += len(values)
            self.on_answer(self._answered)
            is_lost |= nan_is_error and bool(np.isnan(values).any())
        return found

    def _calls(self, batch: Call) -> Iterator[Call]:
        start, x, noise = 0, batch.x, batch.noise
        while start < len(x):
            rows = slice(start, start + self._rows_a_call(len(x) - start))
            yield Call(start, x[rows], noise[rows] if isinstance(noise, np.ndarray) else noise)
            start = rows.stop

    def _rows_a_call(self, left: int) -> int:
        if self._expensive and (self._model.pointwise or self._worker_count > 1):
            return 1
        if self._worker_count == 1:
            return left
        # Ever smaller, so that the workers finish together.
        return math.ceil(left / (2 * self._worker_count))
