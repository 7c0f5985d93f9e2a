"""Whether a method, or the harness, is still the code that made a stored run."""

import functools
import importlib.metadata
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

from ..core.method_spec import Entry, Method
from .identity import Walk, changed_libraries, key_of_identity
from .imports import OWN, code_of, code_of_modules
from .loading import code_digest, content_id, saved_digest

# code, data: digests by a key that does not depend on where a folder is. libraries: versions.
# paths: each key's file, from `folder`, which is from the working directory. They name a change.
# late: digests by path, of the files that only a run showed to be loaded.
Version = dict[str, Any]

# Raise this whenever a change to the harness changes the numbers of any run. Every stored run is
# then out of date. tests/versions/test_golden_runs.py fails if numbers change and this does not.
RESULTS_VERSION = 1
DEFINITION = "its definition"  # the key of a function that has no file

_HARNESS = Path(__file__).resolve().parents[1]
_DECISIVE = ("code", "data", "libraries")


def method_version(entry: Entry[Method]) -> Version:
    if entry.file is None:
        # Its own module goes to a worker as it is in memory, and the others as files.
        function = entry.item.function
        walk = Walk(function, Path(), only={"__main__", getattr(function, "__module__", "")})
        code, own = code_of_modules(walk.modules), {DEFINITION: key_of_identity(walk.identity)}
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
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "openturns")}
    parts: Version = {"code": {}, "data": {}, "libraries": libraries, "paths": {}, "late": {}}
    return parts | {"results": RESULTS_VERSION}


def change_in_harness(then: Version, now: Version) -> str | None:
    # Release 0.2 stored a digest of each of its files, and gave the numbers of version 1.
    was, number = (version.get("results", 1) for version in (then, now))
    if was != number:
        return f"pfbench's results went from version {was} to {number}"
    return "; ".join(changed_libraries(then, now)) or None


def key_of(version: Version) -> str:
    """The same for two versions that differ only in where their files are, or in `late`."""
    return content_id([version[part] for part in _DECISIVE])


def change_in_code(then: Version, now: Version) -> str | None:
    """What differs, in words; None if nothing does. `now` need not know every late file."""
    paths = then["paths"] | now["paths"]
    before, after = (version["code"] | version["data"] for version in (then, now))
    files = [key for key in before if after.get(key, before[key]) != before[key]]
    files += [path for path, was in then["late"].items() if now["late"].get(path, was) != was]
    libraries = changed_libraries(then, now)
    if files or libraries:
        changed = [f"{_listed(paths.get(key, key) for key in files)} changed"] if files else []
        return "; ".join(changed + libraries)
    gone_or_new = (before | then["libraries"]).keys() ^ (after | now["libraries"]).keys()
    if gone_or_new:
        return f"its use of {_listed(paths.get(key, key) for key in sorted(gone_or_new))} changed"
    return None


def late_files_now(version: Version, paths: Iterable[str]) -> dict[str, str]:
    return {path: saved_digest(_place(version, path), is_code=True) for path in paths}


def as_saved_now(version: Version) -> Version:
    """With what its files hold now. Those that are not to be found are left as they were."""
    if OWN not in version["paths"] or not _place(version, version["paths"][OWN]).is_file():
        return version
    now = version | {"code": dict(version["code"]), "data": dict(version["data"])}
    for part in ("code", "data"):
        for key in version[part]:
            if (file := _place(version, version["paths"][key])).is_file():
                now[part][key] = saved_digest(file, is_code=part == "code")
    return now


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
