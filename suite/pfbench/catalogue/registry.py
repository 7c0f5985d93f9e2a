"""Finding methods and problems by name: built in, from entry points, or from plug-in files."""

import functools
import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from ..core.errors import UsageError, describe, unknown
from ..core.limits import whole_number
from ..core.method_spec import NEEDS, RESERVED, TRAITS, Entry, Item, Method
from ..core.problem import Problem, checked_name
from ..core.sources import PLUGIN_GROUP, PLUGIN_PACKAGES
from ..versions import loading
from ..versions.imports import code_of, is_users_file
from ..versions.problems import LOADED_FROM
from . import fresh_names

_FRESH = "pfbench.problems._fresh"

Function = TypeVar("Function", bound=Callable[..., Any])


class _Problems(dict[str, Entry[Problem]]):
    """It also answers for every fresh problem, but does not list them."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or fresh_names.number_of(name) is not None

    def __missing__(self, name: str) -> Entry[Problem]:
        if (number := fresh_names.number_of(name)) is None:
            raise KeyError(name)
        return _fresh(number)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 (this is `get`)


_decorated: list[Method] = []  # every use of the decorator, in order
_claimed: set[int] = set()  # ids of those that a discovered module defined
_plugin_methods: dict[Path, list[Method]] = {}
_plugin_problems: dict[Path, list[Problem]] = {}
# Objects that a script or a notebook has handed over for the length of a study.
handed_methods: list[Method] = []
handed_problems: list[Problem] = []


def method(
    name: str,
    *,
    needs: Iterable[str] = (),
    max_dimension: int | None = None,
    traits: Iterable[str] = (),
    source: str = "",
    prepare: Callable[[], object] | None = None,
    data_files: Iterable[str | PathLike[str]] = (),
) -> Callable[[Function], Function]:
    """Register `function(task, **options) -> Estimate` under `name`.

    needs: any of deterministic, stochastic, independent, low-fidelity, monotone, lipschitz.
    traits: any of bound, approximation, adapter; they choose the conformance checks.
    source: the paper that the method comes from.
    prepare: runs before the clock starts, for slow imports and compilation.
    data_files: files that it reads or runs. They go to a cluster, and editing one outdates runs.
    """
    if callable(name):
        raise UsageError('the decorator needs a name: write @pfbench.method("my-method")')
    checked_name("method", name)
    declared = _words("need", needs, NEEDS), _words("trait", traits, TRAITS)
    if max_dimension is not None:
        max_dimension = whole_number("max_dimension", max_dimension, 1)
    listed = [data_files] if isinstance(data_files, str | PathLike) else data_files
    files = tuple(Path(file).resolve() for file in listed)
    for file in files:
        if not file.is_file():
            raise UsageError(f"data file {file} of {name!r} does not exist")

    def register(function: Function) -> Function:
        spec = Method(
            name, function, declared[0], max_dimension, declared[1], source, prepare, files
        )
        parameters = list(inspect.signature(function).parameters)
        if not parameters:
            raise UsageError(f"method {name!r} must take a Task as its first argument")
        for option in set(parameters[1:]) & set(RESERVED):
            raise UsageError(f"method {name!r} cannot have an option {option!r}: it is reserved")
        if not _is_built_in(spec) and any(e.item.name == name for e in _built_in_methods()):
            raise UsageError(f"method {name!r} has the name of a built-in; choose another")
        _decorated.append(spec)
        return function

    return register


def problem(name: str) -> Problem:
    """The built-in or plug-in problem of this name, or fresh-<k> for any whole number k."""
    entries = problem_entries()
    if name not in entries:
        raise unknown_problem(name)
    return entries[name].item


def unknown_problem(name: str) -> UsageError:
    if str(name).startswith(("fresh", "tag:fresh")):
        return UsageError(f"unknown problem {name!r}; {fresh_names.HINT}")
    return unknown("problem", name, problem_entries())


def find_method(wanted: str | Callable[..., Any] | Method) -> Method:
    """The method of this name or function. A function need not have been registered."""
    if isinstance(wanted, Method):
        return wanted
    if callable(wanted):
        registered = (spec for spec in reversed(_decorated) if spec.function is wanted)
        return next(registered, Method(getattr(wanted, "__name__", "method"), wanted))
    entries = method_entries()
    if not isinstance(wanted, str) or wanted not in entries:
        raise unknown("method", wanted, entries)
    return entries[wanted].item


def problem_entries() -> dict[str, Entry[Problem]]:
    _load_entry_points()
    plugged = [Entry(p, file) for file, found in _plugin_problems.items() for p in found]
    handed = [Entry(found, None) for found in handed_problems]
    return _Problems(_by_name("problem", [*_built_in_problems(), *plugged, *handed]))


def method_entries() -> dict[str, Entry[Method]]:
    _load_entry_points()
    built_in = _built_in_methods()
    plugged = [Entry(m, file) for file, found in _plugin_methods.items() for m in found]
    entries = _by_name("method", [*built_in, *plugged])
    # In a script or notebook, a name that is defined again means its latest definition.
    loose = {m.name: Entry(m, None) for m in _decorated if id(m) not in _claimed}
    return entries | loose | {m.name: Entry(m, None) for m in handed_methods}


def load_built_ins() -> None:
    """And no code of anyone else's."""
    _built_in_problems()
    _built_in_methods()


