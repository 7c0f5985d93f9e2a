"""The identity of a function: its code, and by value all that it reads, whatever the type.

A value is taken apart as pickle would take it. One that cannot be is unjudged, and an identity
that holds it equals no other.
"""

import builtins
import contextlib
import copyreg
import hashlib
import importlib
import importlib.util
import os
import pickle
import re
import runpy
import sys
import tempfile
import uuid
import warnings
from argparse import Namespace
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from itertools import accumulate
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from . import functions
from .imports import is_users_module, library_of
from .library_objects import contents
from .loading import content_id, saved_digest

# digest: of all but `spellings`. values: the digest of each variable, only to name a change.
# spellings: for each function and each path, its name and the ways to spell it. One must agree.
# libraries: versions. unjudged: None, or what could not be judged and a word that never recurs.
Identity = dict[str, Any]

# A paid call is not paid for again because one of these was upgraded.
EVERYDAY_LIBRARIES = {"numpy", "scipy", "pandas", "matplotlib", "openturns", "scikit-learn"}

_PLAIN = (type(None), bool, int, float, complex, bytes, range)
_HOLDS_A_PATH = re.compile(r"""(?:^|[\s="'])(?:/|[A-Za-z]:[\\/]|\\\\)""")
_FILE_NAME = re.compile(r"^[^\n\0]{1,255}\.[A-Za-z]\w{0,7}$")
_LOADERS = (
    builtins.exec, builtins.__import__, importlib.import_module, importlib.reload,
    importlib.util.spec_from_file_location, runpy.run_path, runpy.run_module,
)  # fmt: skip
_BUILT_IN = {function.__name__: function for function in (eval, globals, exec, __import__)}
_SPECIAL = re.compile(r"__\w+__$|_abc_impl$")  # names that Python itself sets
_ABSENT = object()

_first_seen: WeakKeyDictionary[ModuleType, tuple[object, str]] = WeakKeyDictionary()


def change_in_identity(then: Identity, now: Identity) -> str | None:
    """What differs, in words; None if nothing does."""
    if then["unjudged"] != now["unjudged"]:
        return f"{(now['unjudged'] or then['unjudged'])[0]}, so it counts as changed"
    if libraries := changed_libraries(then, now):
        return libraries[0]
    for (_, before), (name, after) in zip(then["spellings"], now["spellings"], strict=False):
        if not any(a is not None and a == b for a, b in zip(before, after, strict=True)):
            return f"{name} changed"
    if then["digest"] == now["digest"]:
        return None
    changed = (name for name, is_now in now["values"].items() if then["values"].get(name) != is_now)
    return f"{next(changed, 'a value that it holds')} changed"


