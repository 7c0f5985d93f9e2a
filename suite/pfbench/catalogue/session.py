"""Methods and problems from a running script or notebook, handed to workers as a plug-in."""

import contextlib
import copy
import pickle
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from ..compat.definitions import DEFINITION, Definition
from ..core.errors import UsageError, describe
from ..core.method_spec import Method
from ..core.problem import Problem
from ..core.sources import is_library
from ..versions.imports import code_of_modules
from ..versions.loading import code_digest
from . import registry

_PLUGIN = """from pfbench.catalogue import session
session.receive(__file__)
"""


@contextlib.contextmanager
def registered(methods: Sequence[Any], problems: Sequence[Any]) -> Iterator[list[list[str]]]:
    """Gives the names of the methods and of the problems. A name stays as it is."""
    try:
        yield [[*map(_method_name, methods)], [*map(_problem_name, problems)]]
    finally:
        registry.handed_methods.clear()
        registry.handed_problems.clear()


@contextlib.contextmanager
def as_plugins(methods: Sequence[str]) -> Iterator[list[Path]]:
    """What a worker must load to have the handed problems, and those methods that have no file."""
    entries = registry.method_entries()
    loose = [entries[name].item for name in methods if entries[name].file is None]
    if not (loose or registry.handed_problems):
        yield []
        return
    with tempfile.TemporaryDirectory(prefix="pfbench-") as scratch:
        plugin = Path(scratch, "pfbench_session.py")
        plugin.write_text(_PLUGIN)
        paths = [str(Path(entry).resolve()) for entry in sys.path]
        objects = [_pickled(m, m.function) for m in loose]
        objects += [_pickled(p, p.limit_state) for p in registry.handed_problems]
        plugin.with_suffix(".pickle").write_bytes(pickle.dumps((paths, objects)))
        yield [plugin]


def receive(plugin: str) -> None:
    paths, objects = pickle.loads(Path(plugin).with_suffix(".pickle").read_bytes())
    sys.path += [path for path in paths if path not in sys.path]
    for item in map(pickle.loads, objects):
        handed: list[Any] = (
            registry.handed_methods if isinstance(item, Method) else registry.handed_problems
        )
        handed.append(item)


def _method_name(given: Any) -> str:
    if isinstance(given, str):
        return given
    method = registry.find_method(given)
    known = registry.method_entries().get(method.name)
    if known is None or (known.file is None and known.item not in registry.handed_methods):
        registry.handed_methods.append(method)
    elif known.item.function is not method.function:
        raise UsageError(f'two methods are named {method.name!r}; use @pfbench.method("a-name")')
    return method.name


def _problem_name(given: Any) -> str:
    if isinstance(given, str):
        return given
    if not isinstance(given, Problem):
        raise UsageError(f"a problem is a name or a pfbench.Problem, not {given!r:.80}")
    if (known := registry.problem_entries().get(given.name)) is None:
        registry.handed_problems.append(_as_it_is_now(given))
    elif known.item is not given:
        raise UsageError(f"two problems are named {given.name!r}; choose another name")
    return given.name


def _as_it_is_now(problem: Problem) -> Problem:
    """A copy that knows its source by its definition, since the script around it may change."""
    now: Any = copy.copy(problem)
    if type(problem).fingerprint is Problem.fingerprint:
        definition = Definition(problem.limit_state)
        files = code_of_modules(definition.modules).files
        now.definition = {key: code_digest(file) for key, file in files.items()}
        now.definition[DEFINITION] = definition.digest
    _ = now.fingerprint  # cached here, where the source is to be had
    return now


def _pickled(item: Method | Problem, function: Any) -> bytes:
    """The function's own module goes whole, as it is in memory: importing it may run a script."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    by_value = cloudpickle.list_registry_pickle_by_value()
    is_new = module and not is_library(module.__name__) and module.__name__ not in by_value
    try:
        if is_new:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(item)
    except Exception as error:
        raise UsageError(
            f"{item.name} cannot be sent to a worker ({describe(error)}). Open files and "
            "connections inside the function, or put it in a plug-in file"
        ) from None
    finally:
        if is_new:
            cloudpickle.unregister_pickle_by_value(module)
