"""Whether a run stored in format 1 belongs to a version that a later command describes.

Such a run holds one hash for its method, its problem and the harness together, so the hash is made
again from today's files. `format_1.json` has the parts that come from pfbench itself: the hash of
its harness, of each built-in problem's file, and of each built-in method's files. For a method it
also has the digest of the later code that is known to give the same numbers.
"""

import functools
import importlib.metadata
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.method_spec import Entry
from ..core.outcome import Record
from ..core.sources import hash_files, source_files
from ..versions.imports import code_of
from ..versions.loading import content_id
from ..versions.methods import RESULTS_VERSION, Version
from .fingerprint import digest

Description = dict[str, Any]  # of a problem or a method, in a manifest

_LIBRARIES = ("numpy", "scipy", "openturns", "scikit-learn")
_installed = functools.cache(importlib.metadata.version)

HARNESS: Version = {"results": 1, "libraries": {}}


def traces(entry: Entry[Any], unhashed: Iterable[Path] = ()) -> dict[str, Any] | None:
    """What format 1 hashed of a plug-in, and when a file that it overlooked was last saved."""
    if entry.built_in or entry.file is None:
        return None
    try:
        hashed = source_files(entry.file)
        others = {*code_of(entry.file.resolve()).files.values(), *unhashed} - set(hashed)
        saved = max((file.stat().st_mtime for file in others), default=0.0)
        return {"sources": hash_files(hashed), "others_saved": saved}
    except (OSError, SyntaxError, ValueError):
        return {"sources": "", "others_saved": 0.0}


def method_stands(record: Record, problem: Description, method: Description) -> bool:
    """`method` is a description with a version."""
    if method["format_1"] is None:
        return is_as_released(method["name"], method["version"])
    return _hash_agrees(record, problem, method) is True and _saved_before(record, method)


def problem_stands(record: Record, problem: Description, method: Description) -> bool:
    """`problem` is a description with a version."""
    if record.problem_fingerprint != problem["fingerprint"]:
        return False
    if problem["format_1"] is None:
        return True
    return _hash_agrees(record, problem, method) is not False and _saved_before(record, problem)


def is_as_released(method: str, version: Version) -> bool:
    return _released()["methods"].get(method, {}).get("same_as") == content_id(version["code"])


def change_in_installation(record: Record, problem: Description, method: Description) -> str | None:
    """`problem` and `method` are described as they are now."""
    made_with = record.environment["versions"]
    if any(made_with.get(name) != _installed(name) for name in _LIBRARIES):
        return "a numerical library has changed since an earlier release made them"
    if problem["format_1"] or method["format_1"]:  # a plug-in's hash has been checked already
        return None
    names = {"name": record.run.problem}, {"name": record.run.method}
    is_released = _hash_agrees(record, *names) is not False
    return None if is_released else "pfbench has changed since it made them"


def _hash_agrees(record: Record, problem: Description, method: Description) -> bool | None:
    """None where a plug-in's files are not known."""
    built_in = (
        _released()["problems"].get(record.run.problem),
        _released()["methods"].get(record.run.method, {}).get("sources"),
    )
    sources = [
        (about.get("format_1") or {}).get("sources", own)
        for about, own in zip((problem, method), built_in, strict=True)
    ]
    if None in sources:
        return None
    libraries = tuple(record.environment["versions"].get(name) for name in _LIBRARIES)
    return record.code == _hash(libraries, record.problem_fingerprint, *sources)


@functools.lru_cache(maxsize=4096)
def _hash(libraries: tuple[str, ...], fingerprint: str, *sources: str) -> str:
    return digest([digest([_released()["harness"], list(libraries)]), fingerprint, *sources])


def _saved_before(record: Record, about: Description) -> bool:
    return about["format_1"]["others_saved"] <= record.finished


@functools.cache
def _released() -> dict[str, Any]:
    return json.loads(Path(__file__).with_suffix(".json").read_bytes())


def code_hash(problem: Entry[Any], method: Entry[Any]) -> str:
    """Changes whenever anything that the pair's runs are computed with changes."""
    return digest([installation_hash(problem, method), problem.item.fingerprint])


def installation_hash(problem: Entry[Any], method: Entry[Any]) -> str:
    """`code_hash` without the fingerprint, which may hold a path that differs between machines."""
    sources = [hash_files(source_files(entry.file)) for entry in (problem, method) if entry.file]
    return digest([RESULTS_VERSION, [*map(_installed, _LIBRARIES)], sources])
