"""The `subset` method."""

import pfbench

from ..intervals import LEVEL
from ..options import check_probabilities
from .engine import Simulation, simulate

SOURCE = (
    "Au and Beck, Estimation of small failure probabilities in high dimensions by subset "
    "simulation; Papaioannou, Betz, Zwirglmaier and Straub, MCMC algorithms for subset simulation"
)
_MESSAGES = {
    "converged": "",
    "budget": "the budget ran out before the thresholds reached 0",
    "flat": "g is constant and safe on a whole level, so there is no way towards failure",
    "too-rare": "the thresholds were still above 0 at the smallest probability searched",
}


@pfbench.method("subset", needs=["deterministic"], source=SOURCE)
def subset(
    task: pfbench.Task,
    n: int | None = None,
    level_probability: float = 0.1,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """Subset simulation: P_f as a product of larger conditional probabilities, each sampled by
    Markov chains in standard normal space.

    n: samples in each level. By default they are fitted to the budget, or 2,000 without one.
    level_probability: the probability of each level given the one before, p₀.
    level: the confidence of the interval.
    """
    check_probabilities(level=level)
    simulation = simulate(
        task.g_standard,
        task.dimension,
        task.rng,
        size=n,
        share=level_probability,
        budget=task.remaining,
        on_level=lambda so_far: record(task, so_far, level),
    )
    record(task, simulation, level)
    if simulation.ending == "budget":
        raise pfbench.BudgetExhausted(_MESSAGES["budget"])
    return estimate(simulation, level)


def record(task: pfbench.Task, simulation: Simulation, level: float = LEVEL) -> None:
    """Add a simulation, finished or not, to the task's history."""
    task.record(simulation.pf, *simulation.interval(level), level)


def estimate(simulation: Simulation, level: float = LEVEL) -> pfbench.Estimate:
    """A simulation as a method's answer."""
    lower, upper = simulation.interval(level)
    return pfbench.Estimate(
        simulation.pf,
        lower,
        upper,
        level,
        converged=simulation.converged,
        cov=simulation.cov,
        message=_MESSAGES[simulation.ending],
        diagnostics={"levels": len(simulation.levels)},
    )
