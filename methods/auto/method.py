"""The `auto` method: which stage follows which, and when it says that it does not know."""

from dataclasses import replace

import pfbench

from ..intervals import LEVEL
from ..subset import method as subset
from ..subset import simulate
from ..surrogates.gaussian_process import prepare
from .correction import Correction
from .learning import Learner

SOURCE = (
    "This project's own design. It draws on active-learning Kriging, subset simulation and "
    "importance sampling"
)

MOST_KRIGING_INPUTS = 10
SUBSET_CALLS = 20_000
TARGET_COV = 0.04
LOOSEST_COV = 0.1  # of a corrected surrogate that counts as converged
LOOSEST_SUBSET_COV = 0.35

_DOUBT = 0.06
_LARGEST_DESIGN = 400
_CHECK_CALLS = 50
_FEWEST_CHECK_CALLS = 10
_MOST_CHECK_CALLS = 3000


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
    if task.budget is not None and task.budget < fewest:
        raise pfbench.BudgetExhausted(f"auto needs at least {fewest} calls on this problem")

    correction = _by_kriging(task)
    if correction is not None and correction.cov <= LOOSEST_COV:
        return _estimate(correction)
    cause = "Kriging found no failure" if correction is None else "the surrogate proved unreliable"
    if _left(task) >= _MOST_CHECK_CALLS or (correction is None and _left(task) > 0):
        return _by_subset(task, cause)
    if correction is None:
        return pfbench.Estimate(None, converged=False, message=f"{cause} within the budget")
    return replace(_estimate(correction), converged=False, message=f"{cause} within the budget")


def _by_kriging(task: pfbench.Task) -> Correction | None:
    """Learn and check in turns. None if no failure is found."""
    check_calls = min(_CHECK_CALLS, max(_FEWEST_CHECK_CALLS, _left(task) // 4))
    most_calls = min(_LARGEST_DESIGN, _left(task) - check_calls)
    learner = Learner(task, most_calls)
    learner.improve(_DOUBT, min(most_calls, 100 + 20 * task.dimension))
    doubt = _DOUBT
    while (learner.surrogate.values <= 0).any():
        learner.improve(doubt, most_calls)
        if not learner.has_failed:
            break
        correction = Correction(learner.final_pool())
        _extend(task, correction, check_calls)
        if correction.cov <= TARGET_COV:
            return correction
        if task.calls >= most_calls:
            _refine(task, correction)
            return correction
        # These calls become data, so the next check needs fresh ones.
        learner.learn(correction.points, correction.values)
        doubt /= 1.5
    return None


def _refine(task: pfbench.Task, correction: Correction) -> None:
    """The surrogate is as good as it will get, so the precision must come from real calls."""
    while correction.cov > TARGET_COV:
        count = min(len(correction), _MOST_CHECK_CALLS - len(correction), _left(task))
        if count <= 0:
            return
        _extend(task, correction, count)


def _extend(task: pfbench.Task, correction: Correction, count: int) -> None:
    correction.extend(task.g_standard, count, task.rng)
    task.record(correction.pf, *correction.interval(), LEVEL)


def _estimate(correction: Correction) -> pfbench.Estimate:
    return pfbench.Estimate(
        correction.pf,
        *correction.interval(),
        LEVEL,
        cov=correction.cov if correction.pf > 0 else None,
        diagnostics={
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
    message = f"subset simulation, because {cause}"
    if not estimate.converged:
        return replace(estimate, message=f"{message}; {estimate.message}")
    if estimate.cov is None or estimate.cov > LOOSEST_SUBSET_COV:
        return replace(estimate, converged=False, message=f"{message}; its error is too large")
    return replace(estimate, message=message)


def _left(task: pfbench.Task) -> int:
    """The calls that the next stage may make."""
    return SUBSET_CALLS if task.remaining is None else task.remaining
