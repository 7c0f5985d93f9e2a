"""What a sandbox's process does for each kind of request. All of them run a user's code."""

import contextlib
import functools
import multiprocessing
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...catalogue import registry
from ...core.arrays import Array
from ...core.errors import UsageError, describe
from ...core.method_spec import Method
from ...core.outcome import Cell
from ...core.problem import Problem
from ...runtime.meter import Announce
from ...runtime.runner import run_for_budgets
from ...storage.environment import environment
from .. import messages, provenance
from ..calls import Calls
from ..dry_run import estimate_cost, objection
from ..messages import Answer, Check, EstimateCost, Job, LedgerUse, Probe, Refused, TryOptions
from .heartbeat import Pulse

if TYPE_CHECKING:
    from ..conformance.checks import Trial


@functools.cache
def _named(problem: str, method: str) -> tuple[Problem, Method]:
    return registry.problem(problem), registry.find_method(method)


class _Witness(Pulse):
    """It also holds on to the latest run's calls."""

    calls: tuple[Sequence[Array], Sequence[Array]] = (), ()

    def ended(self, points: Sequence[Array], values: Sequence[Array]) -> None:
        self.calls = points, values


class Services:
    def __init__(self, plugins: list[str], heartbeat: str, announce: Announce) -> None:
        self._announce, self._fault = announce, ""
        self._witness = _Witness(heartbeat)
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
        cell, witness, keeping = job.cell, self._witness, provenance.keeping(job)
        try:
            problem, method = _named(cell.problem, cell.method)
        except UsageError as error:
            advice = "install the same pfbench and plug-in packages there"
            return Refused(f"a worker cannot run {cell.method}: {error}; {advice}")
        if refusal := self._loaded.refusal(job):
            return Refused(refusal)
        witness.start(_title(cell))
        try:
            with self._loaded.watching(cell):
                runs = run_for_budgets(
                    *(cell, problem, method, job.time_limit, self._announce, job.smaller_budgets),
                    keeping=keeping,
                    watch=witness,
                    ceiling=job.ceiling,
                )
            answer = Answer(runs, environment())
        except BaseException as error:  # a method may raise anything, KeyboardInterrupt included
            answer = job.failure("error", describe(error))
        calls, reused, failures = witness.stop()
        use = LedgerUse(calls, reused, failures) if keeping else LedgerUse(is_reachable=False)
        if job.calls_file is not None:
            with contextlib.suppress(OSError):  # the run itself must not be lost for them
                Calls.of(problem.dimension, *witness.calls, use).save(job.calls_file)
        witness.ended((), ())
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


def _title(cell: Cell) -> str:
    return f"{cell.method} on {cell.problem}" + f", rep {cell.rep}" * bool(cell.rep)
