"""The engine for one machine: pytest-xdist shares the jobs among worker processes."""

import contextlib
import io
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil
import pytest

from ...compat.engines import also_for_dicts
from ..messages import Deliver, Job, Lost, decode, encode
from .xdist_cells import JOBS_FILE

_UNUSED = (
    "cacheprovider",
    "logging",
    "warnings",
    "doctest",
    "junitxml",
    "pastebin",
    "faulthandler",
)


@also_for_dicts
def run_jobs(
    jobs: Sequence[Job],
    plugins: Sequence[Path],
    workers: int,
    deliver: Deliver,
    heartbeats: str | None = None,
) -> None:
    output, environment = io.StringIO(), dict(os.environ)
    with tempfile.TemporaryDirectory(prefix="pfbench-") as scratch, _own_pytest_settings():
        folder = Path(scratch)
        content = {"jobs": jobs, "plugins": [str(p) for p in plugins], "folder": os.getcwd()}
        (folder / JOBS_FILE).write_text(encode(content | {"heartbeats": heartbeats}))
        (folder / "pytest.ini").write_text("[pytest]\n")
        handed = {"jobs": str(folder / JOBS_FILE), "command": os.getpid()}
        listener = _Listener(deliver, handed | {"environment": environment})
        arguments = [
            *("-c", str(folder / "pytest.ini"), "--noconftest"),
            *("-p", "xdist.plugin", "-p", "pfbench.studies.engines.xdist_cells"),
            *(word for plugin in _UNUSED for word in ("-p", f"no:{plugin}")),
            *("-n", str(min(workers, len(jobs))), "--dist", "worksteal"),
            *("--max-worker-restart", str(len(jobs) + workers), "--basetemp", str(folder / "tmp")),
            *("-qq", "-s", "--assert=plain"),
        ]
        with contextlib.redirect_stdout(output), listener.noticing_ctrl_c():
            status = pytest.main(arguments, plugins=[listener])
    if listener.fault is not None:
        raise listener.fault
    if status == pytest.ExitCode.INTERRUPTED or listener.interrupted:
        raise KeyboardInterrupt
    if listener.answered < len(jobs):
        raise RuntimeError(f"pytest-xdist stopped early:\n{output.getvalue()[-4000:]}")


class _Listener:
    def __init__(self, deliver: Deliver, handed: dict[str, Any]) -> None:
        self._deliver, self._handed = deliver, handed
        self._worker_pids: dict[str, int] = {}
        self.answered = 0
        self.fault: Exception | None = None
        self.interrupted = False

    @contextlib.contextmanager
    def noticing_ctrl_c(self) -> Iterator[None]:
        """A run that ends after it may have ended because of it, and so is not delivered."""

        def notice(*_: object) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, notice)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput.update(self._handed)

    def pytest_xdist_newgateway(self, gateway: Any) -> None:
        asked = gateway.remote_exec("import os; channel.send(os.getpid())")
        self._worker_pids[gateway.id] = asked.receive()

    def pytest_testnodedown(self, node: Any) -> None:
        self._worker_pids.pop(node.gateway.id, None)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self.interrupted:
            raise KeyboardInterrupt  # again, in case something has swallowed the first
        if self.fault is not None:
            return
        position = int(report.nodeid.rpartition("::")[2])
        if report.passed:
            answer = decode(str(dict(report.user_properties)["answer"]))
        else:
            cause = str(report.longrepr).strip().splitlines()[-1].partition(" while running")[0]
            answer = Lost("error", f"the worker process died: {cause}")
        try:
            self._deliver(position, answer)
        except Exception as fault:  # such as a full disk: more runs would only be lost
            self.fault = fault
            pytest.exit(str(fault))
        self.answered += 1

    def pytest_keyboard_interrupt(self) -> None:
        """Stop the workers now: xdist would wait for the runs that they are in."""
        for pid in self._worker_pids.values():
            with contextlib.suppress(psutil.Error):
                psutil.Process(pid).kill()


@contextlib.contextmanager
def _own_pytest_settings() -> Iterator[None]:
    """The user's pytest options and plug-ins are for their tests, not for a study."""
    saved = dict(os.environ)
    for key in [key for key in saved if key.startswith("PYTEST_")]:
        del os.environ[key]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    os.environ["PYTHONSAFEPATH"] = "1"  # a file in the working folder must not shadow a library
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(saved)
