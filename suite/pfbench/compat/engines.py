"""Jobs and answers as the dicts that the engines of releases 0.1 and 0.2 took and gave."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

from ..core.errors import UsageError
from ..core.outcome import Cell
from ..studies import messages

Job = dict[str, Any]  # cell (its fields) and time_limit; and budgets, if there are several
Answer = dict[str, Any]  # run (its fields), environment and others; or refused, with the reason
Deliver = Callable[[int, Answer], None]  # the job's position, and its answer

Function = TypeVar("Function", bound=Callable[..., Any])


def failure(job: Job, status: str, message: str, **known: Any) -> Answer:
    """The answer for a run that could not speak for itself."""
    return {
        "run": job["cell"] | {"status": status, "message": message} | known,
        "environment": None,
    }


def also_for_a_dict(run: Function) -> Function:
    """For `Sandbox.run`."""

    @functools.wraps(run)
    def either(self: Any, job: Any) -> Any:
        return _as_dict(job, run(self, _typed(job))) if isinstance(job, dict) else run(self, job)

    return cast(Function, either)


def also_for_dicts(run_jobs: Function) -> Function:
    """For an engine's `run_jobs`."""

    @functools.wraps(run_jobs)
    def either(*by_position: Any, **by_name: Any) -> None:
        given = inspect.signature(run_jobs).bind(*by_position, **by_name).arguments
        jobs, deliver = given["jobs"], given["deliver"]

        def deliver_dict(position: int, result: messages.Result) -> None:
            if isinstance(result, messages.Refused) and "address" in given:  # as Dask's engine did
                raise UsageError(result.reason)
            deliver(position, _as_dict(jobs[position], result))

        if jobs and isinstance(jobs[0], dict):
            given |= {"jobs": [*map(_typed, jobs)], "deliver": deliver_dict}
        run_jobs(**given)

    return cast(Function, either)


def _typed(job: Job) -> messages.Job:
    cell = Cell(**job["cell"])
    budgets = job.get("budgets", [cell.budget])
    *smaller, largest = sorted(budgets, key=lambda budget: budget or float("inf"))
    keeping = {"keeping": job["keeping"], "remote": job.get("remote")} if "keeping" in job else None
    terms: dict[str, Any] = {"ledger": keeping, "ceiling": job.get("ceiling")}
    return messages.Job(replace(cell, budget=largest), job["time_limit"], smaller, **terms)


def _as_dict(job: Job, result: messages.Result) -> Answer:
    if isinstance(result, messages.Refused):
        return {"refused": result.reason}
    if isinstance(result, messages.Lost):
        return failure(job, result.status, result.cause)
    found = {
        run.budget: {"run": vars(run), "environment": answer.environment}
        for answer in result
        for run in answer.runs
    }
    first, *others = (found[budget] for budget in job.get("budgets", [job["cell"]["budget"]]))
    return first | {"others": others}
