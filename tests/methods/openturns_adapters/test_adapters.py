import subprocess
import sys

import numpy as np
import openturns as ot
import pytest
from scipy import integrate, stats

import pfbench

LEVELLED = ["ot-subset", "ot-nais", "ot-cross-entropy"]
SAMPLERS = ["form-is", "ot-directional", "ot-line", *LEVELLED]
ALL = ["form", "sorm", *SAMPLERS, "ot-ak-mcs"]
SMALL = {
    "ot-ak-mcs": {"population": 500, "min_added": 2},
    "ot-directional": {"n": 50},
    "ot-line": {"n": 50},
    "ot-nais": {"n": 300},
}


def normal_problem(dimension, g):
    return pfbench.Problem("test", {f"x{i}": stats.norm() for i in range(dimension)}, g)


def run_small(problem, method, **settings):
    return pfbench.run(problem, method, **SMALL.get(method, {}) | settings)


def parabola(scale=1.0):
    return normal_problem(2, lambda x: scale * (2 - x[:, 1] + 0.1 * x[:, 0] ** 2))


PARABOLA_PF = integrate.quad(lambda t: stats.norm.pdf(t) * stats.norm.sf(2 + 0.1 * t**2), -9, 9)[0]
SADDLE = normal_problem(2, lambda x: 3 - x[:, 0] * x[:, 1])
SADDLE_PF = 2 * integrate.quad(lambda t: stats.norm.pdf(t) * stats.norm.sf(3 / t), 0, 9)[0]


def assert_within_four_stated_errors(run, exact):
    assert run.status == "ok", run.message
    assert abs(run.pf - exact) < 4 * run.diagnostics["cov"] * run.pf


@pytest.mark.parametrize("solver", ["abdo-rackwitz", "sqp", "cobyla"])
def test_form_is_exact_for_a_ratio_of_correlated_lognormals(solver):
    problem = pfbench.Problem(
        "ratio",
        {"r": stats.lognorm(0.2, scale=5e8), "s": stats.lognorm(0.3, scale=2e8)},
        lambda x: x[:, 0] - x[:, 1],
        correlation=[[1, 0.4], [0.4, 1]],
    )
    beta = np.log(2.5) / np.sqrt(0.2**2 + 0.3**2 - 2 * 0.4 * 0.2 * 0.3)
    run = pfbench.run(problem, "form", solver=solver)
    assert run.diagnostics["beta"] == pytest.approx(beta, abs=1e-4)
    assert run.pf == pytest.approx(stats.norm.sf(beta), rel=1e-3)


@pytest.mark.parametrize("beta", [-2, 0, 6])
def test_form_solves_a_plane_with_a_few_gradients(beta):
    run = pfbench.run(normal_problem(3, lambda x: beta - x.sum(axis=1) / np.sqrt(3)), "form")
    assert run.pf == pytest.approx(stats.norm.sf(beta), rel=1e-6)
    assert run.calls <= 30


@pytest.mark.parametrize(
    ("formula", "factor"),
    [("breitung", 2.0), ("hohenbichler", stats.norm.pdf(2) / stats.norm.sf(2))],
)
def test_sorm_matches_its_formula(formula, factor):
    run = pfbench.run(parabola(), "sorm", formula=formula)
    assert run.pf == pytest.approx(stats.norm.sf(2) / np.sqrt(1 + 0.2 * factor), rel=1e-4)


def test_tvedt_is_nearer_than_breitung():
    errors = [
        abs(pfbench.run(parabola(), "sorm", formula=formula).pf - PARABOLA_PF)
        for formula in ("tvedt", "breitung")
    ]
    assert errors[0] < errors[1]


def test_form_restarts_from_a_zero_gradient():
    run = pfbench.run(SADDLE, "form")
    assert run.diagnostics["beta"] == pytest.approx(np.sqrt(6), abs=1e-4)
    assert "2 design points" in run.message
    assert pfbench.run(SADDLE, "form", restarts=0).status == "not-converged"


@pytest.mark.parametrize("method", ["form-is", "ot-directional", "ot-line", "ot-subset", "ot-nais"])
def test_sampling_sees_both_design_points(method):
    assert_within_four_stated_errors(pfbench.run(SADDLE, method), SADDLE_PF)


@pytest.mark.slow
@pytest.mark.parametrize("method", SAMPLERS)
def test_repetitions_average_to_the_quadrature(method):
    estimates = [run_small(parabola(), method, rep=rep).pf for rep in range(12)]
    assert len(set(estimates)) == 12
    assert abs(np.mean(estimates) - PARABOLA_PF) < 4 * stats.sem(estimates)


@pytest.mark.parametrize("method", ["ot-directional", "ot-line"])
def test_a_root_at_a_whole_distance_is_found(method):
    run = run_small(normal_problem(1, lambda x: np.minimum(1, 3 - x[:, 0])), method)
    assert run.pf == pytest.approx(stats.norm.sf(3), rel=1e-3)


