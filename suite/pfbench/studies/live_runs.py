"""Each long run's calls, estimate and time, read while it goes on."""

import contextlib
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from ..runtime import commentary
from .engines import heartbeat

_LOOK_SECONDS = 0.25


@dataclass(frozen=True)
class LiveRuns:
    """folder: for the sandboxes' pulses. after: the seconds from which a run counts as long."""

    folder: str
    after: float

    def readings(self) -> list[heartbeat.Reading]:
        found = map(heartbeat.read, sorted(Path(self.folder).glob(f"*{heartbeat.SUFFIX}")))
        return [run for run in found if run and time.time() - run.started >= self.after]

    def lines(self) -> list[str]:
        return [in_words(run) for run in self.readings()]


@contextlib.contextmanager
def following(after: float) -> Iterator[LiveRuns]:
    """A terminal is the caller's to redraw. Any other standard error gets a line now and then."""
    console, done = Console(stderr=True, force_jupyter=False), threading.Event()
    with tempfile.TemporaryDirectory(prefix="pfbench-", ignore_cleanup_errors=True) as folder:
        runs = LiveRuns(folder, after)
        if not console.is_interactive:
            threading.Thread(target=_log, args=(console, runs, done), daemon=True).start()
        try:
            yield runs
        finally:
            done.set()


def in_words(run: heartbeat.Reading) -> str:
    seconds = time.time() - run.started
    return commentary.in_words(run.title, run.calls, run.reused, run.estimate, seconds)


def _log(console: Console, runs: LiveRuns, done: threading.Event) -> None:
    due: dict[tuple[str, float], float] = {}
    while not done.wait(_LOOK_SECONDS):
        for run in runs.readings():
            if (now := time.time()) >= due.get((run.title, run.started), 0):
                due[run.title, run.started] = now + commentary.pause(now - run.started, runs.after)
                print(in_words(run), file=console.file, flush=True)
