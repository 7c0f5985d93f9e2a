"""The learning functions, bands and screens, each against a plain computation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pfbench
from pfbench.methods.ak_mcs import State, conformal_band, gaussian_band
from pfbench.methods.ak_mcs.learning import expected_feasibility, minus_u
from pfbench.methods.ak_mcs.screen import Ceiling
from pfbench.methods.surrogates.gaussian_process import fit


def states(name, choose, iterations, kernel="matern52"):
    """A run's states, with the memory that the screens carry between them."""
    problem = pfbench.problem(name)
    points = problem.inputs.sample(1000, np.random.default_rng(0))
    g, called, gp, memory = problem.limit_state(points), np.arange(20), None, {}
    for added in range(iterations):
        gp = fit(points[called], g[called], start=gp, kernel=kernel)
        state = State(gp, points, called, added, memory)
        yield state
        scores = choose(state)
        called = np.append(
            called, (scores if scores.max() > -np.inf else state.screened(minus_u)).argmax()
        )


def afresh(state):
    return State(state.surrogate, state.points, state.called, state.added, {})


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0.7, 0.3), (-2, 3), (4, 0.8)])
@pytest.mark.parametrize(("delta", "power"), [("2sd", 1), ("2variance", 2)])
def test_eff_is_its_defining_integral(mean, sd, delta, power):
    half, density = 2 * sd**power, stats.norm(mean, sd).pdf
    expected = integrate.quad(lambda g: (half - abs(g)) * density(g), -half, half, points=[0])[0]
    assert_allclose(expected_feasibility(np.array(mean), np.array(sd), delta), expected, rtol=1e-7)


@pytest.mark.parametrize("variant", ["jplus", "minmax"])
def test_conformal_bands_match_the_definitions_with_real_refits(variant):
    state = next(states("four-branch-6", None, 1))
    gp, rows = state.surrogate, np.arange(20, 60)
    means, margins = [], []
    for i in range(20):
        without = replace(gp, x=np.delete(gp.x, i, axis=0), y=np.delete(gp.y, i))
        (own_mean,), (own_sd,) = without.predict(gp.x[i])
        mean, sd = without.predict(state.points[rows])
        means.append(mean)
        margins.append(abs(gp.y[i] - own_mean) / own_sd * sd)
    means, margins = np.array(means), np.array(margins)
    low, high = math.floor(0.1 * 21) - 1, math.ceil(0.9 * 21) - 1
    margin = np.sort(margins, axis=0)[high]
    expected = {
        "jplus": (np.sort(means - margins, axis=0)[low], np.sort(means + margins, axis=0)[high]),
        "minmax": (means.min(axis=0) - margin, means.max(axis=0) + margin),
    }
    assert_allclose(conformal_band(state, variant, 0.9).at(rows), expected[variant], atol=1e-6)


def test_a_design_too_small_for_the_level_decides_nothing():
    state = next(states("four-branch-6", None, 1))
    assert conformal_band(state, "jplus", 0.99).failures() == (0, 980)


@pytest.mark.parametrize("kernel", ["matern52", "squared-exponential"])
def test_the_ceiling_holds_whatever_the_length_scales_do(kernel):
    rng = np.random.default_rng(0)
    x, points = rng.normal(size=(30, 2)), 2 * rng.normal(size=(300, 2))
    gp = fit(x, np.sin(3 * x).sum(axis=1), kernel=kernel)
    ceiling = Ceiling(len(points))
    ceiling.tighten(gp, slice(None), gp.predict(points)[1])
    assert_allclose(ceiling.at(gp), gp.predict(points)[1], rtol=1e-3)
    for step in np.geomspace(1e-3, 2, 40):
        moved = replace(gp, length_scales=gp.length_scales * np.exp(step * rng.normal(size=2)))
        assert (moved.predict(points)[1] <= ceiling.at(moved)).all()


@pytest.mark.parametrize("leave_one_out", [False, True])
def test_a_part_of_the_design_gives_a_ceiling(leave_one_out):
    rng = np.random.default_rng(0)
    x, points = rng.normal(size=(30, 2)), rng.normal(size=(21_000, 2))
    gp, wanted = fit(x, np.sin(x).sum(axis=1)), np.full(len(points), 0.5)
    most = Ceiling(len(points)).lowered(gp, points, wanted * gp.prior_sd, leave_one_out)
    sd = gp.predict_leave_one_out(points)[1].max(axis=1) if leave_one_out else gp.predict(points)[1]
    assert (sd <= most).all() and np.mean(most < wanted * gp.prior_sd) > 0.5


@pytest.mark.parametrize(("name", "n"), [("rastrigin", 150), ("oscillator", 12)])
@pytest.mark.parametrize("level", [0.55, 0.9])
def test_the_compiled_jplus_band_is_the_sorted_one(name, n, level):
    problem = pfbench.problem(name)
    points = problem.inputs.sample(500, np.random.default_rng(0))
    gp, rows = fit(points[:n], problem.limit_state(points[:n])), np.arange(n, 500)
    (own_mean, own_sd), (means, sds) = gp.leave_one_out(), gp.predict_leave_one_out(points[rows])
    margins, rank = sds * abs(gp.y - own_mean) / own_sd, math.ceil(level * (n + 1)) - 1
    expected = -np.sort(margins - means)[:, rank], np.sort(margins + means)[:, rank]
    band = conformal_band(State(gp, points, np.arange(n), 0, {}), "jplus", level)
    assert_allclose(band.at(rows), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["rastrigin", "oscillator"])
@pytest.mark.parametrize("score", [minus_u, expected_feasibility])
def test_screening_changes_neither_the_choice_nor_the_bounds(name, score):
    computed = []
    for state in states(name, lambda state: state.screened(score), 30):
        screened, sd = state.screened(score), afresh(state).sd
        plain = score(state.mean, sd)
        plain[state.called], sd[state.called] = -np.inf, 0
        assert plain[screened.argmax()] == plain.max()
        counts = (state.mean + 2 * sd <= 0).sum(), (state.mean - 2 * sd <= 0).sum()
        assert gaussian_band(state).failures() == counts
        computed.append(np.isfinite(screened).mean())
    assert np.median(computed) < 0.5


@pytest.mark.parametrize(
    ("name", "steps"), [("rastrigin", 90), ("four-branch-6", 30), ("oscillator", 20)]
)
@pytest.mark.parametrize("variant", ["jplus", "minmax"])
def test_screening_a_conformal_band_changes_nothing(name, steps, variant):
    def choose(state):
        return conformal_band(state, variant, 0.9).widest_uncertain()

    for state in states(name, choose, steps):
        if state.added % 3:
            continue
        lower, upper = conformal_band(afresh(state), variant, 0.9).at(np.arange(1000))
        uncertain, band = (lower <= 0) & (upper > 0), conformal_band(state, variant, 0.9)
        assert (band._lower <= lower).all() and (upper <= band._upper).all()
        assert choose(state).argmax() == np.where(uncertain, upper - lower, -np.inf).argmax()
        assert not band.uncertain_at_most(uncertain.sum() - 1)
        assert band.uncertain_at_most(uncertain.sum())
        assert band.failures() == ((upper <= 0).sum(), (lower <= 0).sum())
