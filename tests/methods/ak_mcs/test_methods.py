import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods import ak_mcs

METHODS = ["ak-mcs-u", "ak-mcs-eff", "ak-mcs-c2-jplus", "ak-mcs-c2-minmax"]
every_method = pytest.mark.parametrize("method", METHODS)
FIXED = {"population": 3000, "max_population": 3000}


def problem(g, marginal=None):
    return pfbench.Problem("test", {"x": marginal or stats.norm()}, lambda x: g(x[:, 0]))


@every_method
@pytest.mark.parametrize("name", ["four-branch-6", "oscillator"])
def test_the_population_is_classified_in_few_calls(method, name):
    run = pfbench.run(name, method, max_population=10_000)
    assert run.status == "ok" and 50 <= run.calls <= 120
    assert run.pf == pytest.approx(run.pf_population, rel=0.05)
    low, high = run.diagnostics["population_lower"], run.diagnostics["population_upper"]
    assert run.lower == pytest.approx(stats.binomtest(round(low * 1e4), 10_000).proportion_ci().low)
    assert run.upper == pytest.approx(
        stats.binomtest(round(high * 1e4), 10_000).proportion_ci().high
    )
    assert low <= run.pf <= high
    assert ("coverage" in run.history) == ("c2" in method)


def test_the_interval_holds_as_often_as_it_says():
    curved, exact = problem(lambda x: 4 - x**2), 2 * stats.norm.sf(2)
    runs = [pfbench.run(curved, "ak-mcs-c2-minmax", rep=r, min_added=5, **FIXED) for r in range(50)]
    assert sum(run.lower <= exact <= run.upper for run in runs) >= stats.binom.ppf(1e-3, 50, 0.95)


def test_the_population_grows_to_the_target_cov_and_little_further():
    run = pfbench.run(problem(lambda x: 2.5 - x), "ak-mcs-u")
    size = run.diagnostics["population"]
    assert run.status == "ok" and run.pf == run.pf_population
    assert run.diagnostics["cov"] == pytest.approx(np.sqrt((1 - run.pf) / (run.pf * size)))
    assert 0.035 < run.diagnostics["cov"] <= 0.05


def test_a_failure_too_rare_for_the_largest_population_is_not_converged():
    run = pfbench.run(problem(lambda x: 3 - x), "ak-mcs-u", max_population=20_000)
    assert run.status == "not-converged" and "max_population" in run.message
    assert run.pf == run.pf_population > 0


@every_method
@pytest.mark.parametrize("g", [lambda x: 1 + x**2, np.ones_like])
def test_no_failure_is_never_ok(method, g):
    run = pfbench.run(problem(g), method, population=1000, max_population=20_000)
    assert (run.status, run.pf) == ("not-converged", 0) and run.upper > 0 and run.calls <= 60


def test_the_printed_rule_may_stop_at_once_with_zero():
    printed = {"min_added": 0, "require_failure": False}
    run = pfbench.run(problem(lambda x: 6 - x), "ak-mcs-u", **printed, **FIXED)
    assert (run.status, run.pf, run.calls) == ("ok", 0, 20)


@every_method
@pytest.mark.parametrize(
    "g",
    [
        lambda x: x - 5000,
        lambda x: np.minimum(1, 3 - x),
        lambda x: np.where(x < -1, np.inf, 2 - x),
        np.zeros_like,
    ],
    ids=["certain", "plateau", "infinite", "zero"],
)
def test_awkward_limit_states(method, g):
    for rep in range(3):
        run = pfbench.run(problem(g), method, rep=rep, min_added=10, **FIXED)
        # 3% is the gap at which the conformal variants stop.
        assert run.status == "ok" and run.pf == pytest.approx(run.pf_population, rel=0.03)


@every_method
@pytest.mark.parametrize(
    "g",
    [lambda x: np.where(x > 1, 0.0, 1.0), lambda x: np.where(x > 1, -10.0, 1 - x)],
    ids=["indicator", "stand-in"],
)
def test_a_jump_at_the_boundary_is_not_converged(method, g):
    """The process is too sure beside a jump, so its stopping rule is met with signs still wrong."""
    for rep in range(3):
        run = pfbench.run(problem(g), method, rep=rep, min_added=10, max_added=15, **FIXED)
        assert run.status == "not-converged" and "jumps" in run.message and 0 < run.pf < 1


@every_method
def test_units_do_not_matter(method):
    def g(x):
        return 1.5 - x + np.sin(3 * x)

    scaled = problem(lambda x: 1e-9 * g(x / 1e6 - 5), stats.norm(5e6, 1e6))
    one, other = (
        pfbench.run(p, method, min_added=0, initial=10, **FIXED) for p in (problem(g), scaled)
    )
    assert one.calls == other.calls > 10 and one.pf == other.pf


@every_method
def test_a_budget_keeps_the_last_estimate_with_its_bounds(method):
    run = pfbench.run("rastrigin", method, budget=63, **FIXED)
    assert (run.status, run.calls) == ("budget", 63) and run.lower < run.pf < run.upper


def test_max_added_ends_a_run():
    run = pfbench.run("rastrigin", "ak-mcs-eff", max_added=30, **FIXED)
    assert (run.status, run.calls) == ("not-converged", 50) and "max_added" in run.message


def test_a_tiny_population_is_simply_run():
    run = pfbench.run(problem(lambda x: x), "ak-mcs-u", population=25, max_population=25)
    assert (run.status, run.calls, run.pf) == ("ok", 25, run.pf_population)


def test_the_example_plug_in_has_its_own_options_and_the_loops():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "learning_function.py")
    run = pfbench.run("oscillator", example["ak_mcs_risk"], tolerance=0.005, **FIXED)
    assert run.status == "ok" and run.diagnostics["population"] == 3000
    assert run.pf == pytest.approx(run.pf_population, rel=0.03)


@pytest.mark.parametrize(
    ("learn", "message"), [(lambda s: 1.0, "one score for each"), (lambda s: s.sd * np.nan, "NaN")]
)
def test_a_faulty_learning_function_is_named(learn, message):
    strategy = ak_mcs.Strategy(learn, lambda state, best: True)
    run = pfbench.run("oscillator", lambda task: ak_mcs.run(task, strategy))
    assert run.status == "error" and message in run.message


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("ak-mcs-u", "population", 5),
        ("ak-mcs-u", "max_population", 100),
        ("ak-mcs-u", "initial", 1),
        ("ak-mcs-u", "min_added", -1),
        ("ak-mcs-u", "level", 1.0),
        ("ak-mcs-u", "threshold", 0.0),
        ("ak-mcs-eff", "tolerance", -1.0),
        ("ak-mcs-c2-jplus", "band_level", 0.1),
        ("ak-mcs-c2-minmax", "absolute_gap", 0.0),
    ],
)
def test_a_bad_option_is_named_before_any_call(method, option, value):
    run = pfbench.run("oscillator", method, **{option: value})
    assert (run.status, run.calls) == ("error", 0) and f"{option} must" in run.message
