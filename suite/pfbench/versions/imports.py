"""The code that a file brings in: the user's own modules, in turn, and the libraries they name."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ..core.sources import PLUGIN_PACKAGES, imported_names
from .loading import EXECUTED_BY, parsed

OWN = "<own file>"  # a key that outlives the renaming of a plug-in
_CONTENT = ("pfbench.methods", "pfbench.problems")
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()
_IMPORTERS = ("import_module", "__import__")


@dataclass
class Code:
    """files: by module name, so that keys do not depend on where a folder is.
    is_dynamic: it imports by names that are known only when it runs.
    """

    files: dict[str, Path]
    libraries: dict[str, str] = field(default_factory=dict)
    is_dynamic: bool = False


@functools.cache
def code_of(file: Path) -> Code:
    """Imports inside functions count too: they are looked up as Python would, but not run."""
    code = Code({OWN: file})
    waiting = [(file, _module_at(file))]

    def add(key: str, path: Path, name: str) -> None:
        if path not in code.files.values():
            code.files[key] = path
            waiting.append((path, name))

    def follow_imports() -> None:
        while waiting:
            for name in _imported(*waiting.pop(), code):
                if library := library_of(name):
                    code.libraries[library[0]] = library[1]
                elif _is_followed(name) and (path := _locate(name)[0]):
                    add(name, path, name)

    follow_imports()
    for path in EXECUTED_BY.get(file, ()):
        if path not in code.files.values() and is_users_file(path):
            name = _module_at(path)
            add(f"{name}:{path.name}", path, name)
            follow_imports()
    return code


def code_of_modules(names: Iterable[str]) -> Code:
    """For code that has no file of its own."""
    code = Code({})
    for name in sorted(names):
        if library := library_of(name):
            code.libraries[library[0]] = library[1]
        elif _is_followed(name) and (path := _locate(name)[0]):
            found = code_of(path)
            code.files |= {name if key == OWN else key: file for key, file in found.files.items()}
            code.libraries |= found.libraries
    return code


@functools.cache
def is_users_file(file: Path) -> bool:
    """Not a library's, nor pfbench's. One that is installed is found only through its imports."""
    if any(part.endswith("-packages") for part in file.parts) or _is_pythons(file):
        return False
    if not (name := _module_at(file)):  # it was run as a script
        return file.is_file()
    return not name.startswith("pfbench.") and _is_followed(name) and not library_of(name)


def is_users_module(name: str) -> bool:
    """The built-in problems and methods count as the user's, and the harness as a library."""
    return name == "__main__" or (_is_followed(name) and not library_of(name))


def _is_pythons(file: Path) -> bool:
    return file.is_relative_to(_STANDARD) or file.is_relative_to(_STANDARD.with_name("DLLs"))


def _is_followed(name: str) -> bool:
    package = name.partition(".")[0]
    if package == "pfbench":
        return name.startswith(_CONTENT)
    if package in sys.stdlib_module_names:  # unless a user's file has taken its name
        path = _locate(package)[0]
        return path is not None and not _is_pythons(path)
    return package != "__main__"


def library_of(name: str) -> tuple[str, str] | None:
    """The name and version of the installed distribution that this module belongs to."""
    package = name.partition(".")[0]
    if package == "pfbench" or package in PLUGIN_PACKAGES or package in sys.stdlib_module_names:
        return None
    file, folders = _locate(package)
    place = Path(folders[0]) if folders else file
    return None if place is None else library_in(place.parent, package)


def _locate(name: str) -> tuple[Path | None, list[str]]:
    """A module's file, and its folders if it is a package."""
    if (module := sys.modules.get(name)) is not None:
        file, folders = getattr(module, "__file__", None), vars(module).get("__path__")
    else:
        parent, spec = name.rpartition(".")[0], None
        with contextlib.suppress(ImportError, ValueError, KeyError):
            if not parent:
                spec = importlib.util.find_spec(name)
            elif search := _locate(parent)[1]:
                spec = PathFinder.find_spec(name.rpartition(".")[2], search)
        if spec is None:
            return None, []
        file, folders = spec.has_location and spec.origin, spec.submodule_search_locations
        if not file and parent:  # a folder with no __init__.py, which cannot list itself yet
            folders = [str(Path(folder, spec.name)) for folder in _locate(parent)[1]]
    return (_resolved(file) if file else None), list(folders or ())


@functools.cache
def _resolved(file: str) -> Path:
    return Path(file).resolve()


def _module_at(file: Path) -> str:
    for name, module in reversed(list(sys.modules.items())):
        found = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if isinstance(found, str) and found.endswith(file.name) and _resolved(found) == file:
            return getattr(module, "__name__", name)
    return ""


def _imported(file: Path, module: str, code: Code) -> list[str]:
    """Every module that the file may import, each with the packages above it."""
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    named, is_dynamic = _named_in(parsed(file))
    code.is_dynamic |= is_dynamic
    names = {package, *(_held_by(module) if is_dynamic else ())}
    for name in named:
        with contextlib.suppress(ImportError):
            names.add(importlib.util.resolve_name(name, package))
    split = [name.split(".") for name in names if name]
    return sorted({".".join(parts[:end]) for parts in split for end in range(1, len(parts) + 1)})


@functools.cache
def _named_in(tree: ast.AST) -> tuple[set[str], bool]:
    names, is_dynamic = set(imported_names(tree)), False
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Attribute(ast.Attribute(_, "methods") | ast.Name("methods"))):
                names.add("pfbench.methods." + ast.unparse(node).rpartition("methods.")[2])
            case ast.Attribute(ast.Attribute(ast.Name("pfbench"), "methods"), family):
                names.add(f"pfbench.methods.{family}")
            case ast.Call(ast.Name(called) | ast.Attribute(_, called), [first, *_]):
                if called in _IMPORTERS:
                    is_dynamic = True
                    names |= {str(first.value)} if isinstance(first, ast.Constant) else set()
    return names, is_dynamic


def _held_by(module: str) -> Iterator[str]:
    values: list[Any] = list(vars(sys.modules[module]).values()) if module in sys.modules else []
    for value in values:
        if isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, FunctionType | type):
            yield value.__module__


@functools.cache
def library_in(folder: Path, package: str) -> tuple[str, str] | None:
    """The name and version of the distribution that put the top-level `package` in `folder`."""
    infos = _distributions(folder)
    # Most are named after their package, which saves reading every list of files.
    named = [
        info for info in infos if re.split(r"-|\.egg", info.name)[0].lower() == package.lower()
    ]
    info = next(iter(named), None) or next((i for i in infos if _files(i, package)), None)
    if info is None:
        return None
    metadata = importlib.metadata.PathDistribution(info).metadata
    version = metadata["Version"]
    if (info / "direct_url.json").exists():  # built from a folder: it changes without a version
        version += "+" + hashlib.sha256(b"".join(_files(info, package))).hexdigest()[:8]
    return metadata["Name"], version


@functools.cache
def _distributions(folder: Path) -> list[Path]:
    # Elsewhere, an egg-info marks the sources of a project that is being worked on.
    eggs = folder.glob("*.egg-info") if folder.name.endswith("-packages") else ()
    return sorted([*folder.glob("*.dist-info"), *eggs])


def _files(info: Path, package: str) -> list[bytes]:
    """The lines, with their checksums, that list the package's files."""
    try:
        listing = (info / "RECORD").read_bytes()
    except OSError:
        return []
    lines = re.findall(rb"(?m)^%s[/.].*" % re.escape(package.encode()), listing)
    return sorted(line for line in lines if b".pyc," not in line)
