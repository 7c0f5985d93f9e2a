"""How many calls a method would make with no budget, found on a stand-in that costs nothing."""

from dataclasses import replace
from inspect import Parameter
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.method_spec import Method
from ..core.outcome import Cell
from ..core.problem import LowFidelity, Problem, Simulator
from ..runtime.runner import run_for_budgets

SECONDS = 5.0  # a method that samples has asked for thousands of calls long before
_BETA = 3.0


def rehearse(cell: Cell, problem: Problem, method: Method, most: int) -> dict[str, Any]:
    """calls: on the stand-in. finished: they are all of them.
    chosen: there are more than `most`, and the cell's own options have set their number.
    """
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
    return {"calls": calls, "finished": finished, "chosen": chosen}


def _calls(cell: Cell, problem: Problem, method: Method) -> tuple[int, bool]:
    run = run_for_budgets(cell, _StandIn(problem), method, SECONDS)[0]
    return run.calls or 0, run.status in ("ok", "not-converged")


class _StandIn(Problem):
    """The same inputs and structure, with a g that is a plane in standard normal space."""

    def __init__(self, problem: Problem) -> None:
        vars(self).update(vars(problem))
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
