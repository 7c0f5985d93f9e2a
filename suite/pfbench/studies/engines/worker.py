"""The process inside a sandbox: a request a line in, a reply a line out. All run a user's code."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...catalogue import registry
from ...core.errors import UsageError, describe
from ...core.method_spec import Method
from ...core.problem import Problem
from ...runtime.meter import Announce
from ...runtime.progress import Heartbeat
from ...runtime.runner import run_for_budgets
from ...storage.environment import environment
from .. import messages, provenance
from ..dry_run import estimate_cost, objection
from ..messages import Answer, Check, EstimateCost, Job, LedgerUse, Probe, Refused, TryOptions

if TYPE_CHECKING:
    from ..conformance.checks import Trial


def main(plugins: list[str], heartbeat: str | None = None) -> None:
    # Keep the pipes for the messages, out of the way of whatever a method reads or prints.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, lambda *_: None)  # only the command decides what Ctrl-C means

    def send(message: messages.Reply | messages.Notice) -> None:
        replies.write(b"\n" + messages.encode(message).encode() + b"\n")
        replies.flush()

    file = heartbeat or str(Heartbeat.new_file())
    worker = Worker(plugins, file, lambda left: send(messages.Clock(left)))
    for line in requests:
        _forget_output()
        reply = worker.reply(messages.decode(line))
        if worker.has_pool():
            send(messages.Retire())
        send(reply)


def _forget_output() -> None:
    """So that the last words of a worker that dies are those of the run that killed it."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        if os.lseek(2, 0, os.SEEK_CUR):
            os.ftruncate(2, 0)
            os.lseek(2, 0, os.SEEK_SET)


@functools.cache
def _named(problem: str, method: str) -> tuple[Problem, Method]:
    return registry.problem(problem), registry.find_method(method)


class Worker:
    def __init__(self, plugins: list[str], heartbeat: str, announce: Announce) -> None:
        self._announce, self._fault = announce, ""
        self._memory = Heartbeat.mapped(heartbeat)
        self._trials: dict[str, Trial] = {}
        try:
            for plugin in plugins:
                registry.load_plugin(plugin)
            self._loaded = provenance.Loaded()
        except UsageError as error:
            self._fault = str(error)
        self._first_children = set(multiprocessing.active_children())

    def reply(self, request: messages.Request) -> messages.Reply:
        if self._fault:
            return Refused(f"in a worker, {self._fault}")
        if isinstance(request, Job):
            return self._run(request)
        if isinstance(request, Check):
            return self._check(request)
        self._announce(request.time_limit)
        try:
            if isinstance(request, Probe):
                return messages.Probed(provenance.probe(request.problem))
            return self._dry_run(request)
        except BaseException as error:  # the runs will show it
            return messages.Lost("error", describe(error))

    def has_pool(self) -> bool:
        return not self._first_children.issuperset(multiprocessing.active_children())

    def _dry_run(self, request: TryOptions | EstimateCost) -> messages.Reply:
        cell = request.cell
        with self._loaded.watching(cell):
            if isinstance(request, EstimateCost):
                return estimate_cost(cell, *_named(cell.problem, cell.method), request.most)
            return messages.Objection(objection(cell, *_named(cell.problem, cell.method)))

    def _run(self, job: Job) -> Answer | Refused:
        cell, keeping = job.cell, provenance.keeping(job)
        try:
            problem, method = _named(cell.problem, cell.method)
        except UsageError as error:
            advice = "install the same pfbench and plug-in packages there"
            return Refused(f"a worker cannot run {cell.method}: {error}; {advice}")
        if refusal := self._loaded.refusal(job):
            return Refused(refusal)
        title = f"{cell.method} on {cell.problem}" + f", rep {cell.rep}" * bool(cell.rep)
        heartbeat = Heartbeat(title, self._memory)
        try:
            with self._loaded.watching(cell):
                runs = run_for_budgets(
                    *(cell, problem, method, job.time_limit, self._announce, job.smaller_budgets),
                    keeping=keeping,
                    progress=heartbeat,
                    ceiling=job.ceiling,
                )
            answer = Answer(runs, environment())
        except BaseException as error:  # a method may raise anything, KeyboardInterrupt included
            answer = job.failure("error", describe(error))
        heartbeat.stop()
        if job.calls_file is not None:
            with contextlib.suppress(OSError):  # the run itself must not be lost for them
                _save_calls(job.calls_file, heartbeat, problem.dimension)
        use = LedgerUse(*heartbeat.counts) if keeping else LedgerUse(is_reachable=False)
        return replace(
            answer,
            loaded=self._loaded.report(job),
            ledger=None if job.ledger is None else use,
        )

    def _check(self, request: Check) -> messages.Checked | Refused:
        from ..conformance.checks import Trial, run_check

        # The checks of one method share their runs.
        if (key := messages.encode(replace(request, name=""))) not in self._trials:
            try:
                spec = registry.find_method(request.method)
                terms = spec.checked_options(request.options), request.time_limit
                trial = Trial(spec, *terms, reps=request.reps, announce=self._announce)
                trial.require_valid_options()
            except UsageError as error:
                return Refused(str(error))
            self._trials[key] = trial
        outcome = run_check(request.name, self._trials[key])
        return messages.Checked(outcome.result, outcome.note)


def _save_calls(file: str, run: Heartbeat, dimension: int) -> None:
    x = np.concatenate([np.empty((0, dimension)), *run.points])
    partial = f"{file}.partial.npz"
    np.savez(partial, x=x, values=np.concatenate([[], *run.values]), ledger=run.counts)
    os.replace(partial, file)


if __name__ == "__main__":
    main(sys.argv[2:], sys.argv[1])
