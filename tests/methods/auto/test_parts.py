"""The estimators inside `auto`, each against an independent answer."""

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods.auto import design, local_minima, mixture, pool
from pfbench.methods.auto.correction import Correction
from pfbench.methods.auto.method import _pooled
from pfbench.methods.auto.surrogate import Surrogate, _physical_coordinates

NORMAL = stats.norm()
PLANE = pfbench.Inputs({"a": NORMAL, "b": NORMAL})


def two_clusters(rng):
    seeds = rng.standard_normal((200, 2)) * [0.3, 1] + rng.choice([-3, 3], (200, 1))
    return mixture.with_spots(mixture.around(seeds, rng), np.array([[0.0, 2.0]]))


def test_likelihood_ratio_matches_scipy():
    rng = np.random.default_rng(0)
    density = two_clusters(rng)
    points = density.sample(50, rng)
    parts = zip(density.shares, density.centres, density.factors, strict=True)
    height = sum(s * stats.multivariate_normal(c, f @ f.T).pdf(points) for s, c, f in parts)
    expected = NORMAL.pdf(points).prod(axis=1) / height
    assert density.likelihood_ratio(points) == pytest.approx(expected, rel=1e-9)


def test_weighted_sample_is_unbiased():
    rng = np.random.default_rng(0)
    density = two_clusters(rng)
    points = density.sample(50_000, rng)
    terms = density.likelihood_ratio(points) * (points.sum(axis=1) > 5)
    assert abs(terms.mean() - NORMAL.sf(5 / np.sqrt(2))) < 4 * stats.sem(terms)


@pytest.mark.parametrize("believed", [2.8, 3.2])
def test_correction_removes_the_bias_of_a_confident_surrogate(believed):
    """g fails beyond 3, and the surrogate is wrong by a factor of 2."""
    rng, estimates, held = np.random.default_rng(0), [], 0
    for _ in range(100):
        points = 3 + rng.standard_normal((4000, 1))
        weights = np.exp(4.5 - 3 * points[:, 0]) / len(points)
        correction = Correction(pool.Pool(points, weights, 1e3 * (believed - points[:, 0])))
        correction.extend(lambda u: 3 - u[:, 0], 200, rng)
        estimates.append(correction.pf)
        lower, upper = correction.interval()
        held += lower <= NORMAL.sf(3) <= upper
    assert abs(np.mean(estimates) - NORMAL.sf(3)) < 4 * stats.sem(estimates)
    assert held >= stats.binom.ppf(0.001, 100, 0.95)


def test_table_of_quantiles_matches_the_distributions():
    inputs = pfbench.Inputs({"a": stats.gamma(3), "b": stats.uniform(2, 1)})
    points = 2 * np.random.default_rng(0).standard_normal((100, 2))
    expected = inputs.from_standard(points) - inputs.from_standard([0, 0])
    assert _physical_coordinates(inputs)(points) == pytest.approx(expected, abs=1e-4)


def test_descent_finds_the_bottom_of_a_doubtful_minimum():
    rng = np.random.default_rng(0)
    points, centre = design.first_points(20, 2, rng), np.array([0.7, -0.4])
    values = 1.02 - np.exp(-((points - centre) ** 2).sum(axis=1) / 2)
    descent = local_minima.descend(Surrogate(PLANE, points, values), design.Scope(4, 2), rng)
    assert np.linalg.norm(descent.hollows[0] - centre) < 0.3


@pytest.mark.parametrize(
    ("sampled", "answer"),
    [
        (1.25, 1.25**0.2),  # agrees, and has a fifth of the weight
        (6.0, 6.0),  # finds more
        (0.3, 1.0),  # misses what the importance sample confirmed
    ],
)
def test_subset_simulation_as_a_second_opinion(sampled, answer):
    guided = pfbench.Estimate(1e-3, 0.8e-3, 1.2e-3, 0.95, cov=0.1)
    result = _pooled(guided, pfbench.Estimate(1e-3 * sampled, 0, 1, 0.95, cov=0.2))
    assert result.pf == pytest.approx(1e-3 * answer)
