"""Diagnostics that need the truth. Their calls to g are neither counted nor shown to the method."""

import numpy as np

from ..core.distributions import Array
from ..core.errors import EvaluationError
from ..core.problem import Problem
from ..core.streams import Streams
from ..evaluation.evaluator import evaluate
from .sampling import SharedSamples


class Oracle:
    """Each diagnostic is None where the truth is not to be had."""

    def __init__(self, problem: Problem, samples: SharedSamples, streams: Streams) -> None:
        self._samples, self._streams = samples, streams
        self._new_simulator = None if problem.expensive else problem.simulator
        self._stochastic = problem.stochastic
        self._population = self._truth = np.empty(0)

    def pf_population(self, size: int | None = None) -> float | None:
        """Crude Monte Carlo on `size` rows; by default the largest population the method drew."""
        size = self._samples.largest_population if size is None else size
        if size == 0 or self._new_simulator is None:
            return None
        simulator = self._new_simulator(self._streams.generator("noise"))
        try:
            blocks = self._samples.population_blocks(size)
            return sum(int((evaluate(simulator, x)[1] <= 0).sum()) for x in blocks) / size
        except EvaluationError:
            return None

    def band_coverage(self, lower: Array, upper: Array, called: list[Array]) -> float | None:
        """The share of the population's first rows, other than those called, with g in the band."""
        size = len(lower)
        if len(self._truth) < size:
            population = self._samples.first_rows(size)
            truth = self._true_values(population)
            if truth is None:
                return None
            self._population, self._truth = population, truth
        truth, unseen = self._truth[:size], np.ones(size, dtype=bool)
        if called:
            points = np.concatenate(called)
            suspects = np.flatnonzero(np.isin(self._population[:size, 0], points[:, 0]))
            rows = set(map(tuple, points))
            unseen[suspects] = [tuple(row) not in rows for row in self._population[suspects]]
        return float(((lower <= truth) & (truth <= upper))[unseen].mean()) if unseen.any() else None

    def r_squared(self, x: Array, predicted: Array) -> float | None:
        truth = self._true_values(x)
        if truth is None or not truth.var() > 0:
            return None
        return float(1 - np.mean((predicted - truth) ** 2) / truth.var())

    def _true_values(self, x: Array) -> Array | None:
        if self._new_simulator is None or self._stochastic:
            return None
        try:
            return evaluate(self._new_simulator(self._streams.generator("noise")), x)[1]
        except EvaluationError:
            return None


Auditor = Oracle  # its released name
