"""Ends the children of a process that was killed, and so could not end them itself.

This file is run as a script, once for each process that has children, and is told of every one.
When its input closes, it ends those that are left. Being a process of its own, it also ends a child
that is not Python, or that is stuck in compiled code.
"""

import contextlib
import functools
import json
import os
import sys
import threading
from typing import Any

_lock = threading.Lock()  # a second guard, once dropped, would end the children it knew of


def start() -> None:
    """Before a child is started: the guard takes a while, and until then nothing is watched."""
    with _lock, contextlib.suppress(OSError):
        _guard()


def watch(pid: int, scratch: str | None = None) -> None:
    """scratch: a folder to remove with it."""
    _tell(pid, True, scratch)


def forget(pid: int) -> None:
    _tell(pid, False, None)


def _tell(*news: object) -> None:
    with _lock, contextlib.suppress(OSError, ValueError):  # a run does not need its guard
        _guard().stdin.write(json.dumps(news).encode() + b"\n")


@functools.cache
def _guard() -> Any:
    import atexit
    import subprocess

    from . import systems

    command = [sys.executable, "-I", "-S", __file__, *map(os.path.abspath, sys.path)]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    home = os.path.dirname(sys.executable)  # so that it holds on to no folder of the user's
    guard: Any = subprocess.Popen(
        command, 0, stdin=subprocess.PIPE, cwd=home, **quiet, **systems.apart()
    )
    atexit.register(guard.stdin.close)
    if hasattr(os, "fork"):
        guard.wait()
    return guard


def _let_go() -> None:
    """In a fork, which would otherwise keep its parent's guard waiting."""
    global _lock
    _lock = threading.Lock()
    if _guard.cache_info().currsize:
        _guard().stdin.close()
        _guard.cache_clear()


def _keep_watch() -> None:
    if hasattr(os, "fork") and os.fork():  # to be nobody's child, and outlive a tree's killing
        os._exit(0)
    children = {}
    for pid, is_running, scratch in map(json.loads, sys.stdin):
        children[pid] = scratch
        if not is_running:
            del children[pid]
    if children:  # only now, since these imports take longer than all the rest
        import runpy
        import shutil

        sys.path += sys.argv[1:]
        systems = runpy.run_path(os.path.join(os.path.dirname(__file__), "systems.py"))
        for pid, scratch in children.items():
            systems["kill_tree"](pid)
            if scratch is not None:
                shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _keep_watch()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
