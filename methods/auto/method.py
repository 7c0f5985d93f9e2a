"""The `auto` method: which stage follows which, and when it says that it does not know."""

import math
from dataclasses import replace

import pfbench

from ..intervals import LEVEL, lognormal_interval
from ..subset import method as subset
from ..subset import simulate
from ..surrogates.gaussian_process import prepare
from .by_kriging import FEWEST_CHECK_CALLS, Outcome, by_kriging
from .by_network import by_network
from .calls import Calls
from .precision import MOST_CALLS, WIDEST_INTERVAL, subset_work, wanted_cov

SOURCE = (
    "This project's own design, from active-learning Kriging, a small neural network and "
    "importance sampling; it was tuned on the built-in problems and on fresh-0 to fresh-199"
)

MOST_KRIGING_INPUTS = 10
SUBSET_CALLS = 20_000  # the size of the last resort, when no failure has been found

_FEWEST_CALLS = 12
_POOLED_FREEDOM = 6  # few, since both variances are themselves rough
_WIDEST_SUBSET = 5.0  # the widest interval that counts as converged, as upper / lower


@pfbench.method("auto", needs=["deterministic"], source=SOURCE, prepare=prepare)
def auto(task: pfbench.Task) -> pfbench.Estimate:
    """A surrogate that explores for unseen failure regions, corrected by an importance sample of
    real calls, which gives the interval. The surrogate is Kriging where that works, and otherwise
    a small network of a few learnt directions. A poorer one makes the sample longer.

    It has no options. With a budget it works for a CoV of 2.5%, and without one for 4% to 6%.
    """
    calls = Calls(task, MOST_CALLS if task.budget is None else task.budget)
    return calls.noise.reported(_estimate(task, calls))


def _estimate(task: pfbench.Task, calls: Calls) -> pfbench.Estimate:
    first = Outcome()
    if calls.left < _FEWEST_CALLS:
        return _by_subset(task, "the budget is too small for a surrogate", calls.left)
    if task.dimension <= min(MOST_KRIGING_INPUTS, calls.left - FEWEST_CHECK_CALLS - 2):
        first = by_kriging(task, calls)
    if first.is_final and first.estimate is not None:
        return first.estimate
    estimate = by_network(task, calls, first.candidate)
    if estimate is None:
        return first.estimate or _by_subset(task, "no surrogate found failure", _left(task, calls))
    estimate = _better(first.estimate, estimate)
    if (estimate.cov or math.inf) > 1.2 * wanted_cov(task) and calls.left >= SUBSET_CALLS:
        wanted = subset_work(estimate.pf or 1e-8) / wanted_cov(task) ** 2
        count = int(min(max(wanted, SUBSET_CALLS), calls.left))
        return _pooled(estimate, _by_subset(task, "no surrogate was good enough", count))
    return estimate


def _left(task: pfbench.Task, calls: Calls) -> int:
    return min(SUBSET_CALLS, calls.left) if task.budget is None else calls.left


def _pooled(guided: pfbench.Estimate, sampled: pfbench.Estimate) -> pfbench.Estimate:
    """One answer from two independent ones.

    If they disagree the larger stands, since either is likelier to miss failure than to invent it.
    """
    if not (guided.pf and guided.cov and sampled.pf and sampled.cov):
        return sampled if sampled.pf else guided
    gap, spread = math.log(sampled.pf / guided.pf), math.hypot(sampled.cov, guided.cov)
    if abs(gap) > 2 * spread:
        return sampled if gap > 0 else guided
    pf = guided.pf * math.exp(gap * (guided.cov / spread) ** 2)
    cov = guided.cov * sampled.cov / spread
    lower, upper = lognormal_interval(pf, math.log1p(cov**2), _POOLED_FREEDOM, LEVEL)
    fault = "" if upper < WIDEST_INTERVAL * lower else "the pooled estimate is too uncertain"
    return pfbench.Estimate(pf, lower, upper, LEVEL, not fault, cov, fault, guided.diagnostics)


def _better(earlier: pfbench.Estimate | None, later: pfbench.Estimate) -> pfbench.Estimate:
    """The later stage knows more, so it stands unless it is the less precise and agrees."""
    if earlier is None or (earlier.cov or math.inf) >= (later.cov or math.inf):
        return later
    return earlier if (later.lower or 0) <= (earlier.pf or 0) <= (later.upper or 1) else later


def _by_subset(task: pfbench.Task, cause: str, left: int) -> pfbench.Estimate:
    if left < 1:
        return pfbench.Estimate(0.0, 0.0, 1.0, LEVEL, converged=False, message=cause)
    simulation = simulate(
        task.g_standard,
        task.dimension,
        task.rng,
        budget=left,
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
