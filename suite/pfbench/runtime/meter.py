"""The harness's side of a run: it checks and counts calls, and keeps the budget and the clock."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from ..core.distributions import Array
from ..core.errors import BudgetExhausted, EvaluationError, TimeLimitReached
from ..core.problem import Simulator
from ..evaluation.evaluator import Evaluator, evaluate
from .other_budgets import OtherBudgets
from .progress import Progress

_REMEMBERED_CALLS = 100_000

# Tells a supervisor the seconds that the method has left, or None while its clock is stopped.
Announce = Callable[[float | None], None]


class Meter:
    """ceiling: the most calls that the user has agreed to. Unlike a budget, no method sees it."""

    def __init__(
        self,
        simulator: Simulator,
        budget: int | None,
        time_limit: float | None,
        announce: Announce,
        progress: Progress | None = None,
        ceiling: int | None = None,
    ) -> None:
        self._ceiling = ceiling
        self.evaluator, self._announce = Evaluator.of(simulator), announce
        self.evaluator.on_answer = (progress or Progress()).called
        self.budget = budget
        self.other_budgets = OtherBudgets()
        self.calls = 0
        self.low_fidelity_calls = 0
        self.called_points: list[Array] = []
        self.called_values: list[Array] = []
        # Kept because a method, or a library under it, may swallow or rewrap the exception.
        self.interruption: BaseException | None = None
        self._time_limit = time_limit
        self._deadline = time.monotonic() + (time_limit or np.inf)
        self._cpu_start = time.process_time()
        self.paused = False
        announce(time_limit)

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() - self._cpu_start

    @property
    def calls_answered(self) -> int:
        """Fewer than `calls` if the run has stopped within a batch, and a ledger knows where."""
        return self.evaluator.answered if self.evaluator.has_ledger else self.calls

    def charge(self, cpu_seconds: float) -> None:
        """Count time that the method spent in another process."""
        self._cpu_start -= cpu_seconds

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        wall, cpu = time.monotonic(), time.process_time()
        self.paused = True
        self._announce(None)
        try:
            yield
        finally:
            self._deadline += time.monotonic() - wall
            self._cpu_start += time.process_time() - cpu
            self.paused = False
            self._announce(self._deadline - time.monotonic())

    def check_time(self) -> None:
        if not self.paused and time.monotonic() >= self._deadline:
            self._interrupt(TimeLimitReached(f"no answer within {self._time_limit:g} s"))

    def call(self, x: Array) -> tuple[Array, Array]:
        self.check_time()
        if len(x) == 0:
            return x, np.empty(0)
        if np.count_nonzero(np.isnan(x)):
            raise ValueError("the method asked for g at a point that contains NaN")
        if self.other_budgets.alike:
            self.other_budgets.before_call(self.calls, len(x))
        if self.budget is not None and self.calls + len(x) > self.budget:
            self._interrupt(self.refusal(self.budget, len(x)))
        if self._ceiling is not None and self.calls + len(x) > self._ceiling:
            self._interrupt(
                EvaluationError(
                    f"the run has no budget, and would pass {self._ceiling:,} expensive "
                    f"calls ({self.calls:,} made, {len(x):,} more asked for). Give --budget, or "
                    "--yes to let it go on"
                )
            )
        self.calls += len(x)
        try:
            points, values = self.evaluator.evaluate(x)
        except EvaluationError as error:
            self._interrupt(error)
        if self.calls <= _REMEMBERED_CALLS:
            self.called_points.append(points.copy())
            self.called_values.append(values.copy())
        return points, values

    def call_for_modes(self, x: Array) -> Array:
        self.call(x)
        return self.evaluator.last_modes if len(x) else np.empty((0, 1))

    def refusal(self, budget: int, rows: int) -> BudgetExhausted:
        asked = f"{self.calls} made, {rows} more asked for"
        return BudgetExhausted(f"the budget is {budget} calls: {asked}")

    def call_low_fidelity(self, model: Callable[[Array], Any], name: str, x: Array) -> Array:
        self.check_time()
        if len(x) == 0:
            return np.empty(0)
        self.low_fidelity_calls += len(x)
        try:
            return evaluate(lambda x: (x, model(x)), x, f"low-fidelity {name}")[1]
        except EvaluationError as error:
            self._interrupt(error)

    def _interrupt(self, cause: BaseException) -> NoReturn:
        # A method may carry on after a refused call, so a later fault outranks the budget.
        if self.interruption is None or isinstance(self.interruption, BudgetExhausted):
            self.interruption = cause
        raise cause
