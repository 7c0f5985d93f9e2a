"""A command's progress display: a bar for its runs, and a line for each run that takes long."""

import contextlib
import html
import importlib
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from rich import progress
from rich.console import Console, RenderableType
from rich.text import Text

from ..runtime.progress import Heartbeat, Log, Progress

_REDRAW_SECONDS, _LOOK_SECONDS = 0.5, 0.25

Advance = Callable[[], None]


class Display:
    """folder: for the sandboxes' heartbeats. A run is shown once it is `long_seconds` old."""

    def __init__(self, long_seconds: float) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="pfbench-", ignore_cleanup_errors=True)
        self.folder, self._long_seconds = self._scratch.name, long_seconds

    def close(self) -> None:
        self._scratch.cleanup()

    @contextlib.contextmanager
    def showing(self, title: str | None, total: int, done: int) -> Iterator[Advance]:
        """With no title there is no bar. Only a terminal is redrawn; a log gets a line at times."""
        console, ended = Console(stderr=True, force_jupyter=False), threading.Event()
        if not console.is_interactive:
            threading.Thread(target=self._log, args=(ended,), daemon=True).start()
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        try:
            if hasattr(shell, "kernel"):
                yield _in_notebook(title, total, done) if title is not None else lambda: None
            else:
                with self._in_terminal(console, is_transient=title is None) as bar:
                    task = bar.add_task(title or "", True, total, done, visible=title is not None)
                    yield lambda: bar.advance(task)
        finally:
            ended.set()

    def _long_runs(self) -> list[Progress]:
        found = map(Heartbeat.read, sorted(Path(self.folder).glob(f"*{Heartbeat.SUFFIX}")))
        return [run for run in found if run and run.seconds >= self._long_seconds]

    def _log(self, ended: threading.Event) -> None:
        log = Log(self._long_seconds)
        while not ended.wait(_LOOK_SECONDS):
            for run in self._long_runs():
                log.show(run)

    def _in_terminal(self, console: Console, is_transient: bool) -> progress.Progress:
        long_runs = self._long_runs

        class Bar(progress.Progress):
            def get_renderables(self) -> Iterator[RenderableType]:
                yield from super().get_renderables()
                yield from (Text(str(run)) for run in long_runs())

        return Bar(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=is_transient,
            disable=is_transient and not console.is_interactive,
            redirect_stdout=False,
            redirect_stderr=False,
            refresh_per_second=1 / _REDRAW_SECONDS,
        )


def _in_notebook(title: str, total: int, done: int) -> Advance:
    """Plain HTML, since rich's bar would need ipywidgets."""
    display, drawn_at = importlib.import_module("IPython.display"), time.monotonic()

    def bar() -> dict[str, str]:
        words = f"{done:,}/{total:,} runs"
        drawn = f'{html.escape(title)} <progress value="{done}" max="{total}"></progress> {words}'
        return {"text/html": drawn, "text/plain": words}

    def advance() -> None:
        nonlocal done, drawn_at
        done += 1
        if done == total or time.monotonic() > drawn_at + _REDRAW_SECONDS:
            handle.update(bar(), raw=True)
            drawn_at = time.monotonic()

    handle = display.display(bar(), raw=True, display_id=True)
    return advance
