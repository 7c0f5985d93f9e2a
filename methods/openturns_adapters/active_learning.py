"""AK-MCS through OpenTURNS' experimental active learning algorithm."""

import importlib
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import openturns as ot

import pfbench
from pfbench import Array, UsageError

from ..intervals import LEVEL, binomial_interval
from ..jumps import AT_BOUNDARY, jumps_at_boundary, made_finite
from ..options import check_at_least, check_probabilities
from .event import (
    SOURCE,
    GaveUp,
    LimitState,
    g_within_reach,
    not_converged,
)

_U_THRESHOLD = 2.0
_NEVER_REACHED = 1e300
_USED_OF_ALGORITHM = (
    "run", "getHasConverged", "getSimulationAlgorithm", "getInputDoE", "getOutputDoE",
    "getCovarianceModel",
)  # fmt: skip


@pfbench.method(
    "ot-ak-mcs", needs=["deterministic"], max_dimension=20, traits=["adapter"], source=SOURCE
)
def ak_mcs(
    task: pfbench.Task,
    population: int = 10_000,
    initial: int | None = None,
    kernel: Literal["matern52", "squared-exponential"] = "matern52",
    min_added: int = 10,
    max_added: int = 200,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """OpenTURNS' AK-MCS: a Gaussian process, refined where U is least until U ≥ 2 everywhere.

    population: the size of the shared population, which is both candidates and sample.
    initial: the size of the shared initial design. By default 12, or 2d if that is more.
    kernel: the covariance of the process, whose trend is constant.
    min_added: points to add before the rule may stop, since a first fit is often sure that
        nothing fails. 0 is the library's own behaviour.
    max_added: the run is `not-converged` if it needs more points after the initial design.
    level: the confidence of the interval, which counts only the population's sampling error.
    """
    check_at_least(2, population=population, initial=initial)
    check_at_least(0, min_added=min_added)
    check_at_least(min_added + 1, max_added=max_added)
    check_probabilities(level=level)
    make_algorithm = _experimental_algorithm()
    points = task.population(population, standard=True)
    design = task.to_standard(task.initial_design(initial or max(12, 2 * task.dimension)))
    algorithm: Any = None
    called: list[Array] = []
    responses: list[float] = []

    def failures() -> int:
        share = algorithm.getSimulationAlgorithm().getResult().getProbabilityEstimate()
        return round(share * population)

    def g(u: Array) -> Array:
        if algorithm is not None:
            task.record(failures() / population)
        values = g_within_reach(task, u)
        called.extend(u)
        responses.extend(values)
        return made_finite(values, like=np.array(responses))

    limit_state = LimitState(task, g)
    values = limit_state(design)
    simulation = ot.ProbabilitySimulationAlgorithm(
        limit_state.event(ot.Distribution(_Population(points))), ot.MonteCarloExperiment()
    )
    simulation.setBlockSize(population)
    simulation.setMaximumOuterSampling(1)

    def learn(fitter: Any, threshold: float, steps: int) -> None:
        nonlocal algorithm
        algorithm = make_algorithm(fitter, simulation, threshold, steps)
        algorithm.run()

    def both_stages() -> None:
        trend = ot.ConstantBasisFactory(task.dimension).build()
        data = ot.Sample(design), ot.Sample(values[:, None]), _covariance(kernel, task.dimension)
        if min_added:
            learn(ot.GaussianProcessFitter(*data, trend), _NEVER_REACHED, min_added)
            data = algorithm.getInputDoE(), algorithm.getOutputDoE(), algorithm.getCovarianceModel()
        learn(ot.GaussianProcessFitter(*data, trend), _U_THRESHOLD, max_added - min_added)

    try:
        limit_state.attempt(both_stages)
    except GaveUp as reason:
        return not_converged(reason)
    count = failures()
    pf = count / population
    if not algorithm.getHasConverged():
        return not_converged(f"U was still below 2 after {max_added} added points", pf)
    if count == 0:
        return not_converged("the surrogate predicts no failure in the population", pf)
    if jumps_at_boundary(np.array(called), np.array(responses)):
        return not_converged(AT_BOUNDARY, pf)
    lower, upper = binomial_interval(count, population, level)
    return pfbench.Estimate(pf, lower, upper, level, cov=math.sqrt((1 - pf) / count))


def _experimental_algorithm() -> Callable[[Any, Any, float, int], Any]:
    """Its constructor, tried on a toy before any call is paid for, since a release may alter it."""

    def make(fitter: Any, simulation: Any, threshold: float, steps: int) -> Any:
        learning = library.ActiveLearningUFunction(0.0, threshold)
        algorithm = library.ActiveLearningReliabilityAlgorithm(fitter, simulation, learning)
        algorithm.setMaximumIterations(steps)
        return algorithm

    try:
        library = importlib.import_module("openturns.experimental")
        data, trend = ot.Sample([[0.0], [1.0]]), ot.ConstantBasisFactory(1).build()
        output = ot.CompositeRandomVector(
            ot.SymbolicFunction("u", "u"), ot.RandomVector(ot.Normal())
        )
        event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
        toy = make(
            ot.GaussianProcessFitter(data, data, _covariance("matern52", 1), trend),
            ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()),
            _U_THRESHOLD,
            1,
        )
        for name in _USED_OF_ALGORITHM:
            getattr(toy, name)
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise UsageError(
            f"ot-ak-mcs needs the experimental active learning classes of OpenTURNS 1.28, and "
            f"those of {ot.__version__} differ ({cause}). Install openturns==1.28, or use ak-mcs"
        ) from None
    return make


def _covariance(kernel: str, dimension: int) -> Any:
    scales = np.ones(dimension)
    return ot.MaternModel(scales, 2.5) if kernel == "matern52" else ot.SquaredExponential(scales)


class _Population(ot.PythonDistribution):
    """A distribution whose sample is the shared population, since the library takes no sample."""

    def __init__(self, points: Array) -> None:
        super().__init__(points.shape[1])
        self._points = ot.Sample(points)
        self._normal = ot.Normal(points.shape[1])

    def __deepcopy__(self, memo: object) -> "_Population":
        return self  # the library copies it at every step

    def getSample(self, size: int) -> Any:
        return self._points[:size]

    def getRange(self) -> Any:
        return self._normal.getRange()

    def computeCDF(self, x: Any) -> float:
        return self._normal.computeCDF(x)
