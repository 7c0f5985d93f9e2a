"""Finding the outside programs that a user's function calls."""

import functools
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from ...core.sources import is_library
from .program import Program

_MOST_OBJECTS = 100_000


def programs_in(*functions: object) -> list[Program]:
    """Those reached through closures, globals, defaults, containers and the user's own objects."""
    if not Program.is_in_use:
        return []
    found, seen = list(functions), set(map(id, functions))
    for value in found:
        for part in _parts(value) if len(found) < _MOST_OBJECTS else ():
            if id(part) not in seen and not isinstance(part, int | float | str):
                seen.add(id(part))
                found.append(part)
    return [value for value in found if isinstance(value, Program)]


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
