"""A reproducible benchmark of methods that estimate P_f = P(g(X) ≤ 0) from few calls to g."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .compat import paths as _paths

if TYPE_CHECKING:
    from .catalogue.registry import method, problem
    from .core.distributions import Array, Inputs
    from .core.errors import BudgetExhausted, UsageError
    from .core.inputs.conversion import mixture
    from .core.inputs.families import gumbel, lognormal, normal, weibull
    from .core.outcome import Estimate, Run
    from .core.problem import LowFidelity, Problem
    from .evaluation.programs.program import Program
    from .pages.papers.problem_view import ProblemView
    from .runtime.debugger import debug
    from .runtime.outside.method import outside_method
    from .runtime.runner import run
    from .runtime.task import Task
    from .storage.frames import load_results
    from .studies.from_python import run_study
    from .versions.carry_over import carry_over

__all__ = [
    "Array",
    "BudgetExhausted",
    "Estimate",
    "Inputs",
    "LowFidelity",
    "Problem",
    "ProblemView",
    "Program",
    "Run",
    "Task",
    "UsageError",
    "carry_over",
    "debug",
    "gumbel",
    "load_results",
    "lognormal",
    "method",
    "mixture",
    "normal",
    "outside_method",
    "problem",
    "run",
    "run_study",
    "weibull",
]

# Names load on first use: a process that only hands out cells should not pay for SciPy.
_HOMES = {
    "Array": "core.distributions",
    "BudgetExhausted": "core.errors",
    "Estimate": "core.outcome",
    "Inputs": "core.distributions",
    "LowFidelity": "core.problem",
    "Problem": "core.problem",
    "ProblemView": "pages.papers.problem_view",
    "Program": "evaluation.programs.program",
    "Run": "core.outcome",
    "Task": "runtime.task",
    "UsageError": "core.errors",
    "carry_over": "versions.carry_over",
    "debug": "runtime.debugger",
    "load_results": "storage.frames",
    "run_study": "studies.from_python",
    "gumbel": "core.inputs.families",
    "lognormal": "core.inputs.families",
    "normal": "core.inputs.families",
    "weibull": "core.inputs.families",
    "method": "catalogue.registry",
    "mixture": "core.inputs.conversion",
    "outside_method": "runtime.outside.method",
    "problem": "catalogue.registry",
    "run": "runtime.runner",
}

_paths.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pfbench")
    if name in _HOMES:
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]
    if name in _paths.ALIASES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'pfbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
