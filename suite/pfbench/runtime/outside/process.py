"""A running program: its folder, its pipes, its last output, and its end."""

import contextlib
import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import IO

from ...processes.children import ONE_THREAD, Child, in_words
from . import protocol
from .protocol import Request

_POLL = 0.05  # seconds between two looks at the clocks, and at whether it still runs
_DRAIN = 2.0  # seconds for the output of a program that has ended to arrive
_LINES = 3  # of each stream, in an error
_WORK = "work"
_CAUSE = re.compile(r"(parse )?error\b(?!: called from)", re.IGNORECASE)


class ProgramFailed(Exception):
    """The program could not start, ended early, fell silent or broke the protocol."""


class _Tail:
    """The end of a stream, however long the stream is."""

    def __init__(self) -> None:
        self._end = b""

    def add(self, piece: bytes) -> None:
        if piece.strip() or not self._end.endswith(b"\n"):  # clients start with an empty line
            self._end = (self._end + piece)[-8192:]

    def lines(self, without: str) -> list[str]:
        lines = self._end.decode(errors="replace").replace(without, "").splitlines()
        lines = [" ".join(line.split()) for line in lines if line.strip()]
        # The cause of a crash comes before its traceback, which may be long.
        cause = [line for line in lines[:-_LINES] if _CAUSE.match(line)][-1:]
        shown = cause + lines[-_LINES:]
        return [line if len(line) <= 180 else f"{line[:120]}…{line[-59:]}" for line in shown]


class Process:
    """Threads use the pipes, so that no read or write can block the run on any system."""

    def __init__(self, patience: float, check_time: Callable[[], object]) -> None:
        self._patience, self._check_time = patience, check_time
        self._printed, self._complained = _Tail(), _Tail()
        self._requests: queue.SimpleQueue[Request | Exception | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._child: Child | None = None
        self._folder: str | None = None
        self.cpu_seconds = 0.0

    @contextlib.contextmanager
    def running(self, words: Sequence[str], files: Sequence[Path]) -> Iterator[None]:
        # The time limit and Ctrl-C interrupt only the main thread, so another starts and stops it.
        steps = futures.ThreadPoolExecutor(1)
        try:
            steps.submit(self._start, words, files).result()
            yield
        finally:
            stopped = steps.submit(self._stop)
            steps.shutdown(wait=False)
            try:
                stopped.result()
            finally:
                futures.wait([stopped])

    def request(self) -> Request:
        """The next one. Only the time spent waiting here counts against its patience."""
        assert self._child is not None
        deadline = time.monotonic() + self._patience
        while True:
            with contextlib.suppress(queue.Empty):
                heard = self._requests.get(timeout=_POLL)
                if isinstance(heard, Request):
                    return heard
                if heard is not None:
                    raise ProgramFailed(f"broke the protocol: {heard}")
                self._read_cpu_time()
                raise ProgramFailed(_ending(self._child.status(wait=_DRAIN)))
            self._check_time()
            self._read_cpu_time()
            if (status := self._child.status()) is not None and not self._child.is_ended:
                self._kill()  # what it started may be holding the pipe open
                deadline = time.monotonic() + _DRAIN
            if time.monotonic() > deadline:
                silence = f"made no request for {self._patience:g} s, which is its patience"
                raise ProgramFailed(silence if status is None else _ending(status))

    def send(self, reply: bytes) -> None:
        self._replies.put(reply)

    def last_output(self) -> str:
        # The folder is gone, and its name would make equal errors differ.
        work = os.path.join(self._folder or "", _WORK, "")
        lines = self._printed.lines(without=work) + self._complained.lines(without=work)
        return "".join(c if c.isprintable() else " " for c in " | ".join(lines))

    def _start(self, words: Sequence[str], files: Sequence[Path]) -> None:
        self._folder = os.path.realpath(tempfile.mkdtemp(prefix="pfbench-method-"))
        work, scratch = Path(self._folder, _WORK), Path(self._folder, "tmp")
        work.mkdir()
        scratch.mkdir()  # a program that is killed cannot clear away its temporary files
        for file in files:
            (shutil.copytree if file.is_dir() else shutil.copy)(file, work / file.name)
        settings = {"PFBENCH_PROTOCOL": str(protocol.VERSION), "TMPDIR": str(scratch)}
        program = work / words[0] if (work / words[0]).is_file() else shutil.which(words[0])
        if program is None:
            raise ProgramFailed(f"cannot start: there is no program {words[0]} on the PATH")
        try:
            self._child = child = Child(
                [os.path.abspath(program), *words[1:]],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=work,
                env=os.environ | ONE_THREAD | settings,
                scratch=self._folder,
            )
        except OSError as error:
            raise ProgramFailed(f"cannot start {words[0]}: {error.strerror}") from None
        self._threads = [
            threading.Thread(target=self._converse, args=(child.stdout, child.stdin), daemon=True),
            threading.Thread(target=self._overhear, args=(child.stderr,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _converse(self, output: IO[bytes], replies: IO[bytes]) -> None:
        try:
            while request := protocol.next_request(output, self._printed.add):
                self._requests.put(request)
                if (reply := self._replies.get()) is None:
                    break
                with contextlib.suppress(OSError):  # if it has ended, the next read says so
                    replies.write(reply)
                    replies.flush()
            self._requests.put(None)
        except Exception as error:
            self._requests.put(error)
        # Closed only once it is dead, or it would add its complaint about that to its last output.
        while self._child is not None and not self._child.is_ended:
            self._replies.get()
        for pipe in (output, replies):
            with contextlib.suppress(OSError):
                pipe.close()

    def _overhear(self, errors: IO[bytes]) -> None:
        with errors:
            while piece := os.read(errors.fileno(), 2**16):
                self._complained.add(piece)

    def _read_cpu_time(self, whole_tree: bool = False) -> None:
        if self._child is not None:
            self.cpu_seconds = max(self.cpu_seconds, self._child.cpu_seconds(whole_tree))

    def _kill(self) -> None:
        if self._child is not None:
            self._read_cpu_time(whole_tree=True)
            self._child.end()

    def _stop(self) -> None:
        self._kill()
        self._replies.put(None)
        for thread in self._threads:
            thread.join(_DRAIN)
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)


def _ending(status: int | None) -> str:
    how = "closed its output" if status is None else f"ended with {in_words(status)}"
    return f"{how} without giving a result"
