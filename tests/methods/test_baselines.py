"""The field's usual baselines, against exact answers."""

import numpy as np
import pytest
from scipy import special, stats

import pfbench

SURROGATES = {"pck-subset": {"n": 10_000}, "bayesian-subset": {"n": 10_000}, "ak-is": {}}
ALL = SURROGATES | {"meta-is": {}, "ice": {}, "sis": {}, "line-sampling": {}}


def normal_problem(dimension, g):
    return pfbench.Problem("test", {f"x{i}": stats.norm() for i in range(dimension)}, g)


def bowl(beta, dimension=3, unit=1.0):
    """A paraboloid, and its P_f from one integral."""
    problem = normal_problem(dimension, lambda x: unit * (beta + 0.2 * x[:, 1] ** 2 - x[:, 0]))
    return problem, stats.norm.expect(lambda z: special.ndtr(-beta - 0.2 * z**2), epsabs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "beta", "dimension", "reps"),
    [
        ("pck-subset", 3.5, 3, 4),
        ("bayesian-subset", 5.9, 3, 4),
        ("ak-is", 5.9, 3, 6),
        ("meta-is", 4.5, 3, 6),
        ("ice", 4.5, 3, 20),
        ("ice", 3.5, 40, 20),
        ("sis", 3.5, 40, 30),
        ("line-sampling", 4.5, 40, 30),
    ],
)
def test_the_mean_is_exact_within_the_stated_standard_error(method, beta, dimension, reps):
    problem, exact = bowl(beta, dimension)
    runs = [pfbench.run(problem, method, rep=rep, **ALL[method]) for rep in range(reps)]
    assert {run.status for run in runs} == {"ok"}
    variance = np.mean([(run.diagnostics["cov"] * run.pf) ** 2 for run in runs])
    error = np.sqrt(variance / reps)
    assert abs(np.mean([run.pf for run in runs]) - exact) < 4 * error < 0.5 * exact
    held = sum(run.lower <= exact <= run.upper for run in runs)
    assert stats.binom.cdf(held, reps, 0.95) > 1e-3
    if method in SURROGATES:
        assert max(run.calls for run in runs) <= 300


@pytest.mark.parametrize("method", ALL)
class TestEach:
    def test_a_small_budget_leaves_an_estimate_and_a_history(self, method):
        budget = 24 if method in SURROGATES else 100
        run = pfbench.run(bowl(2)[0], method, budget=budget, **ALL[method])
        assert run.status != "error" and run.pf > 0
        assert run.status == "ok" or run.calls > 0.7 * budget
        assert len(set(run.history["calls"])) > 1

    def test_the_units_of_g_do_not_matter(self, method):
        for unit in (1e-150, 1e150):
            problem, exact = bowl(3, 2, unit)
            run = pfbench.run(problem, method, level=0.9999, **ALL[method])
            assert run.status == "ok" and run.lower <= exact <= run.upper < 6 * run.lower

    def test_a_jump_to_minus_infinity_is_never_silently_wrong(self, method):
        problem = normal_problem(2, lambda x: np.where(x[:, 0] > 2, -np.inf, 3 - x[:, 0]))
        how = {"level": 0.9999, **ALL[method]}
        run = pfbench.run(problem, method, budget=100, **how)
        assert run.status != "error"
        assert run.status != "ok" or run.lower <= special.ndtr(-2) <= run.upper
        # A Gaussian process may give up at the jump, but not at this boundary without one.
        if method in SURROGATES or method == "meta-is":
            problem, how = normal_problem(2, lambda x: 2 - x[:, 0]), how | {"budget": 100}
        run = pfbench.run(problem, method, **how)
        assert run.status == "ok" and run.lower <= special.ndtr(-2) <= run.upper < 6 * run.lower

    def test_no_failure_is_not_converged(self, method):
        run = pfbench.run(normal_problem(2, lambda x: np.ones(len(x))), method, **ALL[method])
        assert (run.status, run.pf) == ("not-converged", 0)


@pytest.mark.parametrize("method", ["pck-subset", "ak-is", "line-sampling"])
def test_a_region_on_the_far_side_is_found(method):
    problem = normal_problem(2, lambda x: np.minimum(3 - x[:, 0], 5 * (3 + x[:, 0])))
    run = pfbench.run(problem, method, level=0.9999, **ALL[method])
    assert 1.2 * special.ndtr(-3) < run.lower <= 2 * special.ndtr(-3) <= run.upper


def test_lines_doubt_a_region_at_right_angles():
    problem = normal_problem(2, lambda x: np.minimum(3 - x[:, 0], 5 * (3 - x[:, 1])))
    run = pfbench.run(problem, "line-sampling")
    assert run.status == "not-converged" and "right angles" in run.message


def test_lines_turn_towards_nearer_failure():
    """A flag has no slopes, so the first direction is that of whichever probe failed."""
    problem = normal_problem(2, lambda x: np.sign(3 - x[:, 1]))
    run = pfbench.run(problem, "line-sampling", budget=5000, level=0.9999)
    assert run.lower <= special.ndtr(-3) <= run.upper < 1.3 * run.lower


def test_a_constant_trend_without_transforms_is_ak_ss():
    problem, exact = bowl(3, 2)
    plain = {"trend_degree": 0, "transforms": False, "kernel": "matern52", "n": 10_000}
    run = pfbench.run(problem, "pck-subset", level=0.9999, **plain)
    assert run.status == "ok" and run.lower <= exact <= run.upper
