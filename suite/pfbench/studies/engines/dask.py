"""The engine for a Dask cluster. Workers need pfbench, but no shared file system.

The scheduler needs only Dask: it unpickles each task, so a task holds nothing of pfbench.
"""

import contextlib
import importlib
import math
import os
import pickle
import queue
import sys
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from distributed import Client, KilledWorker

from ...compat.engines import also_for_dicts
from ...core.errors import UsageError
from ...core.limits import positive_number
from ..messages import Deliver, Job, Lost, decode, encode
from .sandbox import Sandbox

BATCH_SECONDS = 1.0  # long beside Dask's cost for a task, and little to lose with a worker
MOST_IN_BATCH = 200
WAIT_VARIABLE, WAIT_SECONDS = "PFBENCH_WORKER_WAIT", 600  # for a new worker, once all have gone
_POLL_SECONDS, _CONNECT_SECONDS = 1.0, 15


@dataclass(frozen=True)
class Shipment:
    """A user's files, with paths relative to the folder that holds them all on their drive."""

    token: str
    files: dict[str, bytes]
    plugins: list[str]
    working_folder: str

    @classmethod
    def of(cls, plugins: Sequence[Path], files: Sequence[Path]) -> "Shipment":
        here = Path.cwd().resolve()
        names = _relative_names(here, [*files, *plugins])
        contents = {names[file]: file.read_bytes() for file in files}
        return cls(uuid.uuid4().hex, contents, [names[plugin] for plugin in plugins], names[here])


def _relative_names(here: PurePath, files: Sequence[PurePath]) -> dict[PurePath, str]:
    """No relative path leads from one drive to another, so each gets a folder of its own."""
    drives: dict[PurePath, list[PurePath]] = {}
    for folder in (here, *(file.parent for file in files)):
        drives.setdefault(type(folder)(folder.anchor), []).append(folder)
    names: dict[PurePath, str] = {}
    for number, (first, *others) in enumerate(drives.values()):
        root = next(p for p in (first, *first.parents) if all(f.is_relative_to(p) for f in others))
        under = [path for path in (here, *files) if path.is_relative_to(root)]
        names |= {path: f"{number}/{path.relative_to(root).as_posix()}" for path in under}
    return names


@also_for_dicts
def run_jobs(jobs: Sequence[Job], shipment: Shipment, address: str, deliver: Deliver) -> None:
    workers = _Workers()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            _run_batches(client, workers, jobs, shipment, deliver)
        except CancelledError:
            raise ConnectionError(f"the Dask scheduler at {address} has gone") from None
        finally:
            if client.status == "running":
                client.run(_by_name(), "_clear_away", shipment.token, on_error="ignore")


class _Workers:
    """The first may take hours to leave a queue. But once all have gone, none may ever come."""

    def __init__(self) -> None:
        given: Any = os.environ.get(WAIT_VARIABLE) or WAIT_SECONDS
        with contextlib.suppress(ValueError):
            given = float(given)
        self._patience = positive_number(WAIT_VARIABLE, given)
        self._deadline, self._is_waiting = math.inf, False

    def threads(self, client: Client) -> int:
        if client.status != "running":
            raise CancelledError
        if count := sum(client.nthreads().values()):
            self._deadline, self._is_waiting = time.monotonic() + self._patience, False
        elif time.monotonic() > self._deadline:
            raise TimeoutError(
                f"the Dask cluster has had no worker for {self._patience:g} s; they may have "
                f"reached their walltime ({WAIT_VARIABLE} sets this wait)"
            )
        elif not self._is_waiting:
            self._is_waiting = True
            print("The Dask cluster has no worker; waiting for one.", file=sys.stderr, flush=True)
        return count


def _run_batches(
    client: Client, workers: _Workers, jobs: Sequence[Job], shipment: Shipment, deliver: Deliver
) -> None:
    # A task and not scattered data, so that the scheduler can make it again if its worker dies.
    shipped = client.submit(
        pickle.loads, pickle.dumps(vars(shipment)), key=f"pfbench-files-{shipment.token}"
    )
    waiting = deque(range(len(jobs)))
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    seconds_each: dict[tuple[str, str], float] = {}
    batches: dict[Any, list[int]] = {}
    on_worker = _by_name()
    while waiting or batches:
        slots = 2 * max(1, workers.threads(client))
        while waiting and len(batches) < slots:
            positions = _next_batch(waiting, jobs, seconds_each, slots)
            key = f"pfbench-{shipment.token}-{positions[0]}"
            batch = encode([jobs[p] for p in positions])
            future = client.submit(on_worker, "_run_batch", shipped, batch, key=key)
            future.add_done_callback(finished.put)
            batches[future] = positions
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        positions = batches.pop(future)
        try:
            answers = decode(future.result())
        except ImportError as error:
            raise UsageError(f"a Dask worker needs pfbench[cluster] installed: {error}") from None
        except KilledWorker:
            cause = "every Dask worker that was given this run died"
            answers = [(Lost("error", cause), BATCH_SECONDS)] * len(positions)
        for position, (answer, seconds) in zip(positions, answers, strict=True):
            seconds_each[_pair(jobs[position])] = seconds
            deliver(position, answer)


def _by_name() -> Callable[..., Any]:
    """Calls a function of this module. Being local, it is pickled whole and not by reference."""
    module = __name__

    def on_worker(function: str, *arguments: Any) -> Any:
        return getattr(importlib.import_module(module), function)(*arguments)

    return on_worker


def _next_batch(
    waiting: deque[int], jobs: Sequence[Job], seconds_each: dict[tuple[str, str], float], slots: int
) -> list[int]:
    """A run whose like has not been timed yet goes alone."""
    batch: list[int] = []
    seconds, most = 0.0, min(MOST_IN_BATCH, 1 + len(waiting) // slots)
    while waiting and len(batch) < most:
        seconds += seconds_each.get(_pair(jobs[waiting[0]]), BATCH_SECONDS)
        if batch and seconds > BATCH_SECONDS:
            break
        batch.append(waiting.popleft())
    return batch


def _pair(job: Job) -> tuple[str, str]:
    return job.cell.problem, job.cell.method


# What follows runs on the workers, where each thread keeps one sandbox for each command.
_sandboxes: dict[tuple[str, int], tuple[Sandbox, tempfile.TemporaryDirectory[str]]] = {}


def _run_batch(fields: dict[str, Any], batch: str) -> str:
    """What comes of each job, with its seconds."""
    shipment, jobs = Shipment(**fields), decode(batch)
    key = shipment.token, threading.get_ident()
    if key not in _sandboxes:
        _sandboxes[key] = _unpack(shipment)
    sandbox, answers = _sandboxes[key][0], []
    for job in jobs:
        if key not in _sandboxes:  # the command has been interrupted
            break
        start = time.monotonic()
        answers.append((sandbox.run(job), time.monotonic() - start))
    return encode(answers)


def _unpack(shipment: Shipment) -> tuple[Sandbox, tempfile.TemporaryDirectory[str]]:
    scratch = tempfile.TemporaryDirectory(prefix="pfbench-")
    root = Path(scratch.name)
    (root / shipment.working_folder).mkdir(parents=True, exist_ok=True)
    for name, content in shipment.files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    plugins = [str(root / name) for name in shipment.plugins]
    return Sandbox(plugins, str(root / shipment.working_folder)), scratch


def _clear_away(token: str) -> None:
    for key in [key for key in _sandboxes if key[0] == token]:
        sandbox, scratch = _sandboxes.pop(key)
        sandbox.close()
        scratch.cleanup()
