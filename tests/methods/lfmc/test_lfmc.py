from collections import Counter

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench import LowFidelity
from pfbench.methods.lfmc import correction
from pfbench.methods.lfmc.surrogate import Surrogate

NORMAL = stats.norm()
VARIANTS = ["lfmc-lfma", "lfmc-lfds", "lfmc-lfss"]
SURE = {"level": 0.999}


def problem(g, *low_fidelity, marginal=NORMAL):
    return pfbench.Problem("test", {"a": marginal, "b": marginal}, g, low_fidelity=low_fidelity)


def plane(x):
    return 3 - x[:, 0]


def wavy(x):
    return plane(x) + 0.3 * np.sin(x[:, 1]) + 0.2


def holds(run, exact):
    return run.status == "ok" and run.lower <= exact <= run.upper < 10 * run.lower


def with_task(on, function):
    """What `function` returns when given a real task."""
    results = []

    def method(task):
        results.append(function(task))
        return pfbench.Estimate(0.0)

    run = pfbench.run(on, method)
    assert run.status == "ok", run.message
    return results[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", VARIANTS)
def test_mean_on_the_2d_frame(method):
    runs = [pfbench.run("portal-frame-2d", method, rep=rep, n=1000) for rep in range(8)]
    exact, cov = 1.648420e-3, np.mean([run.diagnostics["cov"] for run in runs])
    assert np.mean([run.pf for run in runs]) == pytest.approx(exact, rel=3 * cov / np.sqrt(8))
    assert max(run.calls for run in runs) < 200
    assert np.median([run.diagnostics["r_squared"] for run in runs]) > 0.98
    assert runs[0].attachments["grid"] and not runs[1].attachments


@pytest.mark.parametrize("method", VARIANTS)
def test_only_the_models_needed_are_run_on_their_own_inputs(method):
    rows = Counter()

    def counted(name, width, function):
        def model(x):
            assert x.shape[1] == width
            rows[name] += len(x)
            return function(x)

        return model

    narrow = LowFidelity(counted("narrow", 1, lambda x: 3.1 - 1.1 * x[:, 0]), inputs=["a"])
    run = pfbench.run(problem(plane, narrow, counted("wide", 2, wavy)), method, n=1000, **SURE)
    assert holds(run, NORMAL.sf(3))
    assert run.low_fidelity_calls == rows.total()
    samples = 1000 + 900 * (run.diagnostics["levels"] - 1)
    models_per_sample = (rows.total() - 2 * 20) / samples
    assert models_per_sample == pytest.approx(2 if method == "lfmc-lfma" else 1, abs=0.05)


def test_cost_bias_prefers_the_cheap_model_unless_turned_off():
    dear_but_close = LowFidelity(lambda x: plane(x) + 0.1, cost=100)
    both = problem(plane, dear_but_close, lambda x: plane(x) + 1)
    biased, plain = (pfbench.run(both, "lfmc-lfds", n=500, cost_exponent=e) for e in (1, 0))
    assert biased.diagnostics["share_model_2"] > 0.95
    assert plain.diagnostics["share_model_1"] > 0.95


def test_the_three_assemblies_follow_the_model_probabilities():
    point, n = np.array([[2.5, 2.5]]), 4000

    def predictions(task):
        design = task.initial_design(8, "lhs")
        kinds = ("averaging", "deterministic", "stochastic")
        surrogates = [Surrogate(task, design, kind, 1.0, "matern52") for kind in kinds]
        posteriors = [each.process.predict(point) for each in surrogates[0].corrections]
        lots = task.rng.random(n)
        return posteriors, [each.predict(point.repeat(n, axis=0), lots) for each in surrogates]

    posteriors, (average, best, drawn) = with_task("portal-frame-2d", predictions)
    means, sds = np.array(posteriors)[:, :, 0].T
    p = average.weights[0]
    assert np.sort(p)[-2] > 0.02
    assert average.correction[0] == pytest.approx(p @ means)
    assert average.sd[0] == pytest.approx(np.linalg.norm(p * sds))
    assert (best.correction[0], best.sd[0]) == pytest.approx((means[p.argmax()], sds[p.argmax()]))
    assert np.all(np.abs(drawn.weights.mean(axis=0) - p) <= 4 * np.sqrt(p * (1 - p) / n) + 1 / n)


def test_checking_every_point_is_plain_subset_simulation(monkeypatch):
    monkeypatch.setattr(correction, "MOST_POINTS", 25)
    run = pfbench.run(problem(plane, wavy), "lfmc-lfds", n=1000, u_threshold=1e300, **SURE)
    assert run.calls == 20 + 1000 + 900 * (run.diagnostics["levels"] - 1)
    assert holds(run, NORMAL.sf(3))


@pytest.mark.parametrize(
    ("g", "low"),
    [
        (plane, plane),
        (plane, lambda x: np.zeros(len(x))),
        (plane, lambda x: -5 * wavy(x)),
        (plane, lambda x: np.where(x[:, 0] > 2.8, np.inf, wavy(x))),
        (lambda x: np.minimum(1, plane(x)), wavy),
        (lambda x: np.minimum(1, plane(x)), lambda x: np.minimum(1, plane(x))),
        (lambda x: np.minimum(5 - x[:, 0], 9 - 3 * x[:, 0]), lambda x: 5 - x[:, 0]),
    ],
    ids=["exact", "constant", "opposed", "infinite", "plateau", "exact plateau", "exact in bulk"],
)
def test_awkward_models(g, low):
    run = pfbench.run(problem(g, low), "lfmc-lfds", **SURE)
    assert holds(run, NORMAL.sf(3))
    assert run.calls < 600


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_any_units(unit):
    scaled = problem(
        lambda x: unit * plane(x * unit),
        lambda x: unit * wavy(x * unit),
        marginal=stats.norm(0, 1 / unit),
    )
    run = pfbench.run(scaled, "lfmc-lfma", n=1000, **SURE)
    assert holds(run, NORMAL.sf(3))
    assert run.calls == 20 + 20 * run.diagnostics["levels"]  # the design, and the fewest checks


@pytest.mark.parametrize("method", VARIANTS)
def test_a_model_that_is_exact_at_every_early_call_is_still_checked(method):
    """The second mode governs only far out, and has most of the risk."""

    def other(x):
        return 20 * (2.6 - x[:, 1])

    two_modes = problem(lambda x: np.minimum(plane(x), other(x)), plane, other)
    runs = [pfbench.run(two_modes, method, rep=rep, n=500, n_initial=4, **SURE) for rep in range(3)]
    exact = 1 - NORMAL.cdf(3) * NORMAL.cdf(2.6)
    assert all(run.lower <= exact <= run.upper for run in runs)


def test_certain_failure():
    run = pfbench.run(problem(lambda x: x[:, 0] - 5000, wavy), "lfmc-lfss")
    assert (run.status, run.pf, run.calls) == ("ok", 1, 40)


@pytest.mark.parametrize("g", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.ones(len(x))])
def test_impossible_failure(g):
    run = pfbench.run(problem(g, wavy), "lfmc-lfds", n=200)
    assert (run.status, run.pf) == ("not-converged", 0)


@pytest.mark.parametrize("budget", [3, 10, 60])
def test_a_budget_too_small_claims_no_interval(budget):
    run = pfbench.run("portal-frame-6d", "lfmc-lfds", budget=budget, n=500)
    assert run.status == "budget" and run.calls <= budget
    assert (run.pf is None) == (budget == 3)
    assert run.lower is run.upper is None


@pytest.mark.parametrize(
    "options",
    [{"n_initial": 1}, {"u_threshold": -1}, {"cost_exponent": -1}, {"level": 2}],
)
def test_bad_options_are_refused_before_any_call(options):
    run = pfbench.run("portal-frame-2d", "lfmc-lfma", **options)
    assert (run.status, run.calls) == ("error", 0)
    assert next(iter(options)) in run.message
