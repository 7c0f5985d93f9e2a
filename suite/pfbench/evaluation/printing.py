"""Keeping what a limit state prints, from Python, from compiled code or from a child process."""

import contextlib
import ctypes
import functools
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TextIO

from ..core.files import safe_name


class Log:
    """A file that is deleted in the end, unless a message names it or PFBENCH_LOGS is a folder.

    With PFBENCH_LOGS=- nothing is captured, as a debugger needs; nor for a log with no name.
    leaves_trail: standard error is a supervisor's file. While g runs, its last line names the log,
        in case g ends the process.
    """

    def __init__(self, name: str | None) -> None:
        self._name = name or ""
        self._folder = (os.environ.get("PFBENCH_LOGS") or None) if name else "-"
        self._path: str | None = None
        self._wanted = [self._folder is not None]  # a list, which the finalizer shares
        self.leaves_trail = False

    @property
    def path(self) -> str | None:
        if self._path is None and self._folder != "-":
            if self._folder is not None:
                Path(self._folder).mkdir(parents=True, exist_ok=True)
            file, self._path = tempfile.mkstemp(
                ".log", f"pfbench-{safe_name(self._name)}-", self._folder
            )
            os.close(file)
            self._tidy = weakref.finalize(self, _tidy, self._path, self._wanted, os.getpid())
        return self._path

    def mention(self) -> str:
        """A sentence to add to a message, if anything was printed."""
        if self._path is None or not _size(self._path):
            return ""
        self._wanted[0] = True
        return f". What the limit state printed is in {self._path}"

    def close(self) -> None:
        if self._path is not None:
            self._tidy()
            self._path = None


def captured(path: str | None, leaves_trail: bool = False) -> AbstractContextManager[None]:
    """All threads share the process's output, so only the main one may move it."""
    if path is None or threading.current_thread() is not threading.main_thread():
        return contextlib.nullcontext()
    return _redirected(path, leaves_trail)


@contextlib.contextmanager
def _redirected(path: str, leaves_trail: bool) -> Iterator[None]:
    streams = sys.stdout, sys.stderr
    flush()
    with contextlib.ExitStack() as undo:
        if leaves_trail:
            with contextlib.suppress(OSError):
                undo.callback(_cut_errors_at, os.lseek(2, 0, os.SEEK_CUR))
                os.write(2, os.fsencode(f"\nwhat the limit state printed is in {path}\n"))
        with contextlib.suppress(OSError):  # such as a process that has no output at all
            log = os.open(path, os.O_WRONLY | os.O_APPEND)
            undo.callback(os.close, log)
            for number in (1, 2):
                saved = os.dup(number)
                undo.callback(_put_back, saved, number)
                os.dup2(log, number)
            undo.callback(_set_streams, *streams)
            undo.callback(flush)
            _set_streams(_line_by_line(), _line_by_line())
        yield


def _put_back(saved: int, number: int) -> None:
    os.dup2(saved, number)
    os.close(saved)


def _set_streams(output: TextIO, errors: TextIO) -> None:
    sys.stdout, sys.stderr = output, errors


def _cut_errors_at(position: int) -> None:
    with contextlib.suppress(OSError):
        os.ftruncate(2, position)
        os.lseek(2, position, os.SEEK_SET)


@functools.cache
def _line_by_line() -> TextIO:
    """It is never closed, since g may keep it, as a logging handler does."""
    return open(1, "w", 1, encoding="utf-8", errors="backslashreplace", closefd=False)


def flush() -> None:
    for stream in (sys.stdout, sys.stderr, sys.__stdout__):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    _c_flush()(None)


@functools.cache
def _c_flush() -> Callable[[None], object]:
    try:
        return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    except (OSError, AttributeError):
        return lambda _: None


def _size(path: str) -> int:
    try:
        return os.path.getsize(path)
    except OSError:
        return 0


def _tidy(path: str, wanted: list[bool], owner: int) -> None:
    if os.getpid() == owner and not (wanted[0] and _size(path)):
        with contextlib.suppress(OSError):
            os.unlink(path)
