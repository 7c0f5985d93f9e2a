"""The `auto` method: which stage follows which, and when it says that it does not know."""

import math
from dataclasses import replace

import pfbench

from ..intervals import LEVEL
from ..subset import method as subset
from ..subset import simulate
from ..surrogates.gaussian_process import prepare
from .correction import Correction
from .learning import Learner

SOURCE = (
    "This project's own design, from active-learning Kriging, importance sampling and subset "
    "simulation; it was tuned on half of the built-in problems"
)

MOST_KRIGING_INPUTS = 10
SUBSET_CALLS = 20_000  # when there is no budget

_DOUBT = 0.06
_LARGEST_DESIGN = 400
_FEWEST_CHECK_CALLS, _CHECK_CALLS, _MOST_CHECK_CALLS = 10, 50, 3000
_TARGET_COV, _REFINED_COV = 0.04, 0.03
_MOST_UNCHECKED = 0.5  # of P_f
# The widest intervals, as upper / lower, that count as converged.
_WIDEST_CORRECTED, _WIDEST_SUBSET = 2.0, 5.0


@pfbench.method("auto", needs=["deterministic"], source=SOURCE, prepare=prepare)
def auto(task: pfbench.Task) -> pfbench.Estimate:
    """Kriging that explores for unseen failure regions, corrected by an importance sample of real
    calls, which gives the interval. It turns to subset simulation above 10 inputs, or when the
    surrogate cannot be trusted.

    It has no options. A budget is a limit that it plans for, and need not use up.
    """
    if task.dimension > MOST_KRIGING_INPUTS:
        return _by_subset(task, f"there are more than {MOST_KRIGING_INPUTS} inputs")
    fewest = task.dimension + 2 + _FEWEST_CHECK_CALLS
    if _left(task) < fewest:
        raise pfbench.BudgetExhausted(f"the budget is {task.budget} calls, but auto needs {fewest}")

    corrected = _by_kriging(task)
    if corrected is None:
        return _by_subset(task, "Kriging found no failure")
    if corrected.converged or _left(task) < _MOST_CHECK_CALLS:
        return corrected
    return _reconciled(corrected, _by_subset(task, corrected.message))


def _by_kriging(task: pfbench.Task) -> pfbench.Estimate | None:
    """Learn and check in turns. None if no failure is found."""
    check_calls = min(_CHECK_CALLS, max(_FEWEST_CHECK_CALLS, _left(task) // 4))
    most_calls = min(_LARGEST_DESIGN, _left(task) - check_calls)
    learner, doubt = Learner(task, most_calls), _DOUBT
    learner.improve(doubt, min(most_calls, 100 + 20 * task.dimension))
    if not learner.has_seen_failure:
        return None
    while True:
        learner.improve(doubt, most_calls)
        if learner.pool.pf == 0:
            return None
        correction = Correction(learner.final_pool())
        _extend(task, correction, min(check_calls, _left(task)))
        if len(learner.surrogate) + len(correction) >= most_calls:
            _refine(task, correction)
            return _estimate(learner, correction)
        if correction.cov <= _TARGET_COV:
            return _estimate(learner, correction)
        # These calls become data, so the next check needs fresh ones. It is larger, so that a
        # poor surrogate does not pass by luck at one of many tries.
        learner.learn(correction.points, correction.values)
        doubt, check_calls = doubt / 1.5, 2 * check_calls


def _refine(task: pfbench.Task, correction: Correction) -> None:
    """The surrogate is as good as it will get, so the precision must come from real calls."""
    while (
        len(correction) < 4 * _CHECK_CALLS
        or correction.cov > _REFINED_COV
        or correction.unchecked > _MOST_UNCHECKED * correction.pf
    ):
        count = min(len(correction), _MOST_CHECK_CALLS - len(correction), _left(task))
        if count <= 0:
            return
        _extend(task, correction, count)


def _extend(task: pfbench.Task, correction: Correction, count: int) -> None:
    correction.extend(task.g_standard, count, task.rng)
    task.record(correction.pf, *correction.interval(), LEVEL)


def _estimate(learner: Learner, correction: Correction) -> pfbench.Estimate:
    lower, upper = correction.interval()
    fault = ""
    if not upper < _WIDEST_CORRECTED * lower:
        fault = "the corrected surrogate is too uncertain"
    elif not learner.has_explored:
        fault = "the budget left too few calls to look for other failure regions"
    return pfbench.Estimate(
        correction.pf,
        lower,
        upper,
        LEVEL,
        converged=not fault,
        cov=correction.cov if correction.pf > 0 else None,
        message=fault,
        diagnostics={
            "design_calls": len(learner.surrogate),
            "check_calls": len(correction.values),
            "wrong_signs": int((correction.errors != 0).sum()),
        },
    )


def _by_subset(task: pfbench.Task, cause: str) -> pfbench.Estimate:
    simulation = simulate(
        task.g_standard,
        task.dimension,
        task.rng,
        budget=_left(task),
        on_level=lambda so_far: subset.record(task, so_far),
    )
    subset.record(task, simulation)
    estimate = subset.estimate(simulation)
    lower, upper = simulation.interval()
    fault = estimate.message
    if estimate.converged and not upper < _WIDEST_SUBSET * lower:
        fault = "its interval is too wide"
    message = f"subset simulation, because {cause}" + (f"; {fault}" if fault else "")
    return replace(estimate, converged=estimate.converged and not fault, message=message)


def _reconciled(corrected: pfbench.Estimate, sampled: pfbench.Estimate) -> pfbench.Estimate:
    """One answer from a surrogate that may have missed failure, and from subset simulation."""
    lower, upper, pf = corrected.lower or 0, sampled.upper or 1, corrected.pf or 0
    if upper < lower:  # what the check has confirmed is there
        message = f"{corrected.message}, and subset simulation finds less failure than it does"
        return replace(corrected, message=message)
    agree = (sampled.lower or 0) <= pf <= upper
    if not agree or (corrected.cov or math.inf) >= (sampled.cov or math.inf):
        return sampled
    upper = min(upper, corrected.upper or 1)
    message = f"{corrected.message} alone, but subset simulation agrees with it"
    return replace(
        corrected, upper=upper, converged=upper < _WIDEST_SUBSET * lower, message=message
    )


def _left(task: pfbench.Task) -> int:
    """The calls that the next stage may make."""
    return SUBSET_CALLS if task.remaining is None else task.remaining
