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
from pathlib import Path
from typing import IO, Any

from ...processes import systems
from . import Answer, Job, failure, heartbeat
from .budgets import run_budgets

GRACE_SECONDS = 2.0  # for the child to notice its own time limit and keep the count of calls
OFF_CLOCK_SECONDS = 600.0  # at least this long for imports, compilation and the harness's checks
# A scheduler or a shutdown signals every process in turn. The command must hear of it first, or it
# would store this death as the method's error.
_REQUESTS_TO_STOP, _SIGNAL_SECONDS = (signal.SIGINT, signal.SIGTERM), 2.0
MOST_LEAKED_BYTES = 2**30
_FOR_EVER = threading.TIMEOUT_MAX / 2
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "OPENTURNS")


class Sandbox:
    """folder: the child's working directory. pulses: the folder where a command looks for them."""

    def __init__(
        self, plugins: Sequence[str], folder: str | None = None, pulses: str | None = None
    ) -> None:
        self._plugins, self._folder, self._pulses = list(plugins), folder, pulses
        self._pulse = Path()
        self._first_held = 0
        self._last_reading: heartbeat.Reading | None = None
        self._child: subprocess.Popen[bytes] | None = None

    def run(self, job: Job) -> Answer:
        return run_budgets(job, self._run_once)

    def _run_once(self, job: Job) -> Answer:
        reply = self.ask(job, job["time_limit"])
        if reply.pop("has_pool", False):
            self.close()  # a pool replaces workers that are killed, so its owner must end too
        elif self._has_leaked():
            self.close()
        if "lost" not in reply:
            return reply
        (status, cause), last = reply["lost"], self._last_reading
        known = {"calls": last.calls, **last.estimate} if last and status == "timeout" else {}
        return failure(job, status, cause, **known)

    def _has_leaked(self) -> bool:
        """Whether the child holds far more than after its first run, and could be killed for it."""
        held = 0 if self._child is None else systems.memory_of(self._child.pid)
        self._first_held = self._first_held or held
        return held > self._first_held + MOST_LEAKED_BYTES

    def ask(self, request: dict[str, Any], limit: float | None) -> dict[str, Any]:
        """The child's reply; or if there is none, `lost` with a status and the cause."""
        if self._child is None or self._child.poll() is not None:
            self.close()
            self._start()
        assert self._child is not None and self._child.stdin is not None
        request = request | {"time_limit": limit, "pulse": str(self._pulse)}
        with contextlib.suppress(OSError):  # if the child has died, the next read says so
            self._child.stdin.write(json.dumps(request).encode() + b"\n")
            self._child.stdin.flush()
        wait = off_clock = math.inf if limit is None else max(OFF_CLOCK_SECONDS, limit)
        while True:
            try:
                message = self._messages.get(timeout=wait if wait < _FOR_EVER else None)
            except queue.Empty:
                self.close()
                return {"lost": ["timeout", f"no answer within {limit:g} s; worker stopped"]}
            if message is None:
                return {"lost": ["error", self._cause_of_death()]}
            if "seconds_left" not in message:
                return message
            left = message["seconds_left"]
            wait = off_clock if left is None else max(left, 0) + GRACE_SECONDS

    def close(self) -> None:
        if self._child is None:
            return
        child, self._child = self._child, None
        # All that it started too, since a method may run an external program.
        systems.kill_tree(child.pid, has_ended=child.returncode is not None)
        child.wait()
        self._last_reading = heartbeat.read(self._pulse)
        with contextlib.suppress(OSError):
            self._pulse.unlink()
        for stream in (child.stdin, self._output):
            with contextlib.suppress(OSError):
                stream.close()  # type: ignore[union-attr]

    def _start(self) -> None:
        self._pulse, self._first_held = heartbeat.new_file(self._pulses), 0
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        self._child = subprocess.Popen(
            # -P: a file in the working directory must not shadow a library.
            [sys.executable, "-P", "-m", "pfbench.studies.engines.worker", *self._plugins],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            cwd=self._folder,
            env=os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD},
            **systems.apart(),  # Ctrl-C reaches the command only, and makes no false errors
        )
        self._messages: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        listening = (self._child.stdout, self._messages)
        threading.Thread(target=_listen, args=listening, daemon=True).start()

    def _cause_of_death(self) -> str:
        assert self._child is not None
        try:
            code = self._child.wait(GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            code = 0
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - 2000))
        last_words = self._output.read().decode(errors="replace").strip().splitlines()[-1:]
        self.close()
        if -code in _REQUESTS_TO_STOP:
            time.sleep(_SIGNAL_SECONDS)
        how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        return "; its last output: ".join([f"the worker process died ({how})", *last_words])


def _listen(stream: IO[bytes], messages: "queue.SimpleQueue[dict[str, Any] | None]") -> None:
    with stream, contextlib.suppress(ValueError):  # a line cut short by the child's death
        for line in stream:
            messages.put(json.loads(line))
    messages.put(None)