@pytest.mark.parametrize("method", LEVELLED)
def test_a_plateau_stalls_the_levels_and_says_so(method):
    run = run_small(normal_problem(1, lambda x: np.minimum(1, 3 - x[:, 0])), method, max_levels=4)
    assert run.status == "not-converged"
    assert "4 levels" in run.message


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_budget_is_mostly_spent_and_leaves_a_history(method):
    run = pfbench.run(parabola(), method, budget=3000)
    assert_within_four_stated_errors(run, PARABOLA_PF)
    assert 1500 < run.calls <= 3000
    assert len(run.history["pf"]) > 1


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_run_that_is_cut_off_keeps_its_last_estimate(method):
    run = pfbench.run(parabola(), method, budget=1500, n=1000 if method in LEVELLED else 5000)
    assert run.status == "budget"
    assert run.pf == run.history["pf"][-1] > 0


@pytest.mark.parametrize("rep", [0, 1])
def test_ak_mcs_classifies_the_shared_population(rep):
    called = []
    problem = normal_problem(2, lambda x: (called.append(x), parabola().limit_state(x))[1])
    problem.check()
    called.clear()
    run = pfbench.run(problem, "ot-ak-mcs", rep=rep, population=2000, min_added=3)
    assert run.status == "ok"
    assert abs(run.pf - run.pf_population) <= 1.01 / 2000
    points = np.concatenate(called)  # the harness's own pass over the population comes last
    design, population = points[: run.calls], points[run.calls :]
    np.testing.assert_array_equal(design[:12], population[:12])
    assert set(map(tuple, design)) <= set(map(tuple, population))
    assert run.history["calls"] == list(range(12, run.calls + 1))


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr("openturns.experimental.ActiveLearningUFunction"),
        lambda patch: patch.setattr("openturns.experimental.ActiveLearningUFunction", ot.Less),
        lambda patch: patch.delattr(
            "openturns.experimental.ActiveLearningReliabilityAlgorithm.getHasConverged"
        ),
    ],
    ids=["a class is gone", "other arguments", "a method is gone"],
)
def test_changed_experimental_classes_are_named_before_any_call(change, monkeypatch):
    change(monkeypatch)
    run = pfbench.run(parabola(), "ot-ak-mcs")
    assert (run.status, run.calls) == ("error", 0)
    assert "Install openturns==1.28" in run.message


def test_the_other_methods_need_no_experimental_module():
    script = (
        "import sys, pfbench; sys.modules['openturns.experimental'] = None\n"
        "for method in 'form', 'ot-ak-mcs': print(pfbench.run('rp22', method).status)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["ok", "error"], done.stderr


@pytest.mark.parametrize("method", ALL)
class TestEveryAdapter:
    def test_units_of_g_do_not_matter(self, method):
        tiny, huge = (run_small(parabola(scale), method) for scale in (2.0**-70, 2.0**70))
        assert (tiny.status, tiny.pf, tiny.calls) == ("ok", huge.pf, huge.calls)

    def test_certain_failure(self, method):
        run = run_small(normal_problem(1, lambda x: x[:, 0] - 5000), method)
        assert (run.status, run.pf) == ("ok", pytest.approx(1))

    @pytest.mark.slow
    def test_impossible_failure(self, method):
        uniform = {"r": stats.uniform(2, 1), "s": stats.uniform(0, 1)}
        for problem in (
            normal_problem(1, lambda x: 1 + x[:, 0] ** 2),
            pfbench.Problem("apart", uniform, lambda x: x[:, 0] - x[:, 1]),
        ):
            run = run_small(problem, method)
            assert run.status == "not-converged"
            assert not run.pf

    def test_nan_is_an_error_and_prints_nothing(self, method, capfd):
        problem = normal_problem(1, lambda x: np.where(x[:, 0] > 0.5, np.nan, 1 - x[:, 0]))
        run = run_small(problem, method)
        assert run.status == "error"
        assert "NaN at x = " in run.message
        assert capfd.readouterr() == ("", "")

    def test_a_budget_of_three(self, method):
        run = pfbench.run(parabola(), method, budget=3)
        assert run.status == "budget"
        assert run.calls <= 3

    def test_ctrl_c_gets_through_the_library(self, method):
        calls = []

        def g(x):
            calls.append(x)
            if len(calls) == 2:
                raise KeyboardInterrupt
            return 2 - x[:, 0]

        with pytest.raises(KeyboardInterrupt):
            run_small(normal_problem(2, g), method)

    def test_the_library_keeps_its_settings(self, method):
        def settings():
            return ot.Log.Flags(), {k: ot.ResourceMap.Get(k) for k in ot.ResourceMap.GetKeys()}

        before = settings()
        assert run_small(parabola(), method).status == "ok"
        assert settings() == before


def test_tiny_levels_give_an_estimate_or_a_refusal():
    runs = [pfbench.run(parabola(), "ot-subset", rep=rep, n=20) for rep in range(10)]
    estimates = [run for run in runs if run.status != "not-converged"]
    assert estimates and all(run.status == "ok" and run.pf > 0 for run in estimates)


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("form", "restarts", -1),
        ("form-is", "n", 0),
        ("form-is", "level", 95),
        ("ot-subset", "n", 5),
        ("ot-subset", "p0", 1),
        ("ot-subset", "proposal_range", 0),
        ("ot-nais", "quantile", 0),
        ("ot-cross-entropy", "max_levels", 0),
        ("ot-line", "step", 0),
        ("ot-ak-mcs", "max_added", 3),
    ],
)
def test_a_bad_option_is_named_before_any_call(method, option, value):
    run = pfbench.run(parabola(), method, **{option: value})
    assert (run.status, run.calls) == ("error", 0)
    assert f"{option} must" in run.message
