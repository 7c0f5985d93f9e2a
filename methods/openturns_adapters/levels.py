"""Methods that reach the failure domain through a sequence of intermediate thresholds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import openturns as ot

import pfbench
from pfbench import Array

from ..intervals import LEVEL, binomial_interval
from ..options import check_at_least, check_probabilities
from .event import (
    SOURCE,
    GaveUp,
    LimitState,
    not_converged,
    record,
    sampled_estimate,
)

# Makes the algorithm for an event and a number of samples per level.
Builder = Callable[[Any, int], Any]

MAX_LEVELS = 20
_SMALLEST_PILOT = 100


@pfbench.method("ot-subset", needs=["deterministic"], traits=["adapter"], source=SOURCE)
def subset(
    task: pfbench.Task,
    n: int | None = None,
    p0: float = 0.1,
    proposal_range: float = 2.0,
    max_levels: int = MAX_LEVELS,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' subset simulation, with a componentwise Metropolis random walk.

    n: samples per level. By default a pilot run fits it to the budget; 5,000 without one.
    p0: the conditional probability of each level.
    proposal_range: the width of the uniform step, in standard deviations.
    max_levels: the run is `not-converged` if it needs more.
    level: the confidence of the interval.
    """
    check_probabilities(p0=p0)
    check_at_least(math.ceil(1 / p0), n=n)
    if not proposal_range > 0:
        raise ValueError(f"proposal_range must be positive, not {proposal_range}")

    def build(event: Any, size: int) -> Any:
        algorithm = ot.SubsetSampling(event, proposal_range, p0)
        # A block longer than the number of chains would step from states not yet accepted.
        block = next(b for b in range(max(1, int(size * p0)), 0, -1) if size % b == 0)
        return _in_blocks(algorithm, size // block, block)

    return _sized_run(task, build, n, max_levels, level, default=5_000, most=1_000_000)


@pfbench.method(
    "ot-nais", needs=["deterministic"], max_dimension=20, traits=["adapter"], source=SOURCE
)
def nais(
    task: pfbench.Task,
    n: int | None = None,
    quantile: float = 0.25,
    max_levels: int = MAX_LEVELS,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' nonparametric adaptive importance sampling, from a Gaussian kernel density.

    n: samples per level. By default a pilot run fits it to the budget, up to 5,000, since the
        time grows as n²; 1,000 without a budget.
    quantile: the share of each level's samples that the next density is fitted to.
    max_levels, level: as for `ot-subset`.
    """
    build = _importance_sampler(ot.NAIS, quantile)
    return _sized_run(task, build, n, max_levels, level, default=1_000, most=5_000)


@pfbench.method(
    "ot-cross-entropy", needs=["deterministic"], max_dimension=50, traits=["adapter"], source=SOURCE
)
def cross_entropy(
    task: pfbench.Task,
    n: int | None = None,
    quantile: float = 0.25,
    max_levels: int = MAX_LEVELS,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' cross-entropy importance sampling, from one normal with independent components.

    n: samples per level. By default a pilot run fits it to the budget; 2,000 without one.
    quantile, max_levels, level: as for `ot-nais`.
    """
    build = _importance_sampler(ot.StandardSpaceCrossEntropyImportanceSampling, quantile)
    return _sized_run(task, build, n, max_levels, level, default=2_000, most=1_000_000)


def _importance_sampler(kind: Any, quantile: float) -> Builder:
    check_probabilities(quantile=quantile)
    return lambda event, size: _in_blocks(kind(event, quantile), 1, size)


def _in_blocks(algorithm: Any, blocks: int, block_size: int) -> Any:
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setBlockSize(block_size)
    return algorithm


def _sized_run(
    task: pfbench.Task,
    build: Builder,
    n: int | None,
    max_levels: int,
    level: float,
    *,
    default: int,
    most: int,
) -> pfbench.Estimate:
    """The library cannot stop at a budget, so a pilot counts the levels that it must pay for."""
    check_at_least(2, n=n)
    check_at_least(1, max_levels=max_levels)
    check_probabilities(level=level)
    if n is not None or task.budget is None:
        return _run(task, build, n or default, max_levels, level)
    pilot_size = min(max(_SMALLEST_PILOT, _tens(task.budget // 50)), default)
    pilot = _run(task, build, pilot_size, max_levels, level)
    levels = math.ceil(task.calls / pilot_size)
    size = min(_tens((task.budget - task.calls) // (levels + 1 + levels // 5)), most)
    if size <= pilot_size:
        return pilot
    record(task, pilot)
    return _run(task, build, size, max_levels, level)


def _tens(size: int) -> int:
    return size - size % 10


def _run(
    task: pfbench.Task, build: Builder, size: int, max_levels: int, level: float
) -> pfbench.Estimate:
    start, failures = task.calls, 0

    def g(u: Array) -> Array:
        nonlocal failures
        if task.calls - start + len(u) > max_levels * size:
            raise GaveUp(f"the threshold had not come down to 0 after {max_levels} levels")
        values = task.g_standard(u)
        failures += int((values <= 0).sum())
        if start == 0 and task.calls == size:  # the first level is crude Monte Carlo
            task.record(failures / size, *binomial_interval(failures, size, level), level)
        return values

    limit_state = LimitState(task, g)
    algorithm = build(limit_state.event(), size)
    try:
        limit_state.attempt(algorithm.run)
    except GaveUp as reason:
        if failures == task.calls - start > 0:  # subset sampling refuses a sample with no variance
            return pfbench.Estimate(1.0, *binomial_interval(failures, failures, level), level)
        return not_converged(reason)
    levels = algorithm.getStepsNumber()
    estimate = sampled_estimate(algorithm.getResult(), level, levels=levels, n=size)
    if failures == 0:
        return replace(estimate, converged=False, message="no sample failed")
    return estimate
