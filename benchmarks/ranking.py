"""What the first command costs, with the shipped baseline."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(command: str, folder: Path) -> str:
    start, before = time.perf_counter(), sum(os.times()[2:4])
    words = [sys.executable, "-m", "pfbench", *command.split()]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return f"{time.perf_counter() - start:.0f} s, {sum(os.times()[2:4]) - before:.0f} s of CPU"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        took = timed("run --report site -j 2", here)
        print(f"the slice and the full report: {took} (target 300 s with the install)", flush=True)
