"""What differs between operating systems: timers, and starting and stopping a tree of processes."""

import contextlib
import os
import signal
import subprocess
from typing import Any

import psutil


def uses_posix() -> bool:
    """With PFBENCH_PORTABLE=1 any system takes the path of Windows, so that it can be tested."""
    has_posix = hasattr(signal, "setitimer") and hasattr(os, "killpg")
    return has_posix and not os.environ.get("PFBENCH_PORTABLE")


def apart() -> dict[str, Any]:
    """Arguments of `subprocess.Popen` for a child that Ctrl-C at the terminal does not reach."""
    if uses_posix():
        return {"start_new_session": True}
    return {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}


def kill_tree(pid: int, has_ended: bool = False) -> None:
    """End a process and all that it started.

    has_ended: it has been waited for, so its number may now be another process's.
    """
    tree: list[psutil.Process] = []
    with contextlib.suppress(psutil.Error):
        if not has_ended:
            root = psutil.Process(pid)
            root.suspend()  # so that it does not answer the death of its children with more
            tree = [root]
            tree += root.children(recursive=True)
    for process in tree:
        with contextlib.suppress(psutil.Error):
            process.kill()
    if uses_posix():  # its group, if it is `apart`, also holds those whose parent has already gone
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def cpu_seconds(pid: int, whole_tree: bool) -> float:
    """Of a process and the children that it has waited for; with `whole_tree`, living ones too."""
    tree, seconds = [], 0.0
    with contextlib.suppress(psutil.Error):
        tree = [psutil.Process(pid)]
        tree += tree[0].children(recursive=True) if whole_tree else []
    for process in tree:
        with contextlib.suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def memory_of(pid: int) -> int:
    """The bytes that a process holds; 0 if it has gone."""
    try:
        return psutil.Process(pid).memory_info().rss
    except psutil.Error:
        return 0
