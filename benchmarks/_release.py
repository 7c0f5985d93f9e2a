"""Running a function of a benchmark under this tree and under release 0.2, side by side.

The release is unpacked from git, so this needs a clone with its history. Both sides use the same
interpreter and libraries, each in a process of its own with one thread.
"""

import functools
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

COMMIT = "a96aebc"
_CONTENT = ("problems", "methods", "reference", "reports")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "NUMBA", "OPENTURNS")}
_CALL = """
import json, os, runpy, sys
script, name, arguments, answer = sys.argv[1:]
sys.path.append(os.path.dirname(script))
result = runpy.run_path(script)[name](*json.loads(arguments))
with open(answer, "w") as file:
    json.dump(result, file)
"""


def environment(released: bool) -> dict[str, str]:
    """For a process in which `import pfbench` and `python -m pfbench` mean that side."""
    return os.environ | _ONE_THREAD | ({"PYTHONPATH": str(_unpacked())} if released else {})


def call(function: Callable[..., Any], *arguments: Any, released: bool) -> Any:
    """The function's script must import under both sides. Arguments and result are JSON."""
    script = str(Path(inspect.getfile(function)).resolve())
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        words = [script, function.__name__, json.dumps(arguments), str(answer)]
        command = [sys.executable, "-P", "-c", _CALL, *words]
        subprocess.run(command, cwd=folder, env=environment(released), check=True)
        return json.loads(answer.read_bytes())


def both(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    """Its result under the release, and under this tree."""
    return call(function, *arguments, released=True), call(function, *arguments, released=False)


@functools.cache
def _unpacked() -> Path:
    """Laid out as a wheel installs it, and kept so that its compiled code is cached."""
    root = Path(__file__).resolve().parents[1]
    folder = root / "build" / f"release-{COMMIT}"
    if not folder.is_dir():
        command = ["git", "-C", str(root), "archive", COMMIT, "suite", *_CONTENT]
        packed = subprocess.run(command, capture_output=True)
        if packed.returncode:
            sys.exit(f"release 0.2 is not in this clone's history: {packed.stderr.decode()}")
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
                archive.extractall(scratch, filter="data")
            for name in _CONTENT:
                Path(scratch, name).rename(Path(scratch, "suite", "pfbench", name))
            Path(scratch, "suite").rename(folder)
    return folder
