import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import pfbench
from pfbench.methods.bounds.dominance import _shortest_step, fit_under_dominance
from pfbench.methods.bounds.regression import best_degree, hermite_basis
from pfbench.methods.bounds.shifted import corollary_confidence, missed_probability
from pfbench.problems.gamma_ratio import gamma_ratio

METHODS = ["shifted-surrogate", "dominance-surrogate"]


def problem_of(g, *marginals):
    return pfbench.Problem("p", {f"x{i}": m for i, m in enumerate(marginals or [stats.norm()])}, g)


def test_missed_probability_is_the_quantile_of_the_least_of_n_uniforms():
    assert missed_probability(150, 0.05) == pytest.approx(stats.beta(1, 150).isf(0.05))


@pytest.mark.parametrize(("n", "p"), [(512, 0.1), (8280, 0.01)])
def test_corollary_gives_the_sizes_that_the_paper_quotes(n, p):
    assert 1 - corollary_confidence(n, p) == pytest.approx(p, rel=0.2)


@pytest.mark.parametrize(
    ("method", "options"),
    [(METHODS[0], {"surrogate": "polynomial"}), (METHODS[1], {})],
    ids=METHODS,
)
def test_level_is_kept_where_the_surrogate_is_blind(method, options):
    """g gives no sign of failure until it fails, which is the worst case for the bound."""
    exact, reps, level = 0.05, 150, 0.7
    problem = problem_of(lambda x: np.where(x[:, 0] > stats.norm.isf(exact), -1.0, 1.0))
    runs = [
        pfbench.run(problem, method, rep=rep, budget=30, level=level, samples=5000, **options)
        for rep in range(reps)
    ]
    assert sum(run.upper < exact for run in runs) <= stats.binom.isf(1e-3, reps, 1 - level)
    assert np.mean([run.pf < exact for run in runs]) > 0.1  # pf alone is no bound


def test_network_is_shifted_to_the_safe_side_and_all_calls_count():
    run = pfbench.run(gamma_ratio(2, 0.1), METHODS[0], training=100, test=300)
    assert (run.status, run.calls, run.level) == ("ok", 400, 0.95)
    assert run.diagnostics["shift"] < 0 and run.diagnostics["q2"] > 0.9
    assert 0.1 < run.pf < run.upper < 0.3


def test_poor_surrogate_is_rejected():
    run = pfbench.run(problem_of(lambda x: np.sin(200 * x[:, 0])), METHODS[0])
    assert run.status == "not-converged" and "Q²" in run.message and run.upper > 0.5


def test_constrained_step_matches_a_general_solver():
    rng = np.random.default_rng(0)
    rows = np.linalg.qr(hermite_basis(rng.normal(size=(30, 2)), 2))[0]
    limits = rng.normal(size=30)
    constraint = optimize.LinearConstraint(rows, ub=limits)
    plain = optimize.minimize(lambda w: w @ w, np.zeros(6), constraints=constraint, tol=1e-12)
    assert _shortest_step(rows, limits) == pytest.approx(plain.x, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_fit_is_dominated_and_beats_a_plain_shift(seed):
    u = np.random.default_rng(seed).normal(size=(80, 2))
    basis, values = hermite_basis(u, 2), np.exp(u[:, 0] / 2) - np.abs(u[:, 1])
    fit = basis @ fit_under_dominance(basis, values)
    assert all((fit <= t).sum() >= (values <= t).sum() for t in itertools.chain(values, fit))
    plain = basis @ np.linalg.lstsq(basis, values)[0]
    plain -= (np.sort(plain) - np.sort(values)).max()
    assert np.sum((fit - values) ** 2) < np.sum((plain - values) ** 2)


def test_leave_one_out_finds_the_degree():
    u = np.random.default_rng(0).normal(size=(100, 2))
    assert best_degree(u, u[:, 0] ** 2 * u[:, 1] + 1) == 3


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_exact_polynomial_gives_the_exact_probability_in_any_units(unit):
    problem = problem_of(lambda x: unit * (3 - x[:, 0] * x[:, 1]), stats.norm(), stats.norm())
    run = pfbench.run(problem, METHODS[1])
    assert run.pf == pytest.approx(9.819e-3, rel=4 * 0.022)  # about 2,500 failures are drawn


@pytest.mark.parametrize("method", METHODS)
def test_certain_and_impossible_failure(method):
    run = pfbench.run(problem_of(lambda x: x[:, 0] - 5000), method)
    assert (run.status, run.pf, run.upper) == ("ok", 1, 1)
    apart = problem_of(lambda x: x[:, 0] - x[:, 1], stats.uniform(2, 1), stats.uniform())
    run = pfbench.run(apart, method, samples=20_000)
    assert (run.status, run.pf) == ("ok", 0) and 0 < run.upper < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_tiny_budget_spends_nothing(method):
    run = pfbench.run(gamma_ratio(2, 0.1), method, budget=3)
    assert (run.status, run.calls) == ("budget", 0)


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [(METHODS[0], "level", 1.0), (METHODS[0], "test", 1), (METHODS[1], "degree", 0)],
)
def test_bad_option_is_named(method, option, value):
    run = pfbench.run(gamma_ratio(2, 0.1), method, **{option: value})
    assert run.status == "error" and f"{option} must" in run.message
