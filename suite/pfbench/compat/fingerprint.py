"""Release 0.1's digest of a function and the values that it uses, which is `Problem.fingerprint`.

Stored runs and references carry it, so nothing here may change what it returns.
"""

import ast
import functools
import hashlib
import inspect
import linecache
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..core.distributions import is_openturns, scipy_parameters
from ..core.sources import is_library
from ..versions.loading import syntax

_DEEPEST = 200  # a long chain of objects must not exhaust the stack


def digest(value: object) -> str:
    hashed = hashlib.sha256()
    for token in _tokens(value, {}, 0):
        hashed.update(token.encode(errors="replace") + b"\0")
    return hashed.hexdigest()[:16]


def _tokens(value: Any, seen: dict[int, object], depth: int) -> Iterator[str]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        yield f"{value:.10g}"  # a computed constant may differ in its last bits between machines
    elif value is None or isinstance(value, int | complex | str | bytes | range):
        yield repr(value)
    elif isinstance(value, PurePath):
        yield value.name
    elif isinstance(value, np.ndarray) and value.size > 10_000 and value.dtype != object:
        yield hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
    else:
        is_data = isinstance(value, tuple | np.ndarray)
        if depth > _DEEPEST or (not is_data and id(value) in seen):
            yield "again"
            return
        seen[id(value)] = value  # holding it keeps its id from being reused
        yield "("
        for part in _parts(value):
            yield from _tokens(part, seen, depth + 1)
        yield ")"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, ModuleType):
        file = getattr(value, "__file__", None)
        return [value.__name__] if is_library(value.__name__) or not file else [syntax(_tree(file))]
    if isinstance(value, FunctionType | type) and is_library(value.__module__):
        return [value.__name__, *_closure(value)] if _is_decorated(value) else [value.__name__]
    if isinstance(value, FunctionType):
        return function_parts(value)
    if isinstance(value, type):
        members = {key: item for key, item in vars(value).items() if key != "__module__"}
        plain = FunctionType | int | float | tuple
        wanted = {key for key, item in members.items() if isinstance(item, plain)}
        wanted -= {"__firstlineno__", "__static_attributes__"}
        return [value.__bases__, *((key, members[key]) for key in sorted(wanted))]
    return _object_parts(value)


def _is_decorated(function: Any) -> bool:
    return not is_library(getattr(inspect.unwrap(function), "__module__", None))


def _object_parts(value: Any) -> list[Any]:
    if is_openturns(value) and is_library(type(value).__module__):
        return [str(value)]
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return list(scipy_parameters(value))
    for wrapped in ("py_func", "pyfunc", "__wrapped__"):  # Numba, np.vectorize, functools
        if callable(getattr(value, wrapped, None)):
            return [getattr(value, wrapped)]
    module = type(value).__module__
    if is_library(module) and not module.startswith("pfbench"):
        return [getattr(value, "__name__", type(value).__name__)]
    return [type(value), getattr(value, "__dict__", {})]


def _closure(function: Any) -> list[Any]:
    return [c.cell_contents for c in function.__closure__ or () if not _is_empty(c)]


def _is_empty(cell: CellType) -> bool:
    return cell == CellType()


def function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    definitions = [
        syntax(node)
        for node in ast.walk(_tree(code.co_filename))
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", [])])
        == code.co_firstlineno
    ]
    if not definitions:  # typed at a prompt: only the bytecode is left
        constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
        definitions = [code.co_code.hex(), repr(constants), repr(code.co_names)]
    names = sorted(_names(code) & function.__globals__.keys() - {"__file__", "__name__"})
    used = [(name, function.__globals__[name]) for name in names]
    return [definitions, function.__defaults__, function.__kwdefaults__, _closure(function), used]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _tree(file: str) -> ast.AST:
    linecache.checkcache(file)
    return _parse("".join(linecache.getlines(file)))


@functools.lru_cache(maxsize=256)
def _parse(source: str) -> ast.AST:
    try:
        return ast.parse(source)
    except SyntaxError:
        return ast.Constant(source)
