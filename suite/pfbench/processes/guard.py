"""Ends the programs of a process that was killed, and so could not end them itself.

A program leads a process group of its own, so that all that it started can be ended after each run.
That also puts it out of reach of whatever kills our group. So this file is run as a script, once
for each process, and is told of every program. When its input closes, it ends those that are left.
"""

import contextlib
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
from typing import IO


def start() -> None:
    """Before a program is started: the guard takes a while, and until then nothing is watched."""
    with contextlib.suppress(OSError):
        _guard(os.getpid())


def watch(group: int, folder: str | None) -> None:
    """With no folder, the group has ended and is to be forgotten."""
    with contextlib.suppress(OSError):  # a run does not need its guard
        _guard(os.getpid()).write(json.dumps([group, folder]).encode() + b"\n")


@functools.cache
def _guard(owner: int) -> IO[bytes]:
    reading, writing = os.pipe()
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-I", "-S", __file__]
    subprocess.run(command, stdin=reading, stdout=quiet, stderr=quiet, start_new_session=True)
    os.close(reading)
    return open(writing, "wb", buffering=0)


def _keep_watch() -> None:
    if os.fork():  # so that it is nobody's child, and outlives the killing of a whole tree
        return
    folders = {}
    for line in sys.stdin:
        group, folders[group] = json.loads(line)
        if folders[group] is None:
            del folders[group]
    for group, folder in folders.items():
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _keep_watch()
