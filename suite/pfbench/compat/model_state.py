"""Release 0.2's digest of what a limit state reads from memory, which named its ledgers."""

import argparse
import contextlib
import functools
import hashlib
import linecache
import os
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..core.problem import Problem
from ..core.sources import is_library
from ..evaluation.programs.program import Program
from . import fingerprint

_DEEPEST = 200
# Libraries whose objects are plain data, and so pickle alike in every process.
_DATA = (
    "pandas", "scipy.interpolate", "scipy.sparse", "numpy.polynomial", "decimal", "fractions",
)  # fmt: skip
# Of a program or a problem that g uses.
_WITHOUT_EFFECT = ("_time_limit", "fingerprint", "declared_tags", "formula", "source", "published")

_definitions: dict[int, tuple[CodeType, list[Any]]] = {}  # holding one keeps its id from reuse


class ModelState:
    """digest: of g's code and values. files: those of the user's modules that it reaches."""

    def __init__(self, problem: Problem, in_worker: bool = False) -> None:
        # A function that `run_study` sent by value had no source in the worker.
        own = {"__main__", getattr(problem.limit_state, "__module__", None)}
        self._is_sent = lambda f: in_worker and (f.__module__ in own or "<" in f.__qualname__)
        home = (problem.file.parent if problem.file else Path()).absolute()
        self._homes = [str(folder) for folder in (home, home.resolve()) if folder.name]
        self._seen: dict[int, object] = {}
        self.files: set[Path] = set()
        hashed = hashlib.sha256()
        for token in self._tokens(problem.limit_state, 0):
            hashed.update(token.encode(errors="replace") + b"\0")
        self.digest = hashed.hexdigest()[:16]

    def _tokens(self, value: Any, depth: int) -> Iterator[str]:
        if isinstance(value, str | PurePath):
            yield self._portable(str(value))
        elif value is None or isinstance(value, int | float | complex | bytes | range):
            yield repr(float(value) if isinstance(value, float) else value)
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif depth > _DEEPEST or (id(value) in self._seen and not isinstance(value, tuple)):
            yield "again"
        else:
            self._seen[id(value)] = value
            yield "("
            for part in self._parts(value):
                yield from self._tokens(part, depth + 1)
            yield ")"

    def _portable(self, text: str) -> str:
        """The model's folder may move, as it does on a cluster."""
        for home in self._homes:
            if text == home or text.startswith(home + os.sep):
                return "<home>" + text.removeprefix(home)
        return text

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, FunctionType) and not is_library(value.__module__):
            self._note_file(value.__globals__)
            definition, *values = _function_parts(value)
            return [[_bytecode(value.__code__)] if self._is_sent(value) else definition, *values]
        if isinstance(value, ModuleType):
            if not is_library(value.__name__):
                self._note_file(vars(value))
            return [value.__name__]
        if isinstance(value, type) and not is_library(value.__module__):
            members = vars(value).items()
            return [value.__bases__, [(k, v) for k, v in members if not _is_pythons(k, v)]]
        if isinstance(value, Program | Problem):
            return [{k: v for k, v in vars(value).items() if k not in _WITHOUT_EFFECT}]
        return _object_parts(value)

    def _note_file(self, names: Mapping[str, Any]) -> None:
        if names.get("__name__") != "__main__" and isinstance(file := names.get("__file__"), str):
            self.files.add(Path(file).resolve())


def _is_pythons(name: str, member: Any) -> bool:
    return name.startswith("__") and not isinstance(member, FunctionType)


def _object_parts(value: Any) -> list[Any]:
    kind = type(value)
    if isinstance(value, SimpleNamespace | argparse.Namespace):
        return [vars(value)]
    if isinstance(value, deque):
        return list(value)
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, np.poly1d) or kind.__module__.startswith(_DATA):
        import joblib

        with contextlib.suppress(Exception):
            return [joblib.hash(value)]
    parts = fingerprint._parts(value)
    if not is_library(kind.__module__):
        slots = (vars(base).get("__slots__", ()) for base in kind.__mro__)
        names = [name for own in slots for name in ([own] if isinstance(own, str) else own)]
        parts += [getattr(value, name, None) for name in names if not name.startswith("__")]
    return parts


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    definition, *values = fingerprint.function_parts(function)
    # Kept from the first look, since the file may be saved again while its old code still runs.
    if id(code) not in _definitions:
        is_on_disk = _bytecode(code) in _compiled("".join(linecache.getlines(code.co_filename)))
        is_sure = is_on_disk and len(definition) == 1  # two lambdas may share a line
        _definitions[id(code)] = code, definition if is_sure else [_bytecode(code)]
    names = sorted(fingerprint._names(code) - {"__file__", "__name__", "__doc__"})
    held = [*(function.__globals__.get(name) for name in names), *fingerprint._closure(function)]
    return [_definitions[id(code)][1], *values, vars(function), _attributes(held, names)]


def _attributes(held: list[Any], names: list[str]) -> list[tuple[str, Any]]:
    """What a function that uses these names may take from the user's modules."""
    found: list[tuple[str, Any]] = []
    modules = [value for value in held if isinstance(value, ModuleType)]
    for module in modules:
        if not is_library(module.__name__):
            own = [(name, vars(module)[name]) for name in names if name in vars(module)]
            modules += [v for _, v in own if isinstance(v, ModuleType) and v not in modules]
            found += own
    return found


def _bytecode(code: CodeType) -> str:
    constants = [
        _bytecode(c) if isinstance(c, CodeType) else sorted(map(repr, c)) if _is_set(c) else c
        for c in code.co_consts
    ]
    return repr([code.co_code, code.co_names, code.co_varnames, constants])


def _is_set(constant: object) -> bool:
    return isinstance(constant, frozenset)  # whose order differs from process to process


@functools.lru_cache(maxsize=64)
def _compiled(source: str) -> set[str]:
    """The bytecode of every function in a file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            codes = [compile(source, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return set()
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(map(_bytecode, codes))
