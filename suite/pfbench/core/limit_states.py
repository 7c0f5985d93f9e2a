"""What a limit state shows without being called: its arguments, and the programs that it runs."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .distributions import Inputs
from .errors import UsageError
from .sources import is_library

_MOST_OBJECTS = 100_000


def takes_names(function: Callable[..., Any], columns: Collection[str], stochastic: bool) -> bool:
    """Whether a pointwise g takes each input by its name, or else one `Point`."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return True
    noise = ["rng"] * stochastic
    try:
        signature.bind(**dict.fromkeys([*columns, *noise]))
    except TypeError as mismatch:
        first = list(signature.parameters)[:1]
        required = [n for n, p in signature.parameters.items() if p.default is p.empty]
        named_like_inputs = len(signature.parameters.keys() & set(columns))
        if first and len(required) == 1 + stochastic and named_like_inputs <= 1:
            return False
        keywords = ", ".join(f"{name}=…" for name in [*columns, *noise])
        raise UsageError(
            f"with pointwise=True, the limit state is called as g({keywords}), "
            f"which does not fit its arguments {signature}: {mismatch}"
        ) from None
    return True


def arguments(function: Any, inputs: Inputs) -> dict[str, Any]:
    """For each argument of a pointwise g, its column, or the columns of an array of inputs.

    An array arrives whole, unless g names its elements or is a program, whose template does.
    """
    found: dict[str, Any] = {name: i for i, name in enumerate(inputs.columns)}
    if not inputs.arrays or isinstance(function, OutsideProgram):
        return found
    try:
        named = set(inspect.signature(function).parameters)
    except ValueError:
        named = set()
    for name, nested in inputs.arrays.items():
        if named.isdisjoint(elements := inputs.elements(name)):
            found[name] = np.reshape([found.pop(element) for element in elements], np.shape(nested))
    return dict(sorted(found.items(), key=lambda item: np.min(item[1])))


def gathered(row: Sequence[Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    """One point's values, by the `arguments` of g."""
    return {
        name: row[at] if isinstance(at, int) else np.reshape([row[i] for i in at.flat], at.shape)
        for name, at in columns.items()
    }


class OutsideProgram(ABC):
    """What a problem needs to know of a `Program`."""

    __slots__ = ()
    is_in_use = False  # spares every other problem the search for programs

    @property
    @abstractmethod
    def data_files(self) -> tuple[Path, ...]:
        """The user's files that a call would use now."""

    @abstractmethod
    def check_inputs(self, names: Sequence[str], stochastic: bool) -> None:
        """Raise unless these are the inputs that the program takes."""


def programs_in(*functions: object) -> list[OutsideProgram]:
    """Those reached through closures, globals, defaults, containers and the user's own objects."""
    if not OutsideProgram.is_in_use:
        return []
    found, seen = list(functions), set(map(id, functions))
    for value in found:
        for part in _parts(value) if len(found) < _MOST_OBJECTS else ():
            if id(part) not in seen and not isinstance(part, int | float | str):
                seen.add(id(part))
                found.append(part)
    return [value for value in found if isinstance(value, OutsideProgram)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        cells = [c.cell_contents for c in value.__closure__ or () if c != CellType()]
        scope: Mapping[str, Any] = {} if is_library(value.__module__) else value.__globals__
        used = [scope[name] for name in _names(value.__code__) if name in scope]
        return [*cells, *used, value.__defaults__, value.__kwdefaults__]
    if isinstance(value, ModuleType | type):
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        return (
            [] if is_library(module) else [v for k, v in vars(value).items() if k != "__builtins__"]
        )
    if is_library(type(value).__module__) and type(value).__module__ != "types":
        return [getattr(value, "__wrapped__", None)] if callable(value) else []
    return [type(value), *getattr(value, "__dict__", {}).values()]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
