"""A reproducible benchmark of methods that estimate P_f = P(g(X) ≤ 0) from few calls to g."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .distributions import Array, Inputs, gumbel, lognormal
    from .errors import BudgetExhausted, UsageError
    from .model import LowFidelity, Problem
    from .outcome import Estimate, Run
    from .problem_view import ProblemView
    from .registry import method, problem
    from .runner import run
    from .task import Task

__all__ = [
    "Array",
    "BudgetExhausted",
    "Estimate",
    "Inputs",
    "LowFidelity",
    "Problem",
    "ProblemView",
    "Run",
    "Task",
    "UsageError",
    "gumbel",
    "lognormal",
    "method",
    "problem",
    "run",
]

# Names load on first use: a process that only hands out cells should not pay for SciPy.
_HOMES = (
    "errors",
    "outcome",
    "distributions",
    "model",
    "problem_view",
    "task",
    "registry",
    "runner",
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pfbench")
    if name in __all__:
        for home in _HOMES:
            module = import_module(f".{home}", __name__)
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'pfbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
