"""The time of one point-process bound, the gain from Numba, and the bound's statistics."""

import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import special, stats

import pfbench
from pfbench.methods.poisson.bound import upper_bound
from pfbench.methods.poisson.order_statistic import LARGEST_COV, order_statistic
from pfbench.methods.poisson.paths import prepare, prior_paths
from pfbench.methods.poisson.walks import WalkSettings, coefficient_of_variation, descend
from pfbench.methods.surrogates.gaussian_process import GaussianProcess, fit

ORDER = order_statistic(0.1, 0.1)
rng = np.random.default_rng(0)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def one_bound(name: str, calls: int, target: float) -> bool:
    problem = pfbench.problem(name)
    x = problem.inputs.sample(calls, rng)
    process = fit(x, problem.limit_state(x))
    taken = seconds(
        lambda: upper_bound(process, problem.inputs, rng, ORDER, WalkSettings(100), LARGEST_COV)
    )
    print(f"one bound (m = 45, q = 100), {name}, {calls} calls: {taken:.2f} s (at most {target} s)")
    return taken <= target


def numba_gain() -> bool:
    prior, x = prior_paths("matern52", 1, 6, rng), rng.random((200, 6))
    path = np.zeros(len(x), dtype=np.intp)
    frequencies, phases = 2 * np.pi * prior.frequencies[0], 2 * np.pi * prior.phases[0]
    plain = seconds(lambda: [np.cos(x @ frequencies + phases) @ prior.amplitudes[0] for _ in x])
    gain = plain / seconds(lambda: [prior(path, x) for _ in x])
    print(f"sum of waves, Numba over NumPy: {gain:.1f} times (at least 2)")
    return gain >= 2


def walk_moments(name: str, g: Callable[[pfbench.Array], object], d: int, pf: float) -> None:
    estimates = descend(lambda _, u: np.asarray(g(u)), 2000, d, rng, WalkSettings()).probabilities
    ratios, cov = estimates / pf, coefficient_of_variation(pf, 100)
    print(
        f"walks on {name}: mean {ratios.mean():.3f} ± {stats.sem(ratios):.3f}, variance "
        f"{ratios.var() / cov**2:.2f} ± {stats.sem((ratios - 1) ** 2) / cov**2:.2f} times "
        f"eq. 14's; {np.mean(ratios >= 1):.0%} above P_f"
    )


def coverage(functions: int = 100) -> bool:
    """On joint draws of the prior that fail somewhere; any bound holds on the others."""
    grid, inputs = (np.arange(1000)[:, None] + 0.5) / 1000, pfbench.Inputs({"x": stats.uniform()})
    prior, rows = (np.array([0.15]), 1.2, 1.0), np.arange(80, 1000, 168)
    covariance = GaussianProcess(grid[:1], np.zeros(1), *prior).prior_covariance(grid)
    draws = 1.2 + rng.multivariate_normal(np.zeros(1000), covariance, 4 * functions, method="eigh")
    held = 0
    for g in draws[(draws <= 0).any(axis=1)][:functions]:
        process = GaussianProcess(grid[rows], g[rows], *prior)
        bound = upper_bound(process, inputs, rng, ORDER, WalkSettings(), LARGEST_COV)
        held += bound.upper >= np.mean(g <= 0)
    print(f"draws of the prior: the bound held on {held} of {functions} (level {ORDER.level})")
    return held >= ORDER.level * functions


def main() -> int:
    prepare()
    met = [one_bound("branin", 120, 2), one_bound("hartmann", 400, 10), numba_gain(), coverage()]
    for pf in (1e-2, 1e-6):
        reach = -special.ndtri(pf)
        walk_moments(f"a plane, P_f = {pf:g}", lambda u, r=reach: r - u.sum(axis=1) / 2**0.5, 2, pf)
    hartmann = pfbench.problem("hartmann")
    walk_moments("hartmann", lambda u: hartmann.limit_state(special.ndtr(u)), 6, hartmann.reference)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
