"""Whether a method, or the harness, is still the code that made a stored run."""

import functools
import hashlib
import json
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

from ..catalogue.registry import Entry
from ..compat.definitions import DEFINITION, Definition
from ..core.method_spec import Method
from ..storage.environment import environment
from .imports import OWN, code_of, code_of_modules
from .loading import code_digest, saved_digest

# code, data: digests by a key that does not depend on where a folder is. libraries: versions.
# paths: each key's file, from `folder`, which is from the working directory. They name a change.
# late: digests by path, of the files that only a run showed to be loaded.
Version = dict[str, Any]

_HARNESS = Path(__file__).resolve().parents[1]
_RUN_PATH = ("core", "adapters", "runtime")  # the folders that can change a run's numbers
_DECISIVE = ("code", "data", "libraries")


def method_version(entry: Entry[Method]) -> Version:
    if entry.file is None:
        definition = Definition(entry.item.function)
        code, own = code_of_modules(definition.modules), {DEFINITION: definition.digest}
    else:
        code, own = code_of(entry.file.resolve()), {}
    folder = Path.cwd() if entry.file is None else entry.file.resolve().parent
    data = {f"{i}:{path.name}": path for i, path in enumerate(entry.item.data_files)}
    files = code.files | data
    return {
        "code": {key: code_digest(path) for key, path in code.files.items()} | own,
        "data": {key: saved_digest(path) for key, path in data.items()},
        "libraries": dict(code.libraries),
        "paths": {key: _shown(path, folder) for key, path in files.items()},
        "folder": None if entry.built_in else relative(folder, Path.cwd()),
        "late": {},
    }


@functools.cache
def harness_version() -> Version:
    files = sorted(file for room in _RUN_PATH for file in (_HARNESS / room).rglob("*.py"))
    code = {f"pfbench/{relative(file, _HARNESS)}": code_digest(file) for file in files}
    libraries = {name: environment()["versions"][name] for name in ("numpy", "scipy", "openturns")}
    return {"code": code, "data": {}, "libraries": libraries, "paths": {}, "late": {}}


def key_of(version: Version) -> str:
    """The same for two versions that differ only in where their files are, or in `late`."""
    return content_id([version[part] for part in _DECISIVE])


def content_id(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def change_in_code(then: Version, now: Version) -> str | None:
    """What differs, in words; None if nothing does. `now` need not know every late file."""
    paths = then["paths"] | now["paths"]
    before, after = (version["code"] | version["data"] for version in (then, now))
    files = [key for key in before if after.get(key, before[key]) != before[key]]
    files += [path for path, was in then["late"].items() if now["late"].get(path, was) != was]
    libraries = [
        f"{name} went from {was} to {now['libraries'][name]}"
        for name, was in then["libraries"].items()
        if now["libraries"].get(name, was) != was
    ]
    if files or libraries:
        changed = [f"{_listed(paths.get(key, key) for key in files)} changed"] if files else []
        return "; ".join(changed + libraries)
    gone_or_new = (before | then["libraries"]).keys() ^ (after | now["libraries"]).keys()
    if gone_or_new:
        return f"its use of {_listed(paths.get(key, key) for key in sorted(gone_or_new))} changed"
    return None


def late_files_now(version: Version, paths: Iterable[str]) -> dict[str, str]:
    return {path: saved_digest(_place(version, path), is_code=True) for path in paths}


def edited_since(version: Version) -> str | None:
    """Which of its files now hold something else. Those that are not to be found are passed."""
    if OWN not in version["paths"] or not _place(version, version["paths"][OWN]).is_file():
        return None
    now = version | {"code": dict(version["code"]), "data": dict(version["data"])}
    for part in ("code", "data"):
        for key in version[part]:
            if (file := _place(version, version["paths"][key])).is_file():
                now[part][key] = saved_digest(file, is_code=part == "code")
    return change_in_code(version, now)


def relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


@functools.cache
def _built_in_folder() -> Path:
    return Path(str(resources.files("pfbench.methods"))).resolve().parent


@functools.cache
def _shown(path: Path, folder: Path) -> str:
    for content in ("methods", "problems"):
        if path.is_relative_to(_built_in_folder() / content):
            return f"pfbench/{relative(path, _built_in_folder())}"
    if path.is_relative_to(_HARNESS / "runtime"):  # the client of an outside program
        return f"pfbench/{relative(path, _HARNESS)}"
    return relative(path, folder)


def _place(version: Version, path: str) -> Path:
    if path.startswith("pfbench/runtime/"):
        return _HARNESS / path.removeprefix("pfbench/")
    if path.startswith("pfbench/"):
        return _built_in_folder() / path.removeprefix("pfbench/")
    return Path(version["folder"] or "", path)


def _listed(names: Iterable[str], most: int = 3) -> str:
    found = list(dict.fromkeys(names))
    return ", ".join(found[:most]) + (f" and {len(found) - most} more" if found[most:] else "")
