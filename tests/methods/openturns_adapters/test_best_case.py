"""Budgets, the library's two faults, and inputs that are hard on a search for the design point."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import pfbench
from pfbench.methods.noise import Noise
from pfbench.methods.openturns_adapters import design_points, sampling

LEVELLED = ["ot-subset", "ot-nais", "ot-cross-entropy"]
SAMPLERS = ["form-is", "ot-directional", "ot-line", *LEVELLED]
SEARCHING = ["form", "sorm", "form-is", "ot-line"]


def normal_problem(dimension, g):
    return pfbench.Problem("test", {f"x{i}": stats.norm() for i in range(dimension)}, g)


def plane(beta, dimension=2):
    return normal_problem(dimension, lambda x: beta - x.sum(axis=1) / np.sqrt(dimension))


def found_at(u):
    """A search that knows the design point."""
    point, unscaled = design_points.DesignPoint(np.array(u), None), SimpleNamespace(scale=1.0)
    known = {"points": [point], "direction": point.u, "limit_state": unscaled}
    known["judged"] = lambda estimate, depth: estimate
    return lambda *_: SimpleNamespace(**known, noise=Noise(None, len(u), 1e-5))


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("budget", [100, 300, 1000])
def test_a_budget_is_spent_and_leaves_an_estimate(method, budget):
    run = pfbench.run(plane(1.5), method, budget=budget)
    assert run.status in ("ok", "budget") and 0 < run.pf < 1
    # Subset simulation needs 20 calls for each of its levels, of which there may be three.
    assert budget - run.calls < (60 if method == "ot-subset" else 10)


@pytest.mark.parametrize("method", LEVELLED)
def test_pooled_estimates_are_unbiased_and_state_their_error(method):
    runs = [pfbench.run(plane(2), method, rep=rep, budget=1000) for rep in range(20)]
    pf, exact = np.array([run.pf for run in runs]), stats.norm.sf(2)
    assert abs(pf.mean() - exact) < 4 * stats.sem(pf)
    assert sum(run.lower <= exact <= run.upper for run in runs) >= stats.binom.ppf(1e-4, 20, 0.95)


def test_subset_simulation_counts_the_first_level_in_its_error():
    """The library's own figure is a third of the scatter here."""
    runs = [pfbench.run(plane(np.sqrt(2)), "ot-subset", rep=rep, n=1000) for rep in range(60)]
    stated = np.mean([run.diagnostics["cov"] * run.pf for run in runs])
    scatter = np.std([run.pf for run in runs], ddof=1)
    assert scatter / stated == pytest.approx(1, abs=4 / np.sqrt(2 * 59))


def test_subset_simulation_cut_short_of_its_last_level_has_an_estimate():
    run = pfbench.run(plane(3.3), "ot-subset", n=2000, budget=7000)
    assert (run.status, run.calls) == ("budget", 6000)
    assert abs(run.pf - stats.norm.sf(3.3)) < run.upper - run.lower < 2 * run.pf


def test_line_sampling_looks_at_the_start_of_every_line(monkeypatch):
    """About half of these lines start in failure. The library takes all to start like the first."""
    monkeypatch.setattr(sampling, "Search", found_at([0, 0.3]))
    seen = []
    problem = normal_problem(2, lambda x: (seen.append(x), 0.3 - x[:, 1] - x[:, 0] ** 2 / 2)[1])
    problem.check()
    seen.clear()
    run = pfbench.run(problem, "ot-line", n=30, adaptive=False)
    starts = np.unique(np.concatenate(seen)[:, 0])
    assert len(starts) == 30
    assert run.pf == pytest.approx(stats.norm.sf(0.3 - starts**2 / 2).mean(), rel=1e-4)


def test_a_search_that_is_cut_off_keeps_its_last_plane():
    first = pfbench.run(plane(3, dimension=60), "form", budget=100)
    assert (first.status, first.pf) == ("budget", pytest.approx(stats.norm.sf(3), rel=1e-6))
    curved = normal_problem(2, lambda x: 20 - np.exp(x[:, 0]) + x[:, 1])
    whole = pfbench.run(curved, "form")
    short = pfbench.run(curved, "form", budget=whole.calls - 1)
    assert (short.status, short.pf) == ("budget", pytest.approx(whole.pf, rel=1e-3))


def test_another_solver_stands_in_for_one_that_does_not_converge():
    problem = pfbench.problem("damped-oscillator-15")
    on_boundary = {
        "type": "eq",
        "fun": lambda u: problem.limit_state(problem.inputs.from_standard(u[None])),
    }
    nearest = optimize.minimize(lambda u: u @ u, np.zeros(8), constraints=on_boundary, tol=1e-9)
    run = pfbench.run(problem, "sorm", budget=3000)
    assert run.status == "ok"
    assert run.diagnostics["beta"] == pytest.approx(np.sqrt(nearest.fun), abs=1e-3)


def test_importance_sampling_in_500_inputs(monkeypatch):
    # The library's own search takes 2 GB here.
    monkeypatch.setattr(sampling, "Search", found_at(np.full(500, 3 / np.sqrt(500))))
    run = pfbench.run(plane(3, dimension=500), "form-is", n=2000)
    assert run.status == "ok", run.message
    assert abs(run.pf - stats.norm.sf(3)) < 4 * run.diagnostics["cov"] * run.pf < run.pf / 4


@pytest.mark.parametrize("method", SEARCHING)
@pytest.mark.parametrize("limit", [1.95, 2.5], ids=["remote", "impossible"])
def test_bounded_inputs_give_g_no_nan_and_no_warning(method, limit):
    seen = []

    def g(x):
        seen.append(x)
        return limit**8 - x.sum(axis=1) ** 8  # so flat at the origin that the first step is huge

    problem = pfbench.Problem("beta", {"a": stats.beta(6, 6), "b": stats.beta(6, 6)}, g)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        run = pfbench.run(problem, method, budget=200, restarts=1)
    assert run.status in ("ok", "not-converged", "budget"), run.message
    assert np.isfinite(np.concatenate(seen)).all() and not complaints


@pytest.mark.parametrize("method", SEARCHING)
def test_no_gradient_is_taken_of_inputs_that_are_not_continuous(method, monkeypatch):
    monkeypatch.setattr(pfbench.Inputs, "continuous", property(lambda _: False))
    run = pfbench.run(plane(2), method)
    assert (run.status, run.calls, run.pf) == ("not-converged", 0, None)
    assert "positive probability" in run.message


@pytest.mark.parametrize("method", ["form", "sorm", *SAMPLERS, "ot-ak-mcs"])
@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.where(x > 2, -np.inf, 2 - x),
        lambda x: np.where(x > 2, -np.inf, 3 - x),
        lambda x: np.where(x < 2, np.inf, 2 - x),
        lambda x: np.where(x < -1, np.inf, 2 - x),
    ],
    ids=["down at the boundary", "down before it", "up at it", "up far from it"],
)
def test_an_infinite_g_is_never_an_error_nor_quietly_wrong(method, g):
    small = {"population": 1000, "min_added": 2, "max_added": 6} if method == "ot-ak-mcs" else {}
    run = pfbench.run(normal_problem(1, lambda x: g(x[:, 0])), method, budget=600, **small)
    assert run.status in ("ok", "not-converged", "budget"), run.message
    # A jump far from the boundary is no reason to give up.
    assert run.status == "ok" or not np.isfinite(g(np.array([1.9, 2.1]))).all(), run.message
    if run.status == "ok":
        error = run.diagnostics.get("cov", 0) * run.pf
        assert run.pf == pytest.approx(stats.norm.sf(2), rel=1e-3, abs=4 * error)
