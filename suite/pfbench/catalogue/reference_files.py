"""Where computed reference values are kept, one JSON file a problem, and whether one still fits."""

import json
import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..compat.references_1 import contradiction
from ..core.errors import UsageError
from ..core.files import is_device_name, safe_name
from ..core.problem import Problem
from ..versions.problems import Version, plugin_flag, version_of
from ..versions.staleness import why_stale
from .index import USER_FOLDER, packaged_folder

FORMAT = 2

Record = dict[str, Any]


def reference_file(folder: Path, problem: str) -> Path:
    return folder / f"{safe_name(problem)}.json"


def identity(problem: Problem) -> Record:
    """The fields by which a record is later matched to its problem."""
    named = {"format": FORMAT, "problem": problem.name, "fingerprint": problem.fingerprint}
    return named | {"version": version_of(problem)}


def fitting_reference(problem: Problem) -> Record | None:
    """The record for exactly this problem: not for a namesake, nor for an earlier version."""
    return next((r for _, r in _records(problem.name) if r and not _misfit(r, problem)), None)


def why_unscored(problem: Problem) -> str | None:
    """If the problem's stored reference cannot be used: why not, and the command that renews it."""
    if problem.reference is not None:
        return None
    for file, record in _records(problem.name):
        if record is None:
            cause = f"{file} is damaged"
        elif file.parent == USER_FOLDER or problem.module.startswith("pfbench."):
            cause = f"{_misfit(record, problem)} since {file} was computed"
        else:
            continue  # a built-in's namesake
        renewal = shlex.join(["pfbench", "reference", problem.name, *plugin_flag(problem)])
        return f"runs on {problem.name} are unscored: {cause}. To renew it: {renewal}"
    return None


def reference_for_version(problem: str, version: Version) -> Record | None:
    """For stored runs, whose problem need not be defined any more."""
    records = (record for _, record in _records(problem) if record and "version" in record)
    return next((r for r in records if not why_stale("reference", r["version"], version)), None)


def stored_reference(problem: str, fingerprint: str) -> Record | None:
    """The record with this fingerprint. Prefer `fitting_reference`, which sees more changes."""
    return next((r for _, r in _records(problem) if r and r["fingerprint"] == fingerprint), None)


def stored_pf(problem: str, fingerprint: str) -> float | None:
    record = stored_reference(problem, fingerprint)
    return None if record is None else record["pf"]


def require_free(problem: str) -> None:
    """Refuse to compute a reference that would overwrite someone else's file."""
    file = reference_file(USER_FOLDER, problem)
    if USER_FOLDER.exists() and not USER_FOLDER.is_dir():
        raise UsageError(f"{USER_FOLDER} is a file, not a folder: work in another folder")
    if file.exists() and not _is_ours(file):
        raise UsageError(f"{file} was not written by pfbench: move it, or work in another folder")


def _misfit(record: Record, problem: Problem) -> str | None:
    if "version" in record:
        return why_stale("reference", record["version"], version_of(problem))
    if record["fingerprint"] != problem.fingerprint:
        return "its source changed"
    return contradiction(record, problem)


def _records(problem: str) -> Iterator[tuple[Path, Record | None]]:
    """The user's and then pfbench's own. A damaged one is None; other people's files are passed."""
    files = [reference_file(folder, problem) for folder in (USER_FOLDER, packaged_folder())]
    if is_device_name(problem) and os.name != "nt":  # format 1 used such a name as it is
        files.insert(1, USER_FOLDER / f"{problem}.json")
    for file in filter(_is_ours, files):
        try:
            record = json.loads(file.read_bytes())
            if record["format"] > FORMAT:
                raise UsageError(
                    f"{file} is in a newer format than this pfbench's: upgrade pfbench"
                )
            is_whole = 0 <= record["pf"] <= 1 and {"origin", "standard_error"} <= record.keys()
        except UsageError:
            raise
        except (ValueError, KeyError, TypeError):
            is_whole = False
        yield file, record if is_whole else None


def _is_ours(file: Path) -> bool:
    try:
        content = file.read_bytes()
    except OSError:
        return False
    return all(
        re.search(rb'"%s":' % key, content) for key in (b"format", b"problem", b"fingerprint")
    )
