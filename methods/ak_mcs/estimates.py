"""From a classified population to an estimate, an interval and a verdict."""

import math

import numpy as np

import pfbench

from ..intervals import binomial_interval
from ..jumps import AT_BOUNDARY
from .bands import Band
from .settings import Settings
from .state import State

_COVERAGE_ROWS, _FINAL_COVERAGE_ROWS = 1000, 10_000
_MOST_ATTACHED = 5000


def sampling_cov(state: State) -> float:
    return math.sqrt((1 - state.pf) / state.failures) if state.failures else math.inf


def too_rare(state: State, settings: Settings) -> bool:
    """Whether a population that was free to grow is at its limit, short of the target CoV."""
    at_limit = settings.population < state.size == settings.max_population
    return at_limit and sampling_cov(state) > settings.target_cov


def bounds(state: State, band: Band, settings: Settings) -> tuple[float, float, dict[str, float]]:
    """An interval for P_f, and the bounds on the population's value that it widens."""
    size, (surely, maybe) = len(state.points), band.failures()
    surely, maybe = min(surely, state.failures), max(maybe, state.failures)
    lower = binomial_interval(surely, size, settings.level)[0]
    upper = binomial_interval(maybe, size, settings.level)[1]
    if state.failures == 0 and settings.require_failure:
        # A surrogate that has seen no failure is no evidence. The initial design is a sample.
        initial = len(state.called) - state.added
        upper = max(upper, binomial_interval(0, initial, settings.level)[1])
    return lower, upper, {"population_lower": surely / size, "population_upper": maybe / size}


def audit(task: pfbench.Task, band: Band, size: int, final: bool) -> None:
    """Record the band's coverage (eq. 32) on the first rows of a population of `size`."""
    rows = min(size, _FINAL_COVERAGE_ROWS if final else _COVERAGE_ROWS)
    task.record_band(*band.at(np.arange(rows)))


def conclude(
    task: pfbench.Task,
    state: State,
    band: Band,
    settings: Settings,
    settled: bool,
    jumps: bool = False,
) -> pfbench.Estimate:
    size, cov = len(state.points), sampling_cov(state)
    lower, upper, diagnostics = bounds(state, band, settings)
    if task.dimension == 2:
        design = np.column_stack([state.surrogate.x, state.surrogate.y])
        task.attach("design", design[:_MOST_ATTACHED])
    fault = ""
    if state.failures == 0 and settings.require_failure:
        fault = f"no failure was found in a population of {size:,}"
    elif too_rare(state, settings):
        fault = f"the CoV is {cov:.1%} at max_population = {size:,}, above target_cov"
    elif jumps:
        fault = AT_BOUNDARY
    elif not settled:
        fault = f"the stopping rule was not met within max_added = {settings.max_added} points"
    return pfbench.Estimate(
        state.pf,
        lower,
        upper,
        settings.level,
        converged=not fault,
        cov=cov if state.failures else None,
        message=fault,
        diagnostics=diagnostics | {"population": size},
    )
