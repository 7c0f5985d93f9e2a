"""The pytest plug-in inside each xdist worker: every job of a jobs file is one test item."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
import pytest

from ...processes import systems
from ..messages import Job, decode, encode
from .sandbox import Sandbox

JOBS_FILE = "jobs.json"


def pytest_sessionstart(session: pytest.Session) -> None:
    if hasattr(session.config, "workerinput"):
        signal.signal(signal.SIGINT, lambda *_: None)  # only the command decides what Ctrl-C means
        command = psutil.Process(session.config.workerinput["command"])
        threading.Thread(target=_exit_with, args=(command,), daemon=True).start()


def _exit_with(command: psutil.Process) -> None:
    """Left alone, an xdist worker finishes its run after the command has been killed."""
    while systems.is_alive(command):
        time.sleep(0.5)
    os._exit(1)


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
