"""The one function that turns a cell into a run. Every engine ends up here."""

import contextlib
import functools
import inspect
import os
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from threadpoolctl import ThreadpoolController

from ..catalogue import registry
from ..catalogue.reference_files import why_unscored
from ..core.errors import BudgetExhausted, EvaluationError, TimeLimitReached, UsageError, describe
from ..core.limits import MAX_CALLS, is_number, positive_number, whole_number
from ..core.method_spec import Method
from ..core.outcome import FAULTS, Cell, Estimate, Run, Status
from ..core.problem import Problem
from ..core.sources import is_library
from ..core.streams import Streams
from ..evaluation.evaluator import Evaluator
from ..versions.ledgers import Keeping, is_paid_for, kept
from . import global_generators
from .alarm import alarm
from .journal import Journal, number, scalar
from .meter import Announce, Meter
from .oracle import Oracle
from .other_budgets import OtherBudgets
from .progress import LoggedProgress, Progress
from .sampling import SharedSamples
from .task import Task

_BOUNDED = ("pf", "lower", "upper", "level")
_NOT_GIVEN: Any = object()


def _unsupervised(seconds_left: float | None) -> None:
    """The `Announce` of a run that no other process watches."""


@global_generators.preserved()
def run(
    problem: str | Problem,
    method: str | Callable[..., Estimate] | Method,
    seed: int = 0,
    rep: int = 0,
    budget: int | None = None,
    time_limit: float | None = None,
    *,
    ledger: str | os.PathLike[str] | None = _NOT_GIVEN,
    redo_failed: bool = _NOT_GIVEN,
    **options: Any,
) -> Run:
    """Run one method once on one problem, in this process.

    A run that fails is returned with its status. Only a wrong call raises, with `UsageError`.
    `time_limit` is in seconds of wall time.

    ledger: a folder of results, where an expensive problem's calls are kept and looked up.
    redo_failed: make the ledger's failed calls again.
    A method that has an option of either name gets that argument instead.
    """
    if not isinstance(problem, Problem):
        problem = registry.problem(str(problem))
    spec = registry.find_method(method)
    if misfit := spec.misfit(problem):
        raise UsageError(f"{spec.name} cannot run on {problem.name}: it {misfit}")
    own: dict[str, Any] = {"ledger": ledger, "redo_failed": redo_failed}
    own = {name: value for name, value in own.items() if value is not _NOT_GIVEN}
    options |= {name: own.pop(name) for name in own.keys() & spec.options.keys()}
    cell = Cell(
        problem.name,
        spec.name,
        spec.checked_options(options),
        None if budget is None else whole_number("budget", budget, 1, MAX_CALLS),
        whole_number("seed", seed, 0),
        whole_number("rep", rep, 0),
    )
    limit = None if time_limit is None else positive_number("time_limit", time_limit)
    keeping = _keeping(problem, **own)
    progress = _logged(cell, keeping) if is_paid_for(problem) else None
    result = run_cell(cell, problem, spec, limit, keeping=keeping, progress=progress)
    if result.pf_reference is None and (note := why_unscored(problem)):
        return replace(result, message="; ".join(filter(None, [result.message, note])))
    return result


def _keeping(problem: Problem, ledger: Any = None, redo_failed: bool = False) -> Keeping | None:
    if ledger is None:
        return None
    if not isinstance(ledger, str | os.PathLike) or os.path.isfile(ledger):
        raise UsageError(f"ledger must be a folder of results, not {ledger!r:.80}")
    if not problem.expensive:
        raise UsageError(f"{problem.name} has no ledger, since it was not made with expensive=True")
    return Keeping(os.fspath(ledger), time.time() if redo_failed else 0.0)


def _logged(cell: Cell, keeping: Keeping | None) -> LoggedProgress:
    advice = []
    if keeping is None:
        advice.append('No call of this run is kept. With ledger="results", each would be.')
    if cell.budget is None:
        advice.append("This run has no budget, so only the method limits its calls.")
    return LoggedProgress(f"{cell.method} on {cell.problem}", advice)


