import numpy as np
import pytest
from scipy import special, stats

import pfbench

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
both = pytest.mark.parametrize("method", ["spce-static", "al-spce"])


def noisy(mean, sd=0.5, inputs=None, **details):
    return pfbench.Problem(
        "noisy",
        inputs or {"x": stats.norm()},
        lambda x, rng: mean(x) + sd * rng.standard_normal(len(x)),
        stochastic=True,
        **details,
    )


def run(problem, method, budget=80, **options):
    quick = {"sample_size": 4096} | ({"candidates": 1000} if method == "al-spce" else {})
    return pfbench.run(problem, method, budget=budget, **quick | options)


def assert_close(result, exact, most_cov):
    assert result.status == "ok", result.message
    assert result.diagnostics["cov"] < most_cov
    assert abs(np.log(result.pf / exact)) < 4 * result.diagnostics["cov"]


@pytest.mark.parametrize("selection", ["drawn", "best"])
def test_r_minus_s(selection):
    result = run("stochastic-rs", "al-spce", 248, selection=selection, candidates=5000)
    assert_close(result, result.pf_reference, 0.12)
    assert result.history["calls"] == [*range(20, 250, 5), 248]
    resistance, load = np.array(result.attachments["design"])[20:].T
    assert np.median(np.abs(np.log(resistance / load))) < 0.3  # 0.95 for random inputs


@pytest.mark.slow
def test_intervals_hold_about_as_often_as_they_claim():
    problem = noisy(lambda x: 1.5 - x[:, 0], exact=special.ndtr(-1.5 / np.sqrt(1.25)))
    runs = [run(problem, "spce-static", 150, rep=rep, max_degree=2) for rep in range(40)]
    assert sum(r.lower <= problem.exact <= r.upper for r in runs) >= stats.binom.ppf(1e-3, 40, 0.95)
    ratio = np.median([r.upper - r.lower for r in runs]) / np.std([r.pf for r in runs])
    assert ratio < 2 * 3.92


def test_rare_failure_with_correlated_inputs():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    problem = noisy(lambda x: 9 - x.sum(axis=1), 0.5, inputs, correlation=[[1, 0.7], [0.7, 1]])
    assert_close(run(problem, "al-spce", 150), special.ndtr(-9 / np.sqrt(3.65)), 0.3)


def test_heavy_tailed_input():
    problem = noisy(lambda x: 4 - np.log(x[:, 0]), 0.5, {"x": stats.lognorm(1.5)})
    assert_close(run(problem, "al-spce", 120), special.ndtr(-4 / np.sqrt(2.5)), 0.2)


def test_a_table_is_learnt_from_the_rows_really_run(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.choice([0.0, 1, 2, 3], 20_000, p=[0.6, 0.3, 0.09, 0.01])
    table = np.column_stack([x, x + rng.normal(0, 0.3, len(x))])
    np.savetxt(tmp_path / "runs.csv", table, delimiter=",", header="x,load", comments="")
    problem = pfbench.Problem.from_table(
        tmp_path / "runs.csv", response="load", threshold=2.2, fails="above"
    )
    result = run(problem, "al-spce", 150)
    assert_close(result, problem.reference, 0.25)
    assert set(np.ravel(result.attachments["design"])) <= {0, 1, 2, 3}


@both
def test_units_do_not_matter(method):
    plain = noisy(lambda x: 1.5 - x[:, 0])
    scaled = noisy(lambda x: 1e-150 * (1.5 - x[:, 0] / 1e9), 0.5e-150, {"x": stats.norm(0, 1e9)})
    assert run(scaled, method, 40).pf == pytest.approx(run(plain, method, 40).pf, rel=1e-3)


@both
@pytest.mark.parametrize(
    "problem", [noisy(lambda x: x[:, 0] - 5000), noisy(lambda x: 0 * x[:, 0], 0)]
)
def test_certain_failure(method, problem):
    result = run(problem, method, 40)
    assert (result.status, result.pf, result.upper) == ("ok", 1, 1)


@pytest.mark.parametrize(
    ("method", "status"), [("spce-static", "ok"), ("al-spce", "not-converged")]
)
def test_without_a_failure_the_bound_is_binomial(method, status):
    result = run(noisy(lambda x: 1 + x[:, 0] ** 2, 0.01), method, 40)
    assert (result.status, result.pf, result.lower) == (status, 0, 0)
    assert result.upper >= 1 - 0.025 ** (1 / 40) - 1e-12
    assert "no run failed" in result.message


def test_plateau():
    result = run(noisy(lambda x: np.minimum(1, 3 - x[:, 0]), 0.1), "al-spce", 200)
    assert result.pf == pytest.approx(special.ndtr(-3 / np.sqrt(1.01)), rel=0.25)


@both
def test_no_noise_at_all(method):
    problem = noisy(lambda x: 3 - x.prod(axis=1), 0, {"a": stats.norm(), "b": stats.norm()})
    result = run(problem, method, 200, sample_size=2**15)
    assert (result.status, result.pf) == ("ok", pytest.approx(9.819e-3, rel=0.02))


def test_a_tie_at_zero_fails():
    problem = pfbench.Problem(
        "count",
        {"x": stats.norm()},
        lambda x, rng: np.rint(2 - x[:, 0] + rng.standard_normal(len(x))),
        stochastic=True,
    )
    assert_close(run(problem, "spce-static", 1500), special.ndtr(-1.5 / np.sqrt(2)), 0.08)


def test_infinite_responses_keep_their_sign():
    problem = noisy(lambda x: np.where(x[:, 0] < -1.5, np.inf, 1 - x[:, 0]))
    result = run(problem, "al-spce")
    assert result.status == "not-converged" and "infinite" in result.message
    assert result.pf == pytest.approx(special.ndtr(-1 / np.sqrt(1.25)), rel=0.2)


def test_an_expansion_that_contradicts_its_runs_has_not_converged():
    problem = noisy(lambda x: np.where(np.abs(x[:, 0]) < 0.25, -1e-3, 1), 0)
    result = run(problem, "spce-static", 1000, max_degree=1)
    assert result.status == "not-converged"
    assert "does not fit" in result.message


@both
def test_budgets(method):
    assert run("stochastic-rs", method, 3).status == "budget"
    assert run("stochastic-rs", method, 8).calls == 8
    assert run("stochastic-rs", method, 30, n=60).status == "budget"
    assert run("stochastic-rs", method, 60, n=30).calls == 30


@pytest.mark.parametrize(
    "option",
    [
        {"n": 3},
        {"initial": 2},
        {"initial": 50, "n": 40},
        {"batch": 0},
        {"draws": 1},
        {"candidates": 0},
        {"damping": 1.0},
        {"max_degree": 0},
        {"min_q_norm": 0.0},
        {"sample_size": 5},
        {"level": 1.0},
    ],
)
def test_a_bad_option_is_named_before_any_call(option):
    result = run("stochastic-rs", "al-spce", **option)
    assert (result.status, result.calls) == ("error", 0)
    assert f"ValueError: {next(iter(option))}" in result.message
