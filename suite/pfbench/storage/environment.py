"""Where a run came from: commit, library versions and hardware."""

import functools
import importlib.metadata
import json
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

_HARNESS = Path(__file__).parents[1]
_NUMERICS = ("numpy", "scipy", "openturns", "scikit-learn")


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