@global_generators.preserved()
def run_cell(
    cell: Cell,
    problem: Problem,
    method: Method,
    time_limit: float | None,
    announce: Announce = _unsupervised,
    keeping: Keeping | None = None,
    progress: Progress | None = None,
) -> Run:
    reference = problem.reference
    (result,) = run_for_budgets(
        cell, problem, method, time_limit, announce, keeping=keeping, progress=progress
    )
    return replace(result, pf_reference=reference)


def run_for_budgets(
    cell: Cell,
    problem: Problem,
    method: Method,
    time_limit: float | None,
    announce: Announce = _unsupervised,
    smaller_budgets: Sequence[int] = (),
    *,
    keeping: Keeping | None = None,
    progress: Progress | None = None,
    ceiling: int | None = None,
) -> list[Run]:
    """The cell's run, and then its run under each of `smaller_budgets` that follows from it.

    They have no `pf_reference` yet.
    """
    streams = Streams(cell.seed, cell.problem, cell.rep)
    samples, journal = SharedSamples(problem.inputs, streams), Journal(progress)
    auditor = Oracle(problem, samples, streams)
    try:
        if method.prepare is not None:
            _prepare_once(method.prepare)
    except Exception as error:
        return [Run.of(cell, "error", calls=0, message=_with_place(error))]
    if fault := _fault_of(problem, time_limit, announce):
        return [Run.of(cell, "error", calls=0, message=fault)]
    global_generators.seed(streams)
    ends: list[tuple[Run, int]] = []  # each with the size of the population drawn by then

    def keep_what_a_refusal_leaves(budget: int, rows: int) -> None:
        if meter.interruption is None:
            refusal, smaller = meter.refusal(budget, rows), replace(cell, budget=budget)
            ends.append((_as_run(smaller, refusal, meter, journal), samples.largest_population))

    with _thread_pools().limit(limits=1), contextlib.ExitStack() as stack:
        evaluator = Evaluator.of(problem.simulator(streams.generator("noise")))
        stack.callback(evaluator.close)
        evaluator.log.leaves_trail = announce is not _unsupervised
        try:
            stack.enter_context(kept(problem, evaluator, keeping))
        except EvaluationError as error:
            return [Run.of(cell, "error", calls=0, message=str(error))]
        meter = Meter(evaluator, cell.budget, time_limit, announce, progress, ceiling)
        meter.other_budgets = OtherBudgets(smaller_budgets, keep_what_a_refusal_leaves)
        task = Task(problem, streams, meter, samples, auditor, journal)
        answer = _answer(method, task, cell.options, meter, time_limit)
        whole = _as_run(cell, answer, meter, journal), samples.largest_population
        announce(None)
        if progress is not None:
            progress.ended(meter.called_points, meter.called_values)
        ends += [(replace(whole[0], budget=b), whole[1]) for b in meter.other_budgets.alike]
        pf_population = functools.cache(auditor.pf_population)
        return [
            replace(
                end,
                pf_population=None if end.status in FAULTS else pf_population(size),
            )
            for end, size in (whole, *ends)
        ]


def _fault_of(problem: Problem, time_limit: float | None, announce: Announce) -> str | None:
    """Check g before the method's clock starts. It has a clock of its own, in case g hangs."""
    try:
        if problem.awaits_check:
            clock = Meter(problem.simulator(np.random.default_rng(0)), None, time_limit, announce)
            one_thread = _thread_pools().limit(limits=1)
            with one_thread, contextlib.suppress(TimeLimitReached), alarm(clock, time_limit):
                problem.check()
        elif not problem.expensive:
            problem.check()
    except EvaluationError as error:
        return str(error)
    return None


def _answer(
    method: Method, task: Task, options: dict[str, Any], meter: Meter, time_limit: float | None
) -> object:
    """What the method returns, or what it raises."""
    meter.other_budgets.caller = inspect.currentframe()
    try:
        with alarm(meter, time_limit):
            answer = method.function(task, **options)
        meter.check_time()
    except (Exception, SystemExit, TimeLimitReached) as error:
        return error
    finally:
        meter.other_budgets.caller = None
    if isinstance(answer, Estimate):
        numbers = {name: scalar(getattr(answer, name)) for name in (*_BOUNDED, "cov")}
        if isinstance(answer.diagnostics, Mapping):
            numbers["diagnostics"] = {k: scalar(v) for k, v in answer.diagnostics.items()}
        return Estimate(**{f.name: getattr(answer, f.name) for f in fields(Estimate)} | numbers)
    return answer


