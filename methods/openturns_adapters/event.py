"""What every adapter shares: g as an OpenTURNS event, and a result as an estimate."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import pfbench
from pfbench import Array

from ..intervals import normal_interval
from ..jumps import finite_sizes
from ..noise import Noise

SOURCE = "OpenTURNS"
# Φ(−37) is near the smallest float. A search may step far beyond, where the inputs overflow.
FARTHEST = 37.0
_REACHES = (FARTHEST, 24.0, 16.0, 12.0, 8.0, 5.0)
_LARGEST_VALUE = 1e100
_NOISY_SLOPE = 2.0  # with a steeper g, its noise stalls the line search


class GaveUp(Exception):
    """The library ended without a result, for a reason of its own."""


def g_within_reach(task: pfbench.Task, u: Array) -> Array:
    """g at standard normal points, each coordinate cut to where the inputs can be computed.

    Far in a tail, some of SciPy's quantile functions warn and give NaN, as the beta's does.
    """
    if task.inputs.independent and np.abs(u).max() <= _REACHES[-1]:
        return task.g_standard(u)
    for reach in _REACHES:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            x = task.from_standard(u.clip(-reach, reach))
        if np.isfinite(x).all() and (not complaints or reach == _REACHES[-1]):
            return task.g(x)
    raise GaveUp("OpenTURNS asked for g at a point where the inputs cannot be computed")


class LimitState:
    """g on standard normal space, divided by `scale`, since the library's tolerances are absolute.

    Unless it is set beforehand, `scale` is the typical size of the first values that are not 0.
    """

    def __init__(self, task: pfbench.Task, g: Callable[[Array], Array] | None = None) -> None:
        self.task = task
        self.scale = 0.0
        self.saw_failure = False
        self._g = g or partial(g_within_reach, task)
        self._interruption: BaseException | None = None

    def __call__(self, u: Array) -> Array:
        if np.isnan(u).any():
            raise GaveUp("OpenTURNS asked for g at a point that contains NaN")
        values = self._g(u)
        self.saw_failure = self.saw_failure or bool(values.min() <= 0)
        self.scale = self.scale or typical_size(values)
        return np.clip(values / (self.scale or 1.0), -_LARGEST_VALUE, _LARGEST_VALUE)

    def event(self, distribution: Any = None) -> Any:
        def block(u: Any) -> Any:
            # OpenTURNS prints and rewraps an exception. A block with no rows stops it quietly.
            return self._kept(lambda: self(np.array(u)).reshape(-1, 1), otherwise=[])

        inputs = ot.RandomVector(distribution or ot.Normal(self.task.dimension))
        function = ot.PythonFunction(inputs.getDimension(), 1, func_sample=block)
        return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.LessOrEqual(), 0.0)

    def stop_when(self, algorithm: Any, finished: Callable[[], bool]) -> None:
        algorithm.setStopCallback(lambda: self._kept(finished, otherwise=True))

    def attempt(self, step: Callable[[], Any]) -> Any:
        """Call into the library. Raises what g raised, or `GaveUp` for the library's own errors."""
        flags = ot.Log.Flags()
        ot.Log.Show(ot.Log.NONE)
        try:
            return step()
        except Exception as error:
            raise GaveUp(f"OpenTURNS gave up: {' '.join(str(error).split())[:300]}") from None
        finally:
            ot.Log.Show(flags)
            interruption, self._interruption = self._interruption, None
            if interruption is not None:
                raise interruption

    def _kept(self, callback: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return callback() if self._interruption is None else otherwise
        except BaseException as error:
            self._interruption = error
            return otherwise


def library_step() -> float:
    return ot.ResourceMap.GetAsScalar("CenteredFiniteDifferenceGradient-DefaultEpsilon")


def with_steps_for(noise: Noise, event: Any) -> Any:
    """The event, with gradients and Hessians whose steps suit any noise in its function."""
    if not noise.sd:
        return event
    function = ot.Function(event.getFunction())
    values = function.getEvaluation()
    function.setGradient(ot.CenteredFiniteDifferenceGradient(noise.centred_step, values))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(noise.hessian_step, values))
    output = ot.CompositeRandomVector(function, event.getAntecedent())
    return ot.ThresholdEvent(output, event.getOperator(), event.getThreshold())


def loosen_for(noise: Noise, solver: Any) -> float:
    """Give an optimiser the tolerances that the noise allows. g must be divided by the result."""
    scale = noise.slope / _NOISY_SLOPE
    distance = max(noise.sideways_error, solver.getMaximumAbsoluteError())
    solver.setMaximumAbsoluteError(distance / 4)
    solver.setMaximumRelativeError(math.inf)
    solver.setMaximumResidualError(2 * distance)
    solver.setMaximumConstraintError(max(4 * noise.sd, 1e-5 * noise.slope) / scale)
    return scale


def typical_size(values: Array) -> float:
    sizes = finite_sizes(values)
    return float(np.median(sizes)) if len(sizes) else 0.0


def sampled_estimate(result: Any, level: float, **diagnostics: float) -> pfbench.Estimate:
    """The library's estimate, with the normal interval of its stated variance."""
    pf, variance = result.getProbabilityEstimate(), result.getVarianceEstimate()
    return normal_estimate(pf, variance, level, **diagnostics)


def normal_estimate(
    pf: float, variance: float, level: float, **diagnostics: float
) -> pfbench.Estimate:
    if not math.isfinite(pf):
        return not_converged(f"OpenTURNS returned {pf}")
    if pf <= 0:
        return not_converged("no sample failed", pf=0.0)
    pf = min(pf, 1.0)  # a mean of weights can pass 1
    # Equal samples, as from lines across a plane, leave only the root finder's unstated error.
    if not (1e-6 * pf) ** 2 < variance < math.inf:
        return pfbench.Estimate(pf, diagnostics=diagnostics)
    sd = math.sqrt(variance)
    lower, upper = normal_interval(pf, sd, level)
    return pfbench.Estimate(pf, lower, upper, level, cov=sd / pf, diagnostics=diagnostics)


def not_converged(reason: object, pf: float | None = None) -> pfbench.Estimate:
    return pfbench.Estimate(pf, converged=False, message=str(reason))


def record(task: pfbench.Task, estimate: pfbench.Estimate) -> None:
    task.record(estimate.pf, estimate.lower, estimate.upper, estimate.level)
