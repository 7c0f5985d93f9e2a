import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pfbench

MARGINALS = [
    stats.norm(3, 0.5),
    stats.lognorm(0.5),
    stats.beta(2, 5, loc=-1, scale=4),
    stats.uniform(1e6, 2),
    stats.expon(),
    stats.t(3),
]


def problem_of(g, marginals, constant):
    inputs = {f"x{i}": marginal for i, marginal in enumerate(marginals)}
    return pfbench.Problem("p", inputs, g, lipschitz=constant)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32), dimension=st.integers(1, 4), budget=st.integers(1, 120))
def test_bounds_hold_for_random_lipschitz_functions(seed, dimension, budget):
    """g fails inside, or outside, two random cubes. Its slope is exactly the declared one."""
    rng = np.random.default_rng(seed)
    marginals = [MARGINALS[i] for i in rng.integers(len(MARGINALS), size=dimension)]
    centres = np.column_stack([m.ppf(rng.random(2)) for m in marginals])
    radii, slope = rng.uniform(0.05, 1.5, 2), rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6)
    lows, highs = centres - radii[:, None], centres + radii[:, None]

    def mass(low, high):
        sides = zip(marginals, low, high, strict=True)
        return np.prod([max(0, m.cdf(b) - m.cdf(a)) for m, a, b in sides])

    def g(x):
        return slope * np.maximum(lows - x[:, None], x[:, None] - highs).max(axis=2).min(axis=1)

    inside = sum(map(mass, lows, highs)) - mass(lows.max(axis=0), highs.min(axis=0))
    run = pfbench.run(problem_of(g, marginals, abs(slope)), "lipschitz", budget=budget)
    assert (run.status, run.level, run.calls) == ("ok", 1.0, budget), run.message
    exact = inside if slope > 0 else 1 - inside
    assert max(run.history["lower"]) <= exact <= min(run.history["upper"])
    assert run.lower <= run.pf <= run.upper


def test_published_example():
    run = pfbench.run("lipschitz-1d", "lipschitz", budget=32)
    assert run.lower <= pfbench.problem("lipschitz-1d").quadrature() <= run.upper <= 2.5e-3


@pytest.mark.parametrize("dimension", [2, 3])
def test_gap_falls_at_the_rate_of_theorem_1(dimension):
    problem = problem_of(lambda x: x.sum(axis=1) - 0.7, [stats.uniform()] * dimension, dimension)
    history = pfbench.run(problem, "lipschitz", budget=8000).history
    calls, gaps = np.array(history["calls"]), np.subtract(history["upper"], history["lower"])
    rate = np.polyfit(np.log(calls[calls > 500]), np.log(gaps[calls > 500]), 1)[0]
    assert rate == pytest.approx(-1 / (dimension - 1), abs=0.1)


@pytest.mark.parametrize("constant", [1e-3, 0.5, 1.9])
def test_too_small_a_constant_is_an_error(constant):
    """The first two settle the whole domain in one call, so only the spare calls can tell."""
    problem = problem_of(lambda x: 3 - x[:, 0] + x[:, 1], [stats.norm()] * 2, constant)
    run = pfbench.run(problem, "lipschitz")
    assert run.status == "error" and "Lipschitz constant" in run.message


def test_cut_tails_stay_in_the_upper_bound():
    problem = problem_of(lambda x: 7 - x[:, 0], [stats.norm()], 1)
    run = pfbench.run(problem, "lipschitz")
    assert (run.lower, run.pf, run.upper) == (0, 0, pytest.approx(2e-9, rel=1e-4))
    run = pfbench.run(problem, "lipschitz", tail=1e-30)
    assert run.lower < stats.norm.sf(7) < run.upper < 1.1 * run.lower


def test_certain_failure():
    run = pfbench.run(problem_of(lambda x: x[:, 0] - 5000, [stats.norm()], 1), "lipschitz")
    assert (run.status, run.pf, run.upper) == ("ok", 1, 1) and run.lower > 1 - 1e-8