def _as_run(cell: Cell, answer: object, meter: Meter, journal: Journal) -> Run:
    """The run, if it ends now with this answer."""
    cpu_seconds = meter.cpu_seconds
    status, estimate, message = _judge(answer, meter.interruption, journal)
    if isinstance(answer, Estimate) and status != "error":
        journal.add(meter.calls, estimate)
        stated = {} if answer.cov is None else {"cov": answer.cov}
        extras = stated | dict(answer.diagnostics)
        journal.diagnostics = {str(k): number(v) for k, v in extras.items()} | journal.diagnostics
    if status not in FAULTS:
        message = "; ".join(filter(None, [message, *meter.evaluator.remarks()]))
    elif status == "timeout":
        message += meter.evaluator.log.mention()
    return Run.of(
        cell,
        status,
        **estimate,
        calls=meter.calls_answered if status == "timeout" else meter.calls,
        low_fidelity_calls=meter.low_fidelity_calls,
        cpu_seconds=cpu_seconds,
        message=message.encode(errors="replace").decode(),
        diagnostics=journal.diagnostics | meter.evaluator.diagnostics(),
        history=journal.history(),
        attachments=dict(journal.attachments),
    )


def _judge(
    answer: object, interruption: BaseException | None, journal: Journal
) -> tuple[Status, dict[str, Any], str]:
    """The status, the numbers to keep, and the message."""
    if isinstance(interruption, EvaluationError):
        return "error", {}, str(interruption)
    if isinstance(interruption, TimeLimitReached):
        return "timeout", _last_estimate(journal), str(interruption)
    if isinstance(answer, BaseException):
        if interruption is None and not isinstance(answer, BudgetExhausted):
            return "error", {}, _with_place(answer)
        return "budget", _last_estimate(journal), str(interruption or answer)
    if not isinstance(answer, Estimate):
        return "error", {}, f"the method must return a pfbench.Estimate, not {answer!r:.80}"
    if fault := nonsense_in(answer):
        return "error", {}, f"the method returned {fault}"
    numbers = {name: number(getattr(answer, name)) for name in _BOUNDED}
    if interruption is not None:
        return "budget", numbers, str(answer.message or interruption)
    if not answer.converged:
        return "not-converged", numbers, str(answer.message or "the method did not converge")
    return "ok", numbers, str(answer.message)


def _last_estimate(journal: Journal) -> dict[str, Any]:
    last = journal.last_estimate()
    is_nonsense = nonsense_in(Estimate(last["pf"], last["lower"], last["upper"], last["level"]))
    return {} if is_nonsense else last


def nonsense_in(estimate: Estimate) -> str | None:
    for name in _BOUNDED:
        value = getattr(estimate, name)
        if value is not None and not (is_number(value) and 0 <= value <= 1):
            return f"{name} = {value!r:.80}, which is not a probability"
    if estimate.lower is not None and estimate.upper is not None:
        if estimate.lower > estimate.upper:
            return f"lower = {estimate.lower} above upper = {estimate.upper}"
    elif estimate.converged and estimate.pf is estimate.lower is estimate.upper is None:
        return "neither pf nor a bound, yet converged=True"
    try:
        extras = [estimate.cov, *dict(estimate.diagnostics).values()]
    except (TypeError, ValueError):
        return "diagnostics that are not a dict"
    if not all(value is None or isinstance(value, Real | np.bool_) for value in extras):
        return "a cov or a diagnostic that is not a number"
    return None


def _with_place(error: BaseException) -> str:
    """The error, and the last line of the method's own code that it passed through."""
    places = [
        f" (at {Path(frame.f_code.co_filename).name}:{line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"))
    ]
    return describe(error) + "".join(places[-1:])


@functools.cache
def _prepare_once(prepare: Callable[[], object]) -> None:
    prepare()
    _thread_pools.cache_clear()  # it may have loaded another library


@functools.cache
def _thread_pools() -> ThreadpoolController:
    ot.TBB.Disable()
    return ThreadpoolController()