def load_plugin(path: str | Path) -> None:
    """Run a file, and register its methods and the problems at its top level."""
    file = Path(path).resolve()
    if not file.is_file():
        raise UsageError(f"plug-in {path} is not a file")
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # so that it can import the files beside it
    module = ModuleType(_module_name(file))
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # for joblib, whatever its name

    def execute() -> ModuleType:
        # Compiled afresh: a cached .pyc can miss an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
        return module

    _register_plugin(f"plug-in {path}", execute)


def _module_name(file: Path) -> str:
    """Its own if that is free, so that the processes of a pool can import what it defines."""
    importlib.invalidate_caches()
    if file.stem in sys.modules:
        found = (
            getattr(sys.modules[file.stem], "__file__", None) if file in _plugin_methods else None
        )
    else:
        found = "." not in file.stem and getattr(
            importlib.util.find_spec(file.stem), "origin", None
        )
    if found and Path(found).resolve() == file and file.stem not in sys.stdlib_module_names:
        return file.stem
    return f"pfbench_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"


def _register_plugin(what: str, load: Callable[[], ModuleType]) -> None:
    before = len(_decorated)
    try:
        with loading.watching() as executed:
            module = load()
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        where = f" (line {frames[0].lineno})" if frames else ""
        raise UsageError(f"{what} failed to load{where}: {describe(error)}") from error
    finally:
        new = [spec for spec in _decorated[before:] if not _is_built_in(spec)]
        _claimed.update(map(id, new))
    file = Path(module.__file__ or "").resolve()
    loading.EXECUTED_BY[file] = executed
    loading.remember(file)
    for loaded in filter(is_users_file, executed):
        loading.remember(loaded)
    code_of.cache_clear()
    # A module that was imported earlier does not run its decorators again.
    earlier = [
        m for m in _decorated[:before] if any(m.function is v for v in vars(module).values())
    ]
    _plugin_methods[file] = [spec for spec in (*earlier, *new) if not _is_built_in(spec)]
    _claimed.update(map(id, _plugin_methods[file]))
    built_in = {id(entry.item) for entry in _built_in_problems()}
    _plugin_problems[file] = [
        found
        for found in _problems_in(module)
        if id(found) not in built_in and found.module != _FRESH
    ]
    is_installed = module.__name__.partition(".")[0] in PLUGIN_PACKAGES
    LOADED_FROM.update(dict.fromkeys(_plugin_problems[file], None if is_installed else file))


def _load_entry_points() -> None:
    waiting = _waiting_entry_points()
    while waiting:
        point = waiting.pop(0)  # taken off first, since a plug-in may itself look up a problem
        PLUGIN_PACKAGES.add(point.module.partition(".")[0])
        load = functools.partial(importlib.import_module, point.module)
        _register_plugin(f"entry point {point.name}", load)


@functools.cache
def _waiting_entry_points() -> list[importlib.metadata.EntryPoint]:
    return list(importlib.metadata.entry_points(group=PLUGIN_GROUP))


@functools.cache
def _built_in_problems() -> list[Entry[Problem]]:
    return [
        Entry(found, Path(module.__file__ or ""), built_in=True)
        for module in _modules("pfbench.problems")
        for found in _problems_in(module)
    ]


@functools.cache
def _fresh(number: int) -> Entry[Problem]:
    module = importlib.import_module(_FRESH)
    return Entry(module.fresh(number), Path(module.__file__ or ""), built_in=True)


@functools.cache
def _built_in_methods() -> list[Entry[Method]]:
    list(_modules("pfbench.methods"))
    found = [spec for spec in _decorated if _is_built_in(spec)]
    _claimed.update(map(id, found))
    files = [Path(sys.modules[spec.function.__module__].__file__ or "") for spec in found]
    return [Entry(spec, file, built_in=True) for spec, file in zip(found, files, strict=True)]


def _is_built_in(spec: Method) -> bool:
    return getattr(spec.function, "__module__", "").startswith("pfbench.methods.")


def _modules(package: str) -> Iterator[ModuleType]:
    """Every module of a package. One whose name starts with _ loads only when it is imported."""
    for found in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"{package}.{found.name}")
            loading.remember(Path(module.__file__ or "").resolve())
            yield module
            if found.ispkg:
                yield from _modules(f"{package}.{found.name}")


def _problems_in(module: ModuleType) -> Iterator[Problem]:
    for value in list(vars(module).values()):
        items = value.values() if isinstance(value, dict) else value
        members = items if isinstance(value, dict | list | tuple) else [value]
        yield from (member for member in members if isinstance(member, Problem))


def _by_name(kind: str, entries: list[Entry[Item]]) -> dict[str, Entry[Item]]:
    named: dict[str, Entry[Item]] = {}
    for entry in entries:
        first = named.setdefault(entry.item.name, entry)
        if first.item is not entry.item:
            owner = "a built-in" if first.built_in else f"another {kind} in {first.file}"
            raise UsageError(f"{kind} {entry.item.name!r} in {entry.file} has the name of {owner}")
    return dict(sorted(named.items()))


def _words(kind: str, given: Iterable[str], valid: Mapping[str, object]) -> tuple[str, ...]:
    words = (given,) if isinstance(given, str) else tuple(given)
    for word in words:
        if word not in valid:
            raise unknown(kind, word, valid)
    return words
