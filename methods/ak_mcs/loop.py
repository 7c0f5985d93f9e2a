"""The loop: fit, classify the population, run the most useful point, and grow the population."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

import pfbench
from pfbench import Array

from ..intervals import binomial_interval
from ..surrogates.gaussian_process import fit, prepare
from .bands import Band, gaussian_band
from .learning import minus_u
from .settings import Settings
from .state import State

MAX_DIMENSION = 20
_PROBES = 5  # points to try in a grown population while no failure has been seen
_COVERAGE_ROWS, _FINAL_COVERAGE_ROWS = 1000, 10_000


@dataclass(frozen=True)
class Strategy:
    """learn(state): a score for each point of the population. The highest not yet called is next;
        if all are −∞, the point of least U is.
    stop(state, best): whether the population is classified well enough; `best` is that score.
    band(state): the intervals for g from which the bounds on P_f come.
    audit_band: have the harness measure how often they hold.
    """

    learn: Callable[[State], Array]
    stop: Callable[[State, float], bool]
    band: Callable[[State], Band] = gaussian_band
    audit_band: bool = False


def method(
    name: str, source: str = ""
) -> Callable[[Callable[..., Strategy]], Callable[..., pfbench.Estimate]]:
    """Register `function(**options) -> Strategy` as a method that has the loop's options too."""

    def register(strategy: Callable[..., Strategy]) -> Callable[..., pfbench.Estimate]:
        @functools.wraps(strategy)
        def estimate(task: pfbench.Task, **options: Any) -> pfbench.Estimate:
            shared = {f.name: options.pop(f.name) for f in fields(Settings) if f.name in options}
            return run(task, strategy(**options), Settings(**shared))

        task = inspect.Parameter("task", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        options = [
            option.replace(kind=option.KEYWORD_ONLY)
            for part in (strategy, Settings)
            for option in inspect.signature(part, eval_str=True).parameters.values()
        ]
        vars(estimate)["__signature__"] = inspect.Signature([task, *options])
        estimate.__doc__ = f"{inspect.getdoc(strategy) or name}\n\n{inspect.getdoc(Settings)}"
        return pfbench.method(
            name,
            needs=["deterministic"],
            max_dimension=MAX_DIMENSION,
            source=source,
            prepare=prepare,
        )(estimate)

    return register


def run(
    task: pfbench.Task, strategy: Strategy, settings: Settings | None = None
) -> pfbench.Estimate:
    """AK-MCS on `task`."""
    settings = settings or Settings()
    settings.check(task.dimension)
    initial = settings.design_size(task.dimension)
    points, called = task.population(settings.population), np.arange(initial)
    x, y = task.observe(points[called])
    surrogate = fit(x, _finite(y), kernel=settings.kernel, nugget=settings.nugget)
    memory: dict[str, Any] = {}
    least_added = settings.min_added
    while True:
        state = State(surrogate, points, called, len(called) - initial, memory)
        exhausted = len(called) == len(points)
        row, best = (0, -math.inf) if exhausted else _choose(state, strategy)
        settled = exhausted or (state.added >= least_added and bool(strategy.stop(state, best)))
        size = _size_needed(state, settings)
        if settled and size > len(points):
            if state.failures == 0 and settings.require_failure:
                least_added = min(
                    state.added + min(_PROBES, settings.min_added), settings.max_added
                )
            points, memory = task.population(size), {}
        elif settled or state.added >= settings.max_added:
            return _conclude(task, state, strategy, settings, settled)
        else:
            _record(task, state, strategy, settings)
            point, value = task.observe(points[[row]])
            called, x, y = np.append(called, row), np.vstack([x, point]), np.append(y, value)
            surrogate = fit(
                x, _finite(y), start=surrogate, kernel=settings.kernel, nugget=settings.nugget
            )
        state.forget()


def _finite(y: Array) -> Array:
    """An infinite g has a sign to learn from, so it stands in as the largest finite size seen."""
    largest = np.abs(y[np.isfinite(y)]).max(initial=0.0) or 1.0
    return y.clip(-largest, largest)


def _choose(state: State, strategy: Strategy) -> tuple[int, float]:
    scores = np.array(strategy.learn(state), dtype=float)
    if scores.shape != state.mean.shape:
        raise ValueError(
            f"the learning function must return one score for each of the {len(state.mean)} "
            f"points, not shape {scores.shape}"
        )
    scores[state.called] = -np.inf
    best = float(scores.max())
    if math.isnan(best):
        raise ValueError("the learning function returned NaN")
    return int((scores if best > -math.inf else state.screened(minus_u)).argmax()), best


def _cov(state: State) -> float:
    return math.sqrt((1 - state.pf) / state.failures) if state.failures else math.inf


def _size_needed(state: State, settings: Settings) -> int:
    """The population for the target CoV, with a tenth to spare, and at most ten times this one."""
    size, excess = len(state.points), min(_cov(state) / settings.target_cov, 10.0) ** 2
    growth = min(1.1 * excess, 10.0) if excess > 1 else 1.0
    return min(math.ceil(size * growth), settings.max_population)


def _bounds(state: State, band: Band, settings: Settings) -> tuple[float, float, dict[str, float]]:
    """An interval for P_f, and the bounds on the population's value that it widens."""
    size, (surely, maybe) = len(state.points), band.failures()
    surely, maybe = min(surely, state.failures), max(maybe, state.failures)
    lower = binomial_interval(surely, size, settings.level)[0]
    upper = binomial_interval(maybe, size, settings.level)[1]
    if state.failures == 0 and settings.require_failure:
        # A surrogate that has seen no failure is no evidence. The initial design is a sample.
        upper = max(upper, binomial_interval(0, len(state.called) - state.added, settings.level)[1])
    return lower, upper, {"population_lower": surely / size, "population_upper": maybe / size}


def _record(task: pfbench.Task, state: State, strategy: Strategy, settings: Settings) -> None:
    # Bounds cost more than choosing a point does, so a long history has them only now and then.
    if (
        task.remaining == 0
        or task.calls % (1 if task.calls <= 60 else 5 if task.calls <= 120 else 20) == 0
    ):
        lower, upper, _ = _bounds(state, strategy.band(state), settings)
        task.record(state.pf, lower, upper, settings.level)
        _audit(
            task, state, strategy, _FINAL_COVERAGE_ROWS if task.remaining == 0 else _COVERAGE_ROWS
        )
    else:
        task.record(state.pf)


def _audit(task: pfbench.Task, state: State, strategy: Strategy, rows: int) -> None:
    if strategy.audit_band:
        task.record_band(*strategy.band(state).at(np.arange(min(rows, len(state.points)))))


def _conclude(
    task: pfbench.Task, state: State, strategy: Strategy, settings: Settings, settled: bool
) -> pfbench.Estimate:
    size, cov = len(state.points), _cov(state)
    lower, upper, diagnostics = _bounds(state, strategy.band(state), settings)
    _audit(task, state, strategy, _FINAL_COVERAGE_ROWS)
    if task.dimension == 2:
        task.attach("design", np.column_stack([state.surrogate.x, state.surrogate.y])[:5000])
    fault = ""
    if not settled:
        fault = f"the stopping rule was not met within max_added = {settings.max_added} points"
    elif state.failures == 0 and settings.require_failure:
        fault = f"no failure was found in a population of {size:,}"
    elif cov > settings.target_cov and settings.population < settings.max_population:
        fault = f"the CoV is {cov:.1%} at max_population = {size:,}, above target_cov"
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
