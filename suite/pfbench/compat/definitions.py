"""Release 0.2's digest of a limit state that was handed to `run_study`."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..core.distributions import scipy_parameters
from .fingerprint import function_parts

DEFINITION = "its definition"
_DEEPEST = 150
_OF_EVERY_CLASS = {"__module__", "__dict__", "__weakref__", "__doc__", "__firstlineno__"}


class Definition:
    """digest: of `value`. modules: those whose code it refers to, and does not hold."""

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._own = {"__main__", getattr(value, "__module__", None)}
        self._seen: dict[int, object] = {}
        hashed = hashlib.sha256()
        for token in self._tokens(value, 0):
            hashed.update(token + b"\0")
        self.digest = hashed.hexdigest()[:16]

    def _tokens(self, value: Any, depth: int) -> Iterator[bytes]:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            yield repr(value).encode(errors="replace")
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.shape}{value.dtype}".encode() + value.tobytes()
        elif depth > _DEEPEST or (not isinstance(value, tuple) and id(value) in self._seen):
            yield b"again"
        else:
            self._seen[id(value)] = value  # holding it keeps its id from being reused
            yield b"("
            for part in self._parts(value):
                yield from self._tokens(part, depth + 1)
            yield b")"

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, FunctionType | type):
            return self._code(value)
        if isinstance(value, property | staticmethod | classmethod):
            return [getattr(value, "fget", None) or getattr(value, "__func__", None)]
        if hasattr(value, "dist") and hasattr(value, "kwds"):  # it holds the global generator
            return list(scipy_parameters(value))
        for wrapped in ("py_func", "pyfunc", "__wrapped__"):  # Numba, np.vectorize, functools
            if callable(getattr(value, wrapped, None)):
                return [getattr(value, wrapped)]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            return [type(value), getattr(value, "__name__", None)]
        parts = [reduced] if isinstance(reduced, str) else reduced
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _code(self, value: FunctionType | type) -> list[Any]:
        module = value.__module__
        if module not in self._own and module in sys.modules and "<" not in value.__qualname__:
            self.modules.add(module)
            return [module, value.__qualname__]
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _OF_EVERY_CLASS}
            return [value.__bases__, sorted(members.items(), key=lambda item: item[0])]
        self.modules.update(_imported_inside(value.__code__))
        return function_parts(value)


def _imported_inside(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
        elif isinstance(step.argval, CodeType):
            yield from _imported_inside(step.argval)
