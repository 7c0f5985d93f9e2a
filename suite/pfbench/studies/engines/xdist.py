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

import pytest

from ...compat.engines import also_for_dicts
from ...processes import guard, systems
from ..messages import Deliver, Job, Lost, decode, encode
from .sandbox import Sandbox

JOBS_FILE = "jobs.json"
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
        listener = _Listener(deliver, {"jobs": str(folder / JOBS_FILE), "environment": environment})
        guard.start()
        arguments = [
            *("-c", str(folder / "pytest.ini"), "--noconftest"),
            *("-p", "xdist.plugin", "-p", __name__),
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
        self._worker_pids[gateway.id] = pid = asked.receive()
        guard.watch(pid)

    def pytest_testnodedown(self, node: Any) -> None:
        if pid := self._worker_pids.pop(node.gateway.id, None):
            guard.forget(pid)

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
        while self._worker_pids:
            pid = self._worker_pids.popitem()[1]
            systems.kill_tree(pid)
            guard.forget(pid)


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


# What follows is the plug-in inside each xdist worker: every job of the file is one test item.


def pytest_sessionstart(session: pytest.Session) -> None:
    if hasattr(session.config, "workerinput"):
        signal.signal(signal.SIGINT, lambda *_: None)  # only the command decides what Ctrl-C means


def pytest_collection(session: pytest.Session) -> bool | None:
    """The file is not an argument of pytest, which would read [ or :: in its path as syntax."""
    if not hasattr(session.config, "workerinput"):
        return None
    jobs = pytest_collect_file(session, Path(session.config.workerinput["jobs"]))
    session.items = list(jobs.collect()) if jobs else []  # type: ignore[arg-type]
    session.config.hook.pytest_collection_finish(session=session)
    session.testscollected = len(session.items)
    return True


def pytest_collect_file(parent: pytest.Collector, file_path: Path) -> pytest.Collector | None:
    if file_path.name != JOBS_FILE:
        return None
    return Jobs.from_parent(parent, path=file_path, nodeid=JOBS_FILE)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item: "JobItem") -> bool:
    """One report for a job: pytest's usual five messages would cost more than a short run."""
    item.runtest()
    place, answer = (JOBS_FILE, None, item.name), [item.user_properties.pop()]
    report = pytest.TestReport(item.nodeid, place, {}, "passed", None, "call", (), 0, 0, 0, answer)
    item.config.hook.pytest_runtest_logreport(report=report)
    return True


class Jobs(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        content = decode(self.path.read_bytes())
        # What was set for pytest's sake must not reach a user's code.
        os.environ.clear()
        os.environ.update(self.config.workerinput["environment"])  # type: ignore[attr-defined]
        sandbox = Sandbox(content["plugins"], content["folder"], content["heartbeats"])
        self.config.add_cleanup(sandbox.close)
        for position, job in enumerate(content["jobs"]):
            yield JobItem.from_parent(self, name=str(position), job=job, sandbox=sandbox)


class JobItem(pytest.Item):
    def __init__(self, *, job: Job, sandbox: Sandbox, **node: Any) -> None:
        super().__init__(**node)
        self._job, self._sandbox = job, sandbox

    def runtest(self) -> None:
        self.user_properties.append(("answer", encode(self._sandbox.run(self._job))))
