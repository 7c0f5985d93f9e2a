"""A child process, which ends with all that it started: when told to, or when this process dies."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import IO, Any

import psutil

from . import guard, systems

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "OPENTURNS")
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES}


class Child:
    """A program, for which `how` goes to `subprocess.Popen`; or a function, as `_Fork` runs it.

    apart: Ctrl-C at the terminal does not reach it, and it leads a group of its own, by which
        what it started is found even after it has ended.
    scratch: a folder to remove if this process is killed.
    """

    def __init__(
        self,
        what: Sequence[str] | Callable[[], object],
        *,
        apart: bool = True,
        scratch: str | None = None,
        **how: Any,
    ) -> None:
        guard.start()
        if callable(what):
            process: Any = _Fork(what, **how)
        else:
            process = subprocess.Popen(what, **how, **(systems.apart() if apart else {}))
        guard.watch(process.pid, scratch)
        self._process, self._is_apart = process, apart
        self.pid, self.is_ended = process.pid, False
        self.stdin, self.stdout, self.stderr = process.stdin, process.stdout, process.stderr

    def status(self, wait: float | None = 0) -> int | None:
        """None if it still runs after that many seconds."""
        with contextlib.suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            return self._process.wait(wait)
        return None

    def cpu_seconds(self, whole_tree: bool) -> float:
        """0 once its status is known, so ask before that."""
        is_gone = self._process.returncode is not None
        return 0.0 if is_gone else systems.cpu_seconds(self.pid, whole_tree)

    def end(self) -> None:
        if not self.is_ended:
            has_ended = self._process.returncode is not None
            if self._is_apart or not has_ended:
                systems.kill_tree(self.pid, has_ended)
            self._process.wait()
            guard.forget(self.pid)
            self.is_ended = True


class _Fork:
    """As much of `subprocess.Popen` as `Child` needs. It is apart, with pipes in and out."""

    def __init__(self, function: Callable[[], object], stderr: IO[bytes]) -> None:
        given, stdin, stdout, printed = pipes = (*os.pipe(), *os.pipe())
        sys.stdout.flush()
        if (pid := os.fork()) == 0:
            try:
                os.setsid()
                for number, stream in enumerate((given, printed, stderr.fileno())):
                    os.dup2(stream, number)
                for pipe in pipes:
                    os.close(pipe)
                function()
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        os.close(given)
        os.close(printed)
        self.stdin, self.stdout, self.stderr = os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb"), None
        self.pid, self.returncode, self._process = pid, None, psutil.Process(pid)

    def wait(self, timeout: float | None = None) -> int | None:
        self.returncode = self._process.wait(timeout)
        return self.returncode


def can_fork() -> bool:
    return sys.platform == "linux" and systems.uses_posix()


def start_function(function: Callable[..., object], *arguments: object) -> Any:
    """A `multiprocessing.Process`, for `end_function`. Unless `can_fork`, all of it is pickled."""
    if can_fork():
        context: Any = multiprocessing.get_context("fork")
    else:
        from joblib.externals.loky.backend import get_context

        context = get_context("loky")  # unlike "spawn", it does not run the user's script again
    process = context.Process(target=function, args=arguments)
    guard.start()
    with warnings.catch_warnings():
        # Our other threads only wait for input, and hold no lock that the function needs.
        warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
        process.start()
    guard.watch(process.pid)
    return process


def end_function(process: Any) -> None:
    if process.is_alive():
        systems.kill_tree(process.pid)
    process.join()
    guard.forget(process.pid)


def in_words(status: int) -> str:
    return f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"
