"""The search for design points: the points of g = 0 nearest the origin of standard normal space."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, Literal

import numpy as np
import openturns as ot

import pfbench
from pfbench import Array

from ..factors import orthonormal_axes
from ..first_order import beyond
from ..options import check_at_least
from .event import GaveUp, LimitState, loosen_for, not_converged, typical_size, with_steps_for
from .gradients import FAR, StepsUnfit, WatchedG

Solver = Literal["abdo-rackwitz", "sqp", "cobyla"]

RESTARTS = 4
_SOLVERS = {"abdo-rackwitz": ot.AbdoRackwitz, "sqp": ot.SQP, "cobyla": ot.Cobyla}
# Of a solver that stands in for another. Cobyla's own work and SQP's calls grow fast with them.
_MOST_INPUTS: dict[Solver, float] = {"cobyla": 100, "sqp": 20, "abdo-rackwitz": math.inf}
_MAX_ITERATIONS = 100  # the library's own
_SAME_POINT = 0.1
# The line search weighs |g| against β²/2. With |g| near 1 it creeps, at up to 6 times the calls.
_SIZE_OF_G = 30.0
_MOST_ADAPTATIONS = 3  # of the steps to the noise, from one start
_NOT_CONTINUOUS = (
    "An input takes some value with a positive probability, as a count does, so g is a staircase "
    "in standard normal space and its gradient says nothing. Use a sampling method such as subset"
)


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    result: Any  # OpenTURNS' FORMResult

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.u))


class Search:
    """`points` holds the distinct design points that were found, nearest first.

    The search starts at the origin. If the solver gets under way but does not converge, the other
    solvers start there. Only if that fails too, or g is symmetric, are all `restarts` other starts
    tried. Until a point is found, each gradient leaves an estimate in the task's history. No search
    is made unless the inputs are continuous.

    The library's steps and tolerances stand unless `noise` finds some in g.
    """

    def __init__(self, task: pfbench.Task, solver: Solver, restarts: int) -> None:
        check_at_least(0, restarts=restarts)
        self._task, self._successful = task, solver
        self._g, self._reason = WatchedG(task), ""
        self.points: list[DesignPoint] = []
        self.limit_state, self.noise = LimitState(task, self._g), self._g.noise
        if not task.inputs.continuous:
            self._reason = _NOT_CONTINUOUS
            return
        origin = np.zeros(task.dimension)
        value, slopes = self._g.linearised(origin)
        self._g.record_plane(origin, value, slopes)
        sizes = typical_size(np.array([value])), typical_size(slopes)
        self.limit_state.scale = max(sizes) / _SIZE_OF_G
        if self.noise.check(origin, value, slopes):
            self._g.record_plane(origin, *self._g.linearised(origin))
        self._search(origin, solver, restarts)

    def _search(self, origin: Array, solver: Solver, restarts: int) -> None:
        others = [name for name, most in _MOST_INPUTS.items() if len(origin) <= most]
        solvers = deque([solver, *(name for name in others if name != solver)])
        if self._start_at(origin, solver) or not restarts:
            return
        if self._has_wandered(solver) and any(self._start_at(origin, s) for s in list(solvers)[1:]):
            return
        for start in islice(_starts(len(origin), self._task.rng), restarts):
            if not self._start_at(start, solvers[0]) and self._has_wandered(solvers[0]):
                solvers.rotate(-1)

    def _has_wandered(self, solver: Solver) -> bool:
        """Whether the solver is to blame for its failure, and not a start with no way down."""
        return solver == "cobyla" or self._g.farthest_move > _SAME_POINT

    @property
    def direction(self) -> Array:
        """Towards the nearest design point, or along the first axis if that is the origin."""
        nearest = self.points[0]
        return nearest.u if nearest.distance > 0 else np.eye(len(nearest.u))[0]

    @property
    def event(self) -> Any:
        return with_steps_for(self.noise, self.limit_state.event())

    def without_a_point(self) -> pfbench.Estimate:
        """The answer when the search has found nothing."""
        if self._went_far() and max(self._g.known.values()) <= 0:
            return pfbench.Estimate(1.0, message="no design point: g fails wherever it was tried")
        reason = self.noise.fault() or self._reason
        return self.noise.reported(not_converged(f"no design point was found. {reason}"))

    def check_hessian(self) -> None:
        """Try the library's Hessian on one more call, and search again if noise has spoilt it."""
        if self.noise.sd:
            return
        u = self.points[0].u
        function = self.event.getFunction()
        found = self.limit_state.attempt(lambda: (function.gradient(u), function.hessian(u)))
        slopes, hessian = (np.array(each)[..., 0] * self.limit_state.scale for each in found)
        value, forward = self._g.linearised(u)
        if self.noise.check_hessian(u, value, slopes, forward, hessian):
            self.points = []
            self._start_at(u, self._successful)

    def judged(self, estimate: pfbench.Estimate, depth: float | None = None) -> pfbench.Estimate:
        """With a warning if g takes the origin's sign again within `depth` of the nearest point.

        By default that is where a tenth of FORM's probability is left. It costs one call, and if
        that warns, one more where half is left, which can make the run `not-converged`.
        """
        nearest = self.points[0]
        origin_fails = nearest.result.getIsStandardPointOriginInFailureSpace()

        def ends_before(distance: float) -> bool:
            value = self._g.once(distance / nearest.distance * nearest.u[None])[0]
            return (value <= 0) == origin_fails

        farthest = beyond(nearest.distance, 0.1) if depth is None else nearest.distance + depth
        if nearest.distance == 0 or not estimate.converged or not ends_before(farthest):
            return estimate
        halfway = beyond(nearest.distance, 0.5)
        is_thin = ends_before(min(halfway, farthest))
        within = (min(halfway, farthest) if is_thin else farthest) - nearest.distance
        message = (
            f"g {'fails' if origin_fails else 'is safe'} again within {within:.2g} standard "
            "deviations beyond the design point, so the region there is a thin layer, which "
            f"{'this method takes for a half-space' if depth is None else 'a step can pass over'}"
        )
        message = "; ".join(filter(None, [estimate.message, message]))
        return replace(estimate, converged=not is_thin, message=message)

    def _went_far(self) -> bool:
        return any(np.linalg.norm(np.frombuffer(key)) > FAR for key in self._g.known)

    def _start_at(self, start: Array, solver: Solver) -> bool:
        """Whether it found a point, new or not."""
        for _ in range(_MOST_ADAPTATIONS):
            level = self.noise.level
            found = self._measured(self._solve(start, solver), level)
            if level / 30 <= self.noise.level <= 2 * level:
                break
            if found is not None:
                start = found.u
            elif level and self._g.last is not None:
                start = self._g.last.centre
        if found and all(np.linalg.norm(found.u - point.u) > _SAME_POINT for point in self.points):
            self.points = sorted([*self.points, found], key=lambda point: point.distance)
            self._task.record(self.points[0].result.getEventProbability())
        if found:
            self._successful = solver
        return found is not None

    def _solve(self, start: Array, name: Solver) -> DesignPoint | None:
        solver = _SOLVERS[name]()
        solver.setStartingPoint(start)
        solver.setMaximumIterationNumber(_MAX_ITERATIONS)
        solver.setMaximumCallsNumber(_MAX_ITERATIONS * (2 * len(start) + 10))
        if self.noise.sd:
            self.limit_state.scale = loosen_for(self.noise, solver)
        algorithm = ot.FORM(solver, self.event)
        try:
            with self._g.watching(start, records=not self.points):
                self.limit_state.attempt(algorithm.run)
        except (GaveUp, StepsUnfit) as reason:
            self._reason = str(reason)
            return None
        result = algorithm.getResult()
        return DesignPoint(np.array(result.getStandardSpaceDesignPoint()), result)

    def _measured(self, found: DesignPoint | None, level: float) -> DesignPoint | None:
        """Look for noise where the solver ended too, since it may no longer be at `level`."""
        last = self._g.last
        if not level:
            self._g.check_last(probe=False)
            return found
        if found is None:
            if last is not None and last.slopes.any() and self.noise.level <= 2 * level:
                self.noise.measure_across(last.centre, last.slopes)
            return None
        normal = found.u if last is None or found.distance > 1 else last.slopes
        u = self.noise.measure_across(found.u, normal)
        origin_fails = found.result.getIsStandardPointOriginInFailureSpace()
        return DesignPoint(u, ot.FORMResult(u, self.event, origin_fails))


def _starts(dimension: int, rng: np.random.Generator) -> Iterator[Array]:
    """Opposite pairs along random orthogonal axes, each set of axes farther out than the last."""
    for radius in count(2.5, 1.5):
        axes = orthonormal_axes(rng.standard_normal((dimension, min(dimension, 10)))).T
        for axis in axes:
            yield radius * axis
            yield -radius * axis
