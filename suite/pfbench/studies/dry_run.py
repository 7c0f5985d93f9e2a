"""Running a method on a free stand-in for g: to try its options, or to estimate its cost."""

import contextlib
from dataclasses import replace
from inspect import Parameter
from typing import Any, NoReturn

import numpy as np

from ..core.arrays import Array
from ..core.method_spec import Method
from ..core.outcome import Cell
from ..core.problem import LowFidelity, Problem, Simulator
from ..runtime.runner import run_for_budgets
from ..runtime.task import Task
from .messages import CostEstimate

SECONDS = 5.0  # a method that samples has asked for thousands of calls long before
_BETA = 3.0


def objection(cell: Cell, problem: Problem, method: Method) -> str | None:
    """The message of a ValueError that the cell's options cause, and the defaults do not."""
    found = _value_error(cell, problem, method)
    if found is None:
        return None
    required = {
        k: v for k, v in cell.options.items() if method.options[k].default is Parameter.empty
    }
    if required == cell.options:  # there is nothing to compare with, so it must name an option
        return found if any(name in found for name in required) else None
    return (
        None if found == _value_error(replace(cell, options=required), problem, method) else found
    )


def _value_error(cell: Cell, problem: Problem, method: Method) -> str | None:
    """One that is raised before the first call."""
    found = None

    def start(task: Task, /, **options: Any) -> NoReturn:
        nonlocal found
        try:
            method.function(task, **options)
        except ValueError as error:
            found = None if task.calls else str(error)
        raise _Started

    with contextlib.suppress(_Started):
        run_for_budgets(cell, _Stop(problem), replace(method, function=start, prepare=None), None)
    return found


def estimate_cost(cell: Cell, problem: Problem, method: Method, most: int) -> CostEstimate:
    """The calls that the method would make with no budget."""
    calls, finished = _calls(cell, problem, method)
    sizes = [
        name
        for name, value in cell.options.items()
        if type(value) is int and method.options[name].default is not Parameter.empty
    ]
    chosen = False
    if finished and calls > most and sizes:
        others = {name: value for name, value in cell.options.items() if name not in sizes}
        chosen = _calls(replace(cell, options=others), problem, method)[0] != calls
    return CostEstimate(calls, finished, chosen)


def _calls(cell: Cell, problem: Problem, method: Method) -> tuple[int, bool]:
    run = run_for_budgets(cell, _StandIn(problem), method, SECONDS)[0]
    return run.calls or 0, run.status in ("ok", "not-converged")


class _StandIn(Problem):
    """The same inputs and structure, with a g that is a plane in standard normal space."""

    def __init__(self, problem: Problem) -> None:
        vars(self).update(vars(problem))
        self.expensive = True  # so that the real g is not checked
        signs = np.array(problem.monotone or [-1] * problem.dimension)
        self._slopes = signs / np.sqrt(problem.dimension)
        self.low_fidelity = tuple(map(self._cheap, problem.low_fidelity))

    def simulator(self, noise: np.random.Generator) -> Simulator:
        spread = 0.3 * self.stochastic
        return lambda x: (x, self._plane(x) + spread * noise.standard_normal(len(x)))

    def _plane(self, x: Array) -> Array:
        return _BETA + np.nan_to_num(self.inputs.to_standard(x)) @ self._slopes

    def _cheap(self, low: LowFidelity) -> LowFidelity:
        columns = [self.inputs.names.index(name) for name in low.inputs or ()]

        def model(x: Array) -> Array:
            whole = self.inputs.from_standard(np.zeros((len(x), self.dimension)))
            whole[:, columns] = x
            return self._plane(whole)

        return replace(low, model=model)


class _Started(BaseException):
    """Not an `Exception`, so that a method's own handlers let it pass."""


class _Stop(_StandIn):
    """The first call of any model ends the run."""

    def _plane(self, x: Array) -> NoReturn:
        raise _Started
