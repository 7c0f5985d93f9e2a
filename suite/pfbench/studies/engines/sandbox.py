"""Runs cells in a child process, so that a method that hangs or dies costs one run and no more.

This side imports no numerical library: it only sends jobs, and watches the clock.
"""

import contextlib
import json
import math
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import psutil

from ...compat.engines import also_for_a_dict
from ...processes import systems
from ...processes.children import ONE_THREAD, Child, can_fork, in_words
from ...runtime.progress import Heartbeat, Progress
from ..messages import (
    Answer,
    Clock,
    Job,
    Lost,
    Notice,
    Refused,
    Reply,
    Request,
    Retire,
    decode,
    encode,
    is_message,
)

GRACE_SECONDS = 2.0  # for the child to notice its own time limit and keep the count of calls
OFF_CLOCK_SECONDS = 600.0  # at least this long for imports, compilation and the harness's checks
# A scheduler or a shutdown signals every process in turn. The command must hear of it first, or it
# would store this death as the method's error.
_REQUESTS_TO_STOP, _SIGNAL_SECONDS = (signal.SIGINT, signal.SIGTERM), 2.0
MOST_LEAKED_BYTES = 2**30
_WAKE_SECONDS = 0.2  # Ctrl-C does not break a wait on Windows, nor once OpenTURNS is loaded
_WORKER = "pfbench.studies.engines.worker"

_forked: list[tuple[Child, IO[bytes]]] = []  # with the file of its output


def fork_ahead() -> None:
    """Spare the next sandbox its imports, by making them once here and forking.

    Only a process that has loaded no library and no file of the user's can pass for a new worker.
    From then on its own libraries keep to one thread too.
    """
    if not can_fork() or "numpy" in sys.modules:
        return
    os.environ.update(ONE_THREAD)
    from ...catalogue import registry
    from . import worker

    def serve() -> None:
        with open(0, "rb", buffering=0, closefd=False) as given:  # so that it takes no request
            arguments = json.loads(given.readline())
        worker.main(*arguments)

    registry.load_built_ins()
    if psutil.Process().num_threads() == 1:
        output = tempfile.TemporaryFile()  # noqa: SIM115 (closed with its sandbox)
        _forked.append((Child(serve, stderr=output), output))


class Sandbox:
    """folder: the child's working directory. heartbeats: where a command looks for them."""

    def __init__(
        self, plugins: Sequence[str], folder: str | None = None, heartbeats: str | None = None
    ) -> None:
        self._plugins, self._folder, self._heartbeats = list(plugins), folder, heartbeats
        self._heartbeat = Path()
        self._first_held = 0
        self._last_progress: Progress | None = None
        self._child: Child | None = None

    @also_for_a_dict
    def run(self, job: Job) -> list[Answer] | Refused:
        """The cell under each budget, largest first, in as few runs as the method allows."""
        waiting, answers = [*job.smaller_budgets], []
        while isinstance(answer := self._run_once(job), Answer):
            answers.append(answer)
            served = {run.budget for run in answer.runs}
            if not (waiting := [budget for budget in waiting if budget not in served]):
                return answers
            cell = replace(job.cell, budget=waiting.pop())
            job = replace(job, cell=cell, smaller_budgets=waiting)
        return answer

    def _run_once(self, job: Job) -> Answer | Refused:
        reply = self.ask(job)
        if isinstance(reply, Lost):
            last = self._last_progress if reply.status == "timeout" else None
            known = {"calls": last.counts[0], **last.estimate} if last else {}
            return job.failure(reply.status, reply.cause, **known)
        assert isinstance(reply, Answer | Refused)
        if self._has_leaked():
            self.close()
        return reply

    def _has_leaked(self) -> bool:
        """Whether the child holds far more than after its first run, and could be killed for it."""
        held = 0 if self._child is None else systems.memory_of(self._child.pid)
        self._first_held = self._first_held or held
        return held > self._first_held + MOST_LEAKED_BYTES

    def ask(self, request: Request) -> Reply:
        if self._child is None or self._child.status() is not None:
            self.close()
            self._start()
        assert self._child is not None
        limit, retires = request.time_limit, False
        self._send(request)
        off_clock = math.inf if limit is None else max(OFF_CLOCK_SECONDS, limit)
        deadline = time.monotonic() + off_clock
        while True:
            try:
                message = self._messages.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                if self._child.status() is not None:  # a fork of its own may hold the pipe open
                    message = None
                elif time.monotonic() < deadline:
                    continue
                else:
                    self.close()
                    return Lost("timeout", f"no answer within {limit:g} s; worker stopped")
            if message is None:
                return Lost("error", self._cause_of_death())
            if isinstance(message, Clock):
                left = message.seconds_left
                wait = off_clock if left is None else max(left, 0) + GRACE_SECONDS
                deadline = time.monotonic() + wait
            elif isinstance(message, Retire):
                retires = True
            else:
                if retires:
                    self.close()
                return message

    def close(self) -> None:
        if self._child is None:
            return
        child, self._child = self._child, None
        child.end()
        self._last_progress = Heartbeat.read(self._heartbeat)
        with contextlib.suppress(OSError):
            self._heartbeat.unlink()
        for stream in (child.stdin, self._output):
            with contextlib.suppress(OSError):
                stream.close()

    def _send(self, content: object) -> None:
        assert self._child is not None
        with contextlib.suppress(OSError):  # if the child has died, the next read says so
            self._child.stdin.write(encode(content).encode() + b"\n")
            self._child.stdin.flush()

    def _start(self) -> None:
        self._heartbeat, self._first_held = Heartbeat.new_file(self._heartbeats), 0
        if _forked and self._folder is None:
            self._child, self._output = _forked.pop()
            self._send([self._plugins, str(self._heartbeat)])
        else:
            self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
            self._child = Child(
                # -P: a file in the working directory must not shadow a library.
                [sys.executable, "-P", "-m", _WORKER, str(self._heartbeat), *self._plugins],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._output,
                cwd=self._folder,
                env=os.environ | ONE_THREAD,
            )
        self._messages: queue.SimpleQueue[Reply | Notice | None] = queue.SimpleQueue()
        listening = (self._child.stdout, self._messages)
        threading.Thread(target=_listen, args=listening, daemon=True).start()

    def _cause_of_death(self) -> str:
        assert self._child is not None
        code = self._child.status(wait=GRACE_SECONDS) or 0
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - 2000))
        last_words = self._output.read().decode(errors="replace").strip().splitlines()[-1:]
        self.close()
        if -code in _REQUESTS_TO_STOP:
            time.sleep(_SIGNAL_SECONDS)
        how = "exit " * (code >= 0) + in_words(code)
        return "; its last output: ".join([f"the worker process died with {how}", *last_words])


def _listen(stream: IO[bytes], messages: "queue.SimpleQueue[Reply | Notice | None]") -> None:
    with stream, contextlib.suppress(ValueError):  # a line cut short by the child's death
        for line in stream:
            if is_message(line):  # a library may print as it is imported
                messages.put(decode(line))
    messages.put(None)
