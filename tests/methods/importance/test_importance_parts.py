import numpy as np
import pytest
from scipy import optimize, special, stats

from pfbench.methods.importance import density, smoothing
from pfbench.methods.importance.families import Cone, Normal
from pfbench.methods.line_sampling.roots import MOST_STEPS, roots
from pfbench.methods.walks import Walk


@pytest.mark.parametrize(("dimension", "kappa"), [(3, 0.5), (3, 20), (100, 30), (100, 200)])
def test_a_cone_has_scipys_density(dimension, kappa):
    cone = Cone(np.ones(dimension) / np.sqrt(dimension), kappa, dimension + 9, 0.7 * dimension)
    points = cone.sample(200, np.random.default_rng(0))
    radii = np.linalg.norm(points, axis=1)
    radius = stats.nakagami(cone.shape, scale=np.sqrt(cone.spread))
    direction = stats.vonmises_fisher(cone.axis, kappa).logpdf(points / radii[:, None])
    expected = radius.logpdf(radii) + direction - (dimension - 1) * np.log(radii)
    found = cone.log_density(points) + stats.norm.logpdf(points).sum(axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-8)
    assert stats.kstest(radii, radius.cdf).pvalue > 1e-4


@pytest.mark.parametrize(("dimension", "kappa"), [(2, 1e-6), (3, 20), (40, 30), (40, 400)])
def test_a_cone_draws_directions_as_scipy_does(dimension, kappa):
    rng, axis = np.random.default_rng(0), np.ones(dimension) / np.sqrt(dimension)
    points = Cone(axis, kappa, dimension, dimension / 2).sample(3000, rng)
    ours = points / np.linalg.norm(points, axis=1, keepdims=True)
    theirs = stats.vonmises_fisher(axis, kappa).rvs(3000, rng)
    for along in (axis, np.eye(dimension)[0]):
        assert stats.ks_2samp(ours @ along, theirs @ along).pvalue > 1e-4


@pytest.mark.parametrize("family", [Normal, Cone])
def test_a_mixture_finds_both_regions_and_integrates_to_their_probability(family):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((20_000, 4))
    fitted = density.fit(family, points, (np.abs(points[:, 0]) > 2) * 1.0, rng).defended()
    drawn = fitted.sample(5000, rng)
    terms = (np.abs(drawn[:, 0]) > 2) * np.exp(-fitted.log_density(drawn))
    assert np.mean(terms > 0) > 0.5
    assert terms.mean() == pytest.approx(2 * special.ndtr(-2), abs=4 * stats.sem(terms))


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_sigma_gives_the_weights_their_target_variation(unit):
    values = unit * (4 - np.random.default_rng(0).standard_normal(1000))
    sigma = smoothing.next_sigma(values, np.zeros(1000), np.inf, 1.5)
    assert stats.variation(special.ndtr(-values / sigma)) == pytest.approx(1.5, rel=0.01)


def test_a_walk_keeps_its_law():
    rng, count = np.random.default_rng(0), 4000
    points, walk = rng.standard_normal((count, 2)) + np.array([1.0, 0]), Walk(rng)
    values = points[:, 0]
    for _ in range(20):  # φ(u)·exp(u₁) is the normal law about (1, 0)
        points, values = walk.advance(points, values, lambda u: u[:, 0], lambda v: v)
    assert np.abs(points.mean(axis=0) - [1, 0]).max() < 4 / np.sqrt(count)
    assert np.abs(points.var(axis=0) - 1).max() < 4 * np.sqrt(2 / count)


@pytest.mark.parametrize(
    "warp",
    [
        lambda g: g,
        np.sinh,
        np.sign,
        lambda g: np.maximum(g, 0),
        lambda g: np.where(g > 0, g + 1, -1e6),
    ],
    ids=["plain", "steep", "flag", "plateau", "jump"],
)
def test_roots_are_those_of_brents_method(warp):
    def g(u):
        return 3 + 0.3 * u[..., 1] - u[..., 0] - 0.05 * u[..., 0] ** 2

    bases, along, calls = np.c_[np.zeros(30), np.linspace(-3, 3, 30)], np.array([1.0, 0]), []
    found = roots(lambda u: (calls.append(u), warp(g(u)))[1], bases, along, 2.6, -1.2)[0]
    exact = [optimize.brentq(lambda t, at=base: g(at + t * along), 0, 9) for base in bases]
    np.testing.assert_allclose(found, exact, atol=0.02)
    assert len(calls) < MOST_STEPS


def test_a_line_that_never_or_always_fails_has_no_root():
    bases = np.array([[0, 1.0], [0, -1.0]])
    found = roots(lambda u: u[:, 1], bases, np.array([1.0, 0]), 3.0, -1.0)[0]
    assert found.tolist() == [np.inf, -np.inf]
