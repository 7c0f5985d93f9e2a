"""A method as the harness knows it: its function, its options and what it needs of a problem."""

import inspect
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from .errors import UsageError, unknown
from .outcome import Estimate
from .problem import Problem

NEEDS: dict[str, tuple[Callable[[Problem], bool], str]] = {
    "deterministic": (lambda p: not p.stochastic, "a deterministic g"),
    "stochastic": (lambda p: p.stochastic, "a stochastic g"),
    "independent": (lambda p: p.inputs.independent, "independent inputs"),
    "low-fidelity": (lambda p: bool(p.low_fidelity), "low-fidelity models"),
    "monotone": (lambda p: p.monotone is not None, "declared monotonicity"),
    "lipschitz": (lambda p: p.lipschitz is not None, "a Lipschitz constant"),
}
TRAITS = {
    "bound": "aims at a bound on P_f; its point estimate, if any, may err on the safe side",
    "approximation": "is exact only for some shapes of g, and does not converge with more calls",
    "adapter": "shows another library as it is, faults included",
}
# These are arguments of `pfbench.run`, so no option can have their names.
RESERVED = ("problem", "method", "seed", "rep", "budget", "time_limit")


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Estimate]
    needs: tuple[str, ...] = ()
    max_dimension: int | None = None
    traits: tuple[str, ...] = ()
    source: str = ""
    prepare: Callable[[], object] | None = None
    data_files: tuple[Path, ...] = ()

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @cached_property
    def options(self) -> dict[str, inspect.Parameter]:
        try:
            signature = inspect.signature(self.function, eval_str=True)
        except NameError:  # an annotation names something imported only for type checkers
            signature = inspect.signature(self.function)
        after_task = list(signature.parameters.values())[1:]
        return {p.name: p for p in after_task if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}

    def misfit(self, problem: Problem) -> str | None:
        """Why this method cannot run on `problem`, or None if it can."""
        missing = [NEEDS[need][1] for need in self.needs if not NEEDS[need][0](problem)]
        if self.max_dimension is not None and problem.dimension > self.max_dimension:
            missing.append(f"at most {self.max_dimension} inputs")
        return f"needs {' and '.join(missing)}" if missing else None

    def checked_options(self, given: Mapping[str, Any], complete: bool = True) -> dict[str, Any]:
        """`given`, with each value checked against its annotation, and 1e4 made an int."""
        for name in given:
            if name not in self.options:
                raise unknown(f"option of {self.name}", name, self.options)
        for name, parameter in self.options.items():
            if complete and parameter.default is parameter.empty and name not in given:
                raise UsageError(f"{self.name} needs a value for its option {name!r}")
        return {name: self._checked(name, given[name]) for name in sorted(given)}

    def _checked(self, name: str, value: Any) -> Any:
        parameter = self.options[name]
        hint = parameter.annotation
        if value is None and parameter.default is None:
            return None
        if hint is parameter.empty:
            whole = isinstance(value, float) and value.is_integer()
            return int(value) if whole and type(parameter.default) is int else value
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        kinds = typing.get_args(hint) if is_union else (hint,)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        words = [w for k in kinds if typing.get_origin(k) is Literal for w in typing.get_args(k)]
        if is_number and int in kinds and value % 1 == 0:
            return int(value)
        if is_number and float in kinds and abs(value) < float("inf"):
            return float(value)
        simple = (int, float, bool, str, type(None))
        others = [k for k in kinds if k not in simple and typing.get_origin(k) is not Literal]
        if isinstance(value, str) and words and str not in kinds:
            if value not in words:
                raise unknown(f"value of {self.name}'s option {name}", value, map(str, words))
            return value
        if (type(value) in kinds and not is_number) or others or value in words:
            return value
        wanted = " or ".join([*map(repr, words), *(k.__name__ for k in kinds if k in simple[:4])])
        raise UsageError(f"option {name} of {self.name} must be {wanted}, not {value!r}")


Item = TypeVar("Item", Method, Problem)


@dataclass(frozen=True)
class Entry(Generic[Item]):
    """A method or a problem, as it was found."""

    item: Item
    file: Path | None  # whose import defined it
    built_in: bool = False
