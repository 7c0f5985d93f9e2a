"""The loop: fit, classify the population, run the most useful point, and grow the population."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

import pfbench
from pfbench import Array

from ..jumps import jumps_at_boundary
from . import short_list
from .bands import Band, gaussian_band
from .conformal import prepare
from .design import Design
from .estimates import audit, bounds, conclude, sampling_cov, too_rare
from .learning import minus_u
from .samples import Samples
from .settings import Settings
from .short_list import Search, ShortList
from .state import State

MAX_DIMENSION = 20
_PROBES = 5  # points to try in a grown population while no failure has been seen
_PATIENCE = 20  # points to add in the largest population while P_f looks too small for it
# A run makes a budget's final record here unasked, so that it can stand for a run with that budget.
_USUAL_BUDGETS = (100, 300, 1000)


@dataclass(frozen=True)
class Strategy:
    """learn(state): a score for each point of the population. The highest not yet called is next;
        if all are −∞, the point of least U is.
    stop(state, best): whether the population is classified well enough; `best` is that score.
    band(state): the intervals for g from which the bounds on P_f come.
    audit_band: have the harness measure how often they hold.
    search: with a short list, `learn` and `stop` see only that between full passes.
    """

    learn: Callable[[State], Array]
    stop: Callable[[State, float], bool]
    band: Callable[[State], Band] = gaussian_band
    audit_band: bool = False
    search: Search = "exact"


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
    samples = Samples(task, settings)
    points = samples.population
    design = Design(task, points, samples.first_design(), settings)
    memory: dict[str, Any] = {}
    least_added, grown_at, iteration, restarts = settings.min_added, 0, 0, 0
    noisy = settings.fitting == "adam"

    def judge(state: State) -> tuple[Array, int, bool, bool]:
        """The scores, the next row, and whether the population is classified, or given up."""
        scores, row, best = _choose(state, strategy)
        exhausted = len(state.called) == len(state.points)
        settled = exhausted or (state.added >= least_added and bool(strategy.stop(state, best)))
        hopeless = too_rare(state, settings) and state.added >= grown_at + _PATIENCE
        return scores, row, settled, hopeless or state.added >= settings.max_added

    while True:
        called = design.called
        state = State(design.fitted(), points, called, len(called) - initial, memory, noisy)
        shorten = short_list.is_used(strategy.search, settings, len(points), len(called))
        state.runners_up = short_list.size_for(len(points)) // 2 if shorten else 0
        scores, row, settled, given_up = judge(state)
        exhausted = len(called) == len(points)
        if settled and (size := _size_needed(state, settings)) > len(points):
            points, memory, grown_at = task.population(size), {}, state.added
            if state.failures == 0:
                least_added = min(grown_at + min(_PROBES, settings.min_added), settings.max_added)
        elif settled and not exhausted and iteration < settings.restart_before:
            _record(task, state, strategy, settings, shorten)
            design = Design(task, points, samples.another_design(), settings)
            memory, grown_at, restarts, iteration = {}, 0, restarts + 1, iteration + 1
        elif settled or given_up:
            _audit(task, state, strategy, settings, final=True)
            jumps = not exhausted and jumps_at_boundary(design.x, design.y)
            estimate = conclude(task, state, strategy.band(state), settings, settled, jumps)
            if not settings.restart_before:
                return estimate
            guard = {"reported_calls": len(called), "restarts": restarts}
            return replace(estimate, diagnostics={**estimate.diagnostics, **guard})
        else:
            _record(task, state, strategy, settings, shorten)
            design.add(points, row)
            listed = (
                ShortList(state, scores, strategy.band(state), design.called) if shorten else None
            )
            while listed and not (short_list.pass_is_due(task.calls) or task.spent):
                state.forget()
                state = listed.state(design.updated(), design.called, len(design.y) - initial)
                _, row, settled, given_up = judge(state)
                if settled or given_up:
                    break
                design.add(points, listed.rows[row])
            iteration += len(design.called) - len(called)
        state.forget()


def _choose(state: State, strategy: Strategy) -> tuple[Array, int, float]:
    """The scores, the row to call next, and the highest score."""
    if len(state.called) == len(state.points):
        return np.full(len(state.points), -np.inf), 0, -math.inf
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
    return scores, int((scores if best > -math.inf else state.screened(minus_u)).argmax()), best


def _size_needed(state: State, settings: Settings) -> int:
    """The population for the target CoV, with a tenth to spare, and at most ten times this one."""
    excess = min(sampling_cov(state) / settings.target_cov, 10.0) ** 2
    growth = min(1.1 * excess, 10.0) if excess > 1 else 1.0
    return min(math.ceil(len(state.points) * growth), settings.max_population)


def _record(
    task: pfbench.Task, state: State, strategy: Strategy, settings: Settings, rare: bool
) -> None:
    # Bounds cost more than choosing a point does, so a long history has them only now and then.
    # Records that are `rare` already, being those of a short-list search, all have them.
    interval = 1 if task.calls <= 60 else 5 if task.calls <= 120 else 20
    last = task.calls in _USUAL_BUDGETS or task.spent
    if task.calls % interval and not (last or rare):
        task.record(state.pf)
        return
    band = strategy.band(state)
    task.record(state.pf, *bounds(state, band, settings)[:2], settings.level)
    _audit(task, state, strategy, settings, final=last, band=band)


def _audit(
    task: pfbench.Task,
    state: State,
    strategy: Strategy,
    settings: Settings,
    final: bool,
    band: Band | None = None,
) -> None:
    if not strategy.audit_band:
        return
    if settings.sampling == "shared":
        audit(task, band or strategy.band(state), len(state.points), final)
    elif final:
        # The harness knows g only on the shared sample, which is as good a test set as any.
        size, design = len(state.points), state.surrogate.x
        points, called = np.vstack([task.initial_design(size), design]), np.arange(len(design))
        test = State(state.surrogate, points, size + called, state.added, {}, state.noisy)
        audit(task, strategy.band(test), size, final)
        test.forget()
