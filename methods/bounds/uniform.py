"""Sequential uniform sampling of the region that monotonicity leaves undecided."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

import pfbench
from pfbench import Array

from ..intervals import LEVEL
from ..options import check_at_least
from .chains import Chains
from .common import SOURCE
from .envelope import NEGLIGIBLE_VOLUME, Envelope
from .stages import run_in_stages
from .staircase import Staircase
from .volumes import MAX_DIMENSION, Bounds, Volumes, load_moocore


@pfbench.method(
    "monotone-rejection",
    needs=["monotone", "independent", "deterministic"],
    max_dimension=MAX_DIMENSION,
    traits=["bound"],
    source=f"{SOURCE}, section 2.2",
    prepare=load_moocore,
)
def monotone_rejection(
    task: pfbench.Task, bisections: int = 0, volumes: Volumes = "auto", level: float = LEVEL
) -> pfbench.Estimate:
    """Bounds for a monotone g. Each call is uniform on the undecided region, drawn by rejection.

    It spends the whole budget, or 200 calls without one.
    bisections: calls spent first on bisecting the cube's diagonal. Ten or so help a small P_f.
    volumes: "exact" gives sure bounds at any cost; "estimated" gives a confidence interval; "auto"
        is exact while that is affordable.
    level: the confidence of bounds whose volumes are estimated.
    """
    check_at_least(0, bisections=bisections)

    def strategy(staircase: Staircase, envelope: Envelope) -> UniformCalls:
        return UniformCalls(staircase, envelope.sample, bisections)

    return run_in_stages(task, strategy, volumes, level)


@pfbench.method(
    "monotone-mcmc",
    needs=["monotone", "independent", "deterministic"],
    max_dimension=MAX_DIMENSION,
    traits=["bound"],
    source=f"{SOURCE}, Appendix A",
    prepare=load_moocore,
)
def monotone_mcmc(
    task: pfbench.Task,
    chains: int = 200,
    steps: int = 20,
    bisections: int = 0,
    volumes: Volumes = "auto",
    level: float = LEVEL,
) -> pfbench.Estimate:
    """Bounds for a monotone g. Calls are nearly uniform on the undecided region, by Markov chains.

    It spends the whole budget, or 200 calls without one.
    chains: how many random walks run side by side.
    steps: the moves that each makes between two batches of calls.
    bisections, volumes, level: as for monotone-rejection.
    """
    check_at_least(20, chains=chains)
    check_at_least(1, steps=steps)
    check_at_least(0, bisections=bisections)

    def strategy(staircase: Staircase, envelope: Envelope) -> UniformCalls:
        walks = Chains(staircase, envelope, chains, steps, task.rng)
        return UniformCalls(staircase, walks.sample, bisections)

    return run_in_stages(task, strategy, volumes, level)


class UniformCalls:
    """Goes through uniform draws, and calls g at each that no earlier call has settled."""

    def __init__(
        self, staircase: Staircase, sample: Callable[[int], Array], bisections: int
    ) -> None:
        self._staircase, self._sample = staircase, sample
        self._bisections, self._diagonal = bisections, (0.0, 1.0)
        self._stages: list[tuple[float, float, int, int]] = []

    def spend(self, calls: int, known: Bounds) -> None:
        low, high = self._diagonal
        if len(self._staircase.values) < self._bisections and high - low > NEGLIGIBLE_VOLUME:
            middle = (low + high) / 2
            failed = self._staircase.call(np.full(self._staircase.points.shape[1], middle))
            self._diagonal = (middle, high) if failed else (low, middle)
            return
        draws = self._sample(10 + 2 * calls)
        fails, is_safe = np.zeros((2, len(draws)), dtype=bool)
        seen = 0
        while seen < len(draws) and calls > 0:
            if not (fails[seen] or is_safe[seen]):
                calls -= 1
                if self._staircase.call(draws[seen]):
                    fails |= (draws <= draws[seen]).all(axis=1)
                else:
                    is_safe |= (draws >= draws[seen]).all(axis=1)
            seen += 1
        failures = int(fails[:seen].sum())
        self._stages.append((known.lower, known.upper, failures, seen - failures))

    def estimate(self, known: Bounds) -> float:
        if not len(self._staircase.safe):
            return known.upper
        return most_likely_pf(np.array([*self._stages, (known.lower, known.upper, 0, 0)]))


def most_likely_pf(stages: Array) -> float:
    """The maximum-likelihood P_f within all the bounds, from rows (p⁻, p⁺, failures, safe draws).

    A uniform draw from a stage's undecided region fails with probability (p − p⁻)/(p⁺ − p⁻).
    """
    lowers, uppers, failures, safes = stages.T
    low, high = lowers.max(), uppers.min()
    if not (failures.any() and safes.any()):
        return float(failures.any())

    def score(pf: float) -> float:
        return float((failures / (pf - lowers) - safes / (uppers - pf)).sum())

    inset = max(1e-12 * (high - low), 2 * np.spacing(high))
    low, high = low + inset, high - inset
    if low >= high or score(low) <= 0:
        return float(low)
    if score(high) >= 0:
        return float(high)
    return float(optimize.brentq(score, low, high, xtol=inset))
