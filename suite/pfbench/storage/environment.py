"""Where a run came from: code, commit, library versions and hardware."""

import functools
import importlib.metadata
import json
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

from ..catalogue.registry import Entry
from ..compat.fingerprint import digest
from ..core.method_spec import Method
from ..core.problem import Problem
from ..core.sources import hash_files, source_files

_HARNESS = Path(__file__).parents[1]
# The harness's files that can change a run's numbers.
_RUN_PATH = ("core", "runtime")
_NUMERICS = ("numpy", "scipy", "openturns", "scikit-learn")


def code_hash(problem: Entry[Problem], method: Entry[Method]) -> str:
    """Changes whenever anything that the pair's runs are computed with changes."""
    return digest([_shared_code(), problem.item.fingerprint, *_sources(problem, method)])


def installation_hash(problem: Entry[Problem], method: Entry[Method]) -> str:
    """`code_hash` without the fingerprint, which may hold a path that differs between machines."""
    return digest([_shared_code(), *_sources(problem, method)])


def _sources(problem: Entry[Problem], method: Entry[Method]) -> list[str]:
    return [_hash_sources(file) for file in (problem.file, method.file) if file]


@functools.cache
def _hash_sources(file: Path) -> str:
    return hash_files(source_files(file))


@functools.cache
def _shared_code() -> str:
    libraries = [environment()["versions"][name] for name in _NUMERICS]
    files = (file for room in _RUN_PATH for file in (_HARNESS / room).glob("*.py"))
    return digest([hash_files(files), libraries])


@functools.cache
def environment() -> dict[str, Any]:
    versions = {name: importlib.metadata.version(name) for name in ("pfbench", *_NUMERICS)}
    return {
        "commit": _commit(),
        "versions": versions | {"python": platform.python_version()},
        "hardware": f"{_processor()}, {os.cpu_count()} cores, {platform.system()}",
    }


def _commit() -> str | None:
    """From the checkout, or from pip's note of a git install. A wheel has none."""
    root = _HARNESS.parents[1]
    if (root / ".git").exists() and (root / "suite").is_dir():
        command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--exclude=*"]
        try:
            return subprocess.run(command, capture_output=True, text=True).stdout.strip() or None
        except OSError:
            return None
    origin = importlib.metadata.distribution("pfbench").read_text("direct_url.json")
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
