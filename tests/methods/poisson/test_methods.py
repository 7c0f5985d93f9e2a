import numpy as np
import pytest
from scipy import special, stats

import pfbench

METHODS = ["poisson-pointwise", "poisson-sur", "poisson-ranking"]
QUICK = {"n": 30_000, "alpha": 0.2, "walks": 30, "target_cov": 0.3, "interim_cov": 0.5}


def run(g, method="poisson-sur", dimension=1, marginal=None, budget=20, **options):
    inputs = {f"x{i}": marginal or stats.norm() for i in range(dimension)}
    problem = pfbench.Problem("case", inputs, lambda x: g(*x.T))
    return pfbench.run(problem, method, budget=budget, **QUICK | options)


def is_near(result, pf):
    """Within four standard errors of the population, and under the bound."""
    return abs(result.pf - pf) < 4 * np.sqrt(pf / QUICK["n"]) and pf <= result.upper < 3 * pf


@pytest.mark.parametrize("method", METHODS)
def test_spends_the_budget_and_records_both_numbers(method):
    result = run(lambda a, b: 3 - a * b, method, 2, budget=36, n_initial=20, bound_every=10)
    assert (result.status, result.calls, result.level) == ("ok", 36, 0.72)
    assert is_near(result, 9.819e-3)
    history = result.history
    bounded = [calls for calls, up in zip(history["calls"], history["upper"], strict=True) if up]
    assert bounded == [20, 30, 36]
    assert history["calls"] == list(range(20, 37))
    assert result.diagnostics["regions_found"] == 2


def test_bounds_along_the_way_change_nothing():
    often, seldom = (run(lambda x: 2 - x, budget=14, bound_every=every) for every in (2, 50))
    assert (often.pf, often.upper) == (seldom.pf, seldom.upper)
    assert often.attachments == seldom.attachments


@pytest.mark.parametrize("method", METHODS)
def test_plateau(method):
    result = run(lambda x: np.minimum(1, 3 - x), method, budget=30)
    assert result.status == "ok"
    assert is_near(result, special.ndtr(-3))


def test_a_probability_below_the_populations_reach_comes_from_the_paths():
    result, pf = run(lambda x: 5 - x), special.ndtr(-5)
    standard_error = np.sqrt((pf ** (-1 / QUICK["walks"]) - 1) / 22)  # of the mean of 22 paths
    assert result.pf == pytest.approx(pf, rel=4 * standard_error)
    assert pf <= result.upper < 4 * pf


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    result = run(lambda x: unit * (2 - (x - 1e6) / 1e-3), marginal=stats.norm(1e6, 1e-3))
    assert is_near(result, special.ndtr(-2))


def test_certain_and_impossible_failure():
    certain, impossible = run(lambda x: x - 5000), run(lambda x: 1 + x**2, max_moves=10)
    assert (certain.status, certain.pf, certain.upper) == ("ok", 1, 1)
    assert (impossible.status, impossible.pf) == ("ok", 0)
    assert 0 < impossible.upper < 1e-4
    assert "given up" in impossible.message


@pytest.mark.parametrize("g", [np.ones_like, lambda x: np.maximum(0, 1 - x)])
def test_no_bound_is_claimed_where_a_gaussian_process_cannot_serve(g):
    result = run(g, "poisson-pointwise")
    assert (result.status, result.upper) == ("not-converged", None)


def test_a_budget_that_is_too_small():
    assert run(lambda x: 2 - x, budget=3).status == "budget"
    short = run(lambda x: 2 - x, budget=12, n_added=5)
    assert (short.status, short.calls) == ("budget", 12)
    assert is_near(short, special.ndtr(-2))


def test_a_failed_evaluation_is_an_error():
    result = run(lambda x: np.where(x > 1, np.nan, 1 - x))
    assert result.status == "error"
    assert "NaN at x" in result.message


@pytest.mark.parametrize(
    "option",
    [{"alpha": 1.0}, {"alpha": 1e-9}, {"beta": 0.0}, {"paths": 5}, {"walks": 1}, {"n_added": -1},
     {"target_cov": 0.9}, {"bound_every": 0}, {"max_moves": 0}, {"markov_steps": 0}, {"n": 10}],
)  # fmt: skip
def test_a_bad_option_is_named_before_any_call(option):
    result = run(lambda x: 2 - x, **option)
    assert (result.status, result.calls) == ("error", 0)
    assert next(iter(option)) in result.message
