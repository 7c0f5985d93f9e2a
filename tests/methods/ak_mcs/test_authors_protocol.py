"""The options that follow Jaber et al.'s own program."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import Matern

import pfbench
from pfbench.methods.ak_mcs import State, adam
from pfbench.methods.ak_mcs.adam import NOISE, AdamFits, Loss, fit_by_adam
from pfbench.methods.ak_mcs.learning import minus_u

FIXED = {"population": 2000, "max_population": 2000, "min_added": 0, "require_failure": False}


def test_the_gradient_is_that_of_the_likelihood():
    rng = np.random.default_rng(0)
    x, y, raw = rng.normal(size=(15, 3)), rng.normal(size=15), rng.normal(size=5)

    def loss(raw):
        variance, *scales = np.logaddexp(0, raw[1:])
        covariance = variance * Matern(scales, nu=2.5)(x) + NOISE * np.eye(15)
        return -stats.multivariate_normal(np.full(15, raw[0]), covariance).logpdf(y) / 15

    expected = optimize.approx_fprime(raw, loss, 1e-7)
    assert Loss(x, y, "matern52").gradient(raw) == pytest.approx(expected, rel=1e-3, abs=1e-5)


def exact_gradients_needed(monkeypatch, dimension, kernel="matern52", changed=0):
    """In the last of five fits to a growing design, which must agree with the plain fit."""
    monkeypatch.setattr(adam, "_TABLE_FROM", 60)
    x = np.random.default_rng(0).normal(size=(64, dimension))
    y, spread = 1e6 + 100 * np.cos(4 * x).sum(axis=1), np.full(dimension, 1.1)
    fits, gradient, exact = AdamFits(spread, kernel), Loss.gradient, []
    for n in range(59, 63):
        fits.fit(x[:n], y[:n])
    y = y + changed * (np.arange(64) == 0)
    plain = fit_by_adam(x, y, spread, kernel)
    monkeypatch.setattr(Loss, "gradient", lambda *given: exact.append(1) or gradient(*given))
    found = fits.fit(x, y)
    assert found.length_scales == pytest.approx(plain.length_scales, rel=1e-3)
    assert found.prior_sd == pytest.approx(plain.prior_sd, rel=1e-3)
    assert found.trend == pytest.approx(plain.trend, abs=1e-3 * plain.prior_sd)
    return len(exact)


@pytest.mark.parametrize("dimension", [1, 2])
def test_interpolated_gradients_give_the_same_fit(monkeypatch, dimension):
    assert exact_gradients_needed(monkeypatch, dimension) < adam.STEPS / 2


@pytest.mark.parametrize(
    "case", [{"dimension": 6}, {"changed": 900}, {"kernel": "squared-exponential"}], ids=str
)
def test_so_does_a_design_that_the_table_may_not_suit(monkeypatch, case):
    exact_gradients_needed(monkeypatch, **{"dimension": 2} | case)


def test_a_table_that_fails_its_check_is_not_used(monkeypatch):
    monkeypatch.setattr(adam, "_DIGITS", (2,))
    assert exact_gradients_needed(monkeypatch, 2) == adam.STEPS


def test_the_noise_is_part_of_the_sd_and_of_its_ceiling():
    points = np.random.default_rng(0).normal(size=(500, 2))
    y = 3 + np.sin(points[:20]).sum(axis=1)
    state = State(
        fit_by_adam(points[:20], y, np.ones(2), "matern52"), points, np.arange(20), 0, {}, True
    )
    chosen = state.screened(minus_u).argmax()
    latent = state.surrogate.predict(points)[1]
    assert state.sd**2 - latent**2 == pytest.approx(np.full(500, NOISE * y.var()))
    assert (state.most_sd() >= state.sd).all()
    assert chosen == 20 + minus_u(state.mean, state.sd)[20:].argmax()


def test_the_authors_sampling_follows_the_repetition_and_the_order_of_inputs():
    seen = []

    def g(x):
        seen.append(x.copy())
        return 9 - x[:, 0]

    problem = pfbench.Problem("two", {"a": stats.norm(), "b": stats.norm(5)}, g)
    run = pfbench.run(problem, "ak-mcs-u", rep=3, sampling="authors", input_order="b, a", **FIXED)
    rng = np.random.default_rng(3)
    design = rng.standard_normal((2000, 2))[rng.choice(2000, 20, replace=False), ::-1] + (0, 5)
    assert any(x.shape == design.shape and np.allclose(x, design) for x in seen)
    assert run.pf_population is None


def test_the_guard_restarts_and_every_call_counts():
    plane = pfbench.Problem("plane", {"a": stats.norm(), "b": stats.norm()}, lambda x: 9 - x[:, 0])
    assert pfbench.run(plane, "ak-mcs-u", **FIXED).calls == 20
    run = pfbench.run(plane, "ak-mcs-u", restart_before=3, **FIXED)
    assert (run.calls, run.diagnostics["reported_calls"], run.diagnostics["restarts"]) == (
        80,
        20,
        3,
    )


def test_coverage_is_audited_on_the_authors_population_too():
    run = pfbench.run(
        "oscillator", "ak-mcs-c2-minmax", sampling="authors", fitting="adam", max_added=2, **FIXED
    )
    assert 0.5 < run.diagnostics["coverage"] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling": "authors"}, "set max_population to 10000"),
        ({"input_order": "x2 x1"}, "goes with sampling"),
        (FIXED | {"sampling": "authors", "input_order": "x1 x1"}, "must name each of"),
        ({"restart_before": -1}, "restart_before must be at least 0"),
    ],
)
def test_bad_options_are_named(options, message):
    assert message in pfbench.run("four-branch-6", "ak-mcs-u", **options).message
