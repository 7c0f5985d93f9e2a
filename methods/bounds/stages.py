"""The loop of the monotone methods: calls in stages, with new bounds after each."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

import pfbench

from ..options import check_probabilities
from .common import DEFAULT_CALLS, MAX_SPOT_CHECKS
from .envelope import Envelope
from .staircase import Staircase
from .volumes import Bounds, Volumes, bounds

# A stage adds this share to the calls, so a run has only about 10 log n of them.
_GROWTH = 0.1


class Strategy(Protocol):
    def spend(self, calls: int, known: Bounds) -> None:
        """Make up to `calls` calls; none only if nothing is left to settle."""

    def estimate(self, known: Bounds) -> float:
        """A point estimate of P_f."""


def run_in_stages(
    task: pfbench.Task,
    make_strategy: Callable[[Staircase, Envelope], Strategy],
    volumes: Volumes,
    level: float,
) -> pfbench.Estimate:
    check_probabilities(level=level)
    staircase = Staircase(task)
    envelope = Envelope(staircase, task.rng)
    strategy = make_strategy(staircase, envelope)
    total, known, pf, message = task.budget or DEFAULT_CALLS, Bounds(0.0, 1.0, 1.0), 0.5, ""
    while (before := task.calls) < total:
        strategy.spend(min(1 + int(_GROWTH * before), total - before), known)
        if task.calls == before:
            message = f"after {before} calls the bounds were as close as rounding allows"
            for point in task.rng.random((min(total - before, MAX_SPOT_CHECKS), task.dimension)):
                staircase.call(point)
            break
        known = bounds(staircase, envelope, volumes, level, task.rng)
        pf = float(np.clip(strategy.estimate(known), known.lower, known.upper))
        task.record(pf, *known)
    return pfbench.Estimate(pf, *known, message=message)