def changed_libraries(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [
        f"{name} went from {was} to {now['libraries'][name]}"
        for name, was in then["libraries"].items()
        if now["libraries"].get(name, was) != was
    ]


def key_of_identity(identity: Identity) -> str:
    """By the first spellings, which need no source and no fixed folder."""
    firsts = [spellings[0] for _, spellings in identity["spellings"]]
    return content_id([identity["digest"], firsts, identity["unjudged"]])


class Walk:
    """Through all that `root` reaches.

    home: the folder that paths may move with.
    only: the modules to look into. Others are just named. By default, all of the user's.
    modules: the names of those that were reached. texts: the strings that might name a file.
    """

    def __init__(self, root: Any, home: Path, only: Collection[str] | None = None) -> None:
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        self._root, self._only, self._variable = root, only, "g"
        self._is_own: dict[str, bool] = {}
        self._homes = {home.absolute(), home.resolve()}
        self._known: dict[int, tuple[str, object]] = {}  # holding one keeps its id from reuse
        self._places: dict[object, int] = {}
        found: Identity = {"values": {}, "spellings": [], "libraries": {}, "unjudged": None}
        self.identity = found
        with _imports_undone():
            try:
                found["digest"] = self._digest(root)
            except RecursionError:
                found["digest"] = self._unjudged(f"{self._variable} is nested too deeply to judge")

    def _digest(self, value: Any) -> str:
        """Equal values give equal digests, however their parts are shared."""
        if type(value) in _PLAIN:
            return repr(value)
        if type(value) is str or isinstance(value, PurePath):
            return self._text(str(value))
        if id(value) not in self._known:
            self._known[id(value)] = f"cycle {type(value).__name__}", value
            parts = "\0".join(map(self._digest, self._parts(value))).encode(errors="replace")
            self._known[id(value)] = hashlib.sha256(parts).hexdigest()[:16], value
        return self._known[id(value)][0]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *(part for item in value.items() for part in item)]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self._digest, sorted(value, key=repr)))]
        if kind is np.ndarray and value.dtype.names:  # the gaps between fields hold anything
            return [(name, value[name]) for name in value.dtype.names]
        if kind is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if id(value) in map(id, _LOADERS):
            return [self._unjudged(f"g loads code as it runs, with {value.__name__}")]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        try:
            return self._object(value)
        except RecursionError:
            raise
        except Exception:
            what = f"{self._variable} holds a {kind.__name__}, whose value cannot be judged"
            return [self._unjudged(what)]

    def _class(self, kind: type) -> list[Any]:
        is_pythons = "__weakref__" in vars(kind) or FunctionType in map(type, vars(kind).values())
        if not (self._looks_into(kind.__module__) or (is_pythons and not _is_found_by_name(kind))):
            return [kind.__module__.partition(".")[0], kind.__qualname__]
        members = sorted(vars(kind).items())
        return [kind.__bases__, [m for m in members if callable(m[1]) or not _SPECIAL.match(m[0])]]

    def _object(self, value: Any) -> list[Any]:
        kind = type(value)
        if not self._looks_into(kind.__module__) and (found := contents(value)) is not None:
            return found
        reducer: Any = copyreg.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            return [kind, *(list(part) if isinstance(part, Iterator) else part for part in reduced)]
        pickle.dumps(value)  # which raises unless that name really leads to it
        home = sys.modules.get(getattr(value, "__module__", None) or "")
        is_own = home is not None and self._looks_into(home.__name__)
        return [reduced, home if is_own else None, getattr(value, "__wrapped__", None)]

    def _module(self, module: ModuleType) -> list[Any]:
        """All of it, since it is used as a whole."""
        if not self._looks_into(module.__name__, module):
            return [module.__name__.partition(".")[0]]
        if (file := vars(module).get("__file__")) and not file.endswith(".py"):
            return [saved_digest(Path(file))]
        return self._namespace(vars(module))

    def _namespace(self, names: Mapping[str, Any]) -> list[Any]:
        own = [name for name in sorted(names) if not _SPECIAL.match(name)]
        return [(name, self._named(name, names[name])) for name in own]

    def _function(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        closure = {name: cell.cell_contents for name, cell in cells if cell != CellType()}
        defaults = function.__defaults__, function.__kwdefaults__
        if not self._looks_into(module := scope.get("__name__") or "__main__"):
            given = () if _is_found_by_name(function) else (closure, defaults)
            return [module.partition(".")[0], code.co_qualname, *given]
        name = "g" if function is self._root else code.co_qualname.rpartition("<locals>.")[2]
        place = self._spelt(f"the code of {name}", functions.spellings(code))
        self.texts.update(filter(_FILE_NAME.search, functions.texts(code)))
        names = ChainMap(closure, scope, _BUILT_IN)
        reads, values = functions.reads(code), []
        edits_path = any((read.name, *read.attributes[:1]) == ("sys", "path") for read in reads)
        for read in reads:
            if read.module:
                module = self._imported(read.module, scope.get("__package__"), edits_path)
                values.append(self._follow(read, module, code))
            elif names.get(read.name) is builtins.eval or names.get(read.name) is builtins.globals:
                values.append(self._digest(self._namespace(scope)))  # it may read any name
            elif read.name in names and read.name != "__name__":
                values.append(self._follow(read, names[read.name], code))
        own = {key: item for key, item in vars(function).items() if not _SPECIAL.match(key)}
        return [place, defaults, own, values]

    def _follow(self, read: functions.Read, value: Any, code: CodeType) -> str:
        """Of a module or a namespace, only the attribute that is read counts."""
        name = read.name
        for depth, attribute in enumerate(read.attributes):
            if not isinstance(value, ModuleType | SimpleNamespace | Namespace):
                break
            inner = vars(value).get(attribute, _ABSENT)
            if isinstance(value, ModuleType) and not self._looks_into(value.__name__, value):
                below = accumulate([value.__name__, *read.attributes[depth:]], "{}.{}".format)
                self.modules.update(below)
                if not _is_setting(value, attribute, inner, is_loaded=not read.module):
                    break
            elif inner is _ABSENT and isinstance(value, ModuleType) and "__path__" in vars(value):
                inner = self._imported(f"{value.__name__}.{attribute}", None, False) or _ABSENT
            if inner is _ABSENT:
                break
            name, value = f"{name}.{attribute}", inner
        if value is os.environ or value is os.getenv:
            # Workers are told to use one thread, which changes no model.
            named = [t for t in functions.texts(code) if not t.endswith("_NUM_THREADS")]
            found = [(text, os.environ[text]) for text in named if text in os.environ]
            return self._digest([(text, self._named(f"${text}", held)) for text, held in found])
        return self._named(name, value)

    def _named(self, name: str, value: Any) -> str:
        outer, self._variable = self._variable, name
        digest = self._digest(value)
        self._variable = outer
        if not isinstance(value, ModuleType):
            self.identity["values"].setdefault(name, content_id(digest)[:8])
        return digest

    def _imported(self, name: str, package: str | None, edits_path: bool) -> Any:
        """A library is not imported for this: it may be slow to load, or be on the workers only."""
        try:
            name = importlib.util.resolve_name(name, package)
            if name in sys.modules or (self._only is None and self._looks_into(name)):
                return importlib.import_module(name)
        except (Exception, SystemExit) as error:
            if not isinstance(error, ModuleNotFoundError) or edits_path:
                self._unjudged(f"{name} cannot be imported before g runs")
            if "." in name:
                return None
        self._is_own[name] = False
        return ModuleType(name)

    def _looks_into(self, name: str, module: ModuleType | None = None) -> bool:
        if name not in self._is_own:
            if library := _special_library(name):
                self.identity["libraries"][library[0]] = library[1]
            is_elsewhere = self._only is not None and name in sys.modules and name not in self._only
            self._is_own[name] = not is_elsewhere and is_users_module(name)
            if self._is_own[name]:
                _warn_if_saved_since(module or sys.modules.get(name))
        self.modules.add(name)
        return self._is_own[name]

    def _text(self, text: str) -> str:
        """A path is the same if it stays where it is, or moves with the model's folder."""
        if _FILE_NAME.search(text):
            self.texts.add(text)
        if not _HOLDS_A_PATH.search(text):
            return repr(text)
        relative = text
        folders = {str(f): n for h in self._homes for n, f in enumerate([h, *h.parents][:-1])}
        for folder in sorted(folders, key=len, reverse=True):
            relative = re.sub(re.escape(folder) + r"(?![\w.-])", f"<{folders[folder]}>", relative)
        is_scratch = os.path.dirname(text) == tempfile.gettempdir() and os.path.isdir(text)
        empty = "an empty temporary folder" if is_scratch and not os.listdir(text) else None
        spellings = [hashlib.sha256(os.fsencode(t)).hexdigest()[:16] for t in (relative, text)]
        return self._spelt(f"a path in {self._variable}", [*spellings, empty])

    def _spelt(self, name: str, spellings: list[str | None]) -> str:
        if spellings[0] not in self._places:
            self._places[spellings[0]] = len(self._places)
            self.identity["spellings"].append([name, [*spellings, None][:3]])
        return f"spelt {self._places[spellings[0]]}"

    def _unjudged(self, what: str) -> str:
        self.identity["unjudged"] = self.identity["unjudged"] or [what, uuid.uuid4().hex]
        return "unjudged"


def _is_found_by_name(thing: FunctionType | type) -> bool:
    """Then its module made it by itself, and it holds nothing that the user gave it."""
    found: Any = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    is_wrapper = hasattr(thing, "__wrapped__") and is_users_module(thing.__module__)
    return found is thing and not is_wrapper


def _special_library(module: str) -> tuple[str, str] | None:
    library = library_of(module)
    return library if library and library[0].lower() not in EVERYDAY_LIBRARIES else None


def _is_setting(library: ModuleType, name: str, value: Any, is_loaded: bool) -> bool:
    """Whether this attribute of a library's module may be more than the library's own code."""
    if isinstance(value, ModuleType) or id(value) in map(id, (os.environ, os.getenv, *_LOADERS)):
        return True
    is_data = isinstance(value, int | float | str | PurePath | list | tuple | dict | np.ndarray)
    is_public = is_loaded and name[:1] != "_" and _special_library(library.__name__) is not None
    return value is sys.argv or (is_data and is_public)


@contextlib.contextmanager
def _imports_undone() -> Iterator[None]:
    """Or a module that g imports only when it runs would stay here as it was, edited or not."""
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in [name for name in sys.modules.keys() - before if is_users_module(name)]:
            parent, _, last = name.rpartition(".")
            if parent in before:
                vars(sys.modules[parent]).pop(last, None)
            del sys.modules[name]


def _warn_if_saved_since(module: ModuleType | None) -> None:
    spec = module and module.__spec__
    if module is None or spec is None or spec.origin is None or not spec.has_location:
        return
    content = saved_digest(Path(spec.origin), is_code=True)
    if module not in _first_seen or _first_seen[module][0] is not spec:  # a reload makes a new one
        _first_seen[module] = spec, content
    elif _first_seen[module][1] != content:
        warnings.warn(
            f"{Path(spec.origin).name} has been edited since it was imported, and g still uses the "
            f"old code. Restart, or call importlib.reload({module.__name__}) and make the problem "
            "again",
            stacklevel=2,
        )
