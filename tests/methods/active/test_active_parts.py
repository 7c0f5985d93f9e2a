import numpy as np
import pytest
from scipy import special, stats

from pfbench.methods import mixtures
from pfbench.methods.active import ImportanceSampler, Kriging, SubsetSampler
from pfbench.methods.active.bayesian_subset import expected_doubt
from pfbench.methods.active.pool import draw_pool
from pfbench.methods.surrogates import kriging_fit, sparse_chaos
from pfbench.methods.surrogates.gaussian_process import GaussianProcess


def wavy(u):
    return 3 + u[:, 0] - 0.4 * u[:, 1] ** 2 + np.sin(2 * u[:, 0])


def plain_kriging(points, y, terms, scales, at):
    """The mean and the share of σ² that is left, from the bordered system."""

    def correlation(a, b):
        r = np.sqrt(5 * (((a[:, None] - b) / scales) ** 2).sum(axis=2))
        return (1 + r + r**2 / 3) * np.exp(-r)

    basis = terms(points)
    matrix = correlation(points, points) + kriging_fit.NUGGET * np.eye(len(y))
    system = np.block([[matrix, basis.T], [basis, np.zeros((len(basis),) * 2)]])
    right = np.vstack([correlation(points, at), terms(at)])
    solution = np.linalg.solve(system, right)
    return y @ solution[: len(y)], 1 - (solution * right).sum(axis=0)


def test_universal_kriging_and_its_leave_one_out_match_the_plain_formulas():
    points, at = np.random.default_rng(0).standard_normal((2, 25, 2))
    terms, scales = sparse_chaos.select(points, wavy(points), 2), np.array([0.8, 1.5])
    y = np.arcsinh(wavy(points) / 5)
    gp = GaussianProcess(points, y, scales, 0.3, 2.0, nugget=kriging_fit.NUGGET, terms=terms)
    assert len(terms.left) > 1
    mean, share = plain_kriging(points, y, terms, scales, at)
    found, sd = gp.predict(at)
    np.testing.assert_allclose([found, gp.mean(at)], [mean, mean], atol=1e-8)
    np.testing.assert_allclose([sd**2, gp.covariance(at).diagonal()], [4 * share] * 2, atol=1e-8)
    mean, share = plain_kriging(points[1:], y[1:], terms, scales, points[:1])
    left_out = [column[0] for column in gp.leave_one_out()]
    np.testing.assert_allclose(left_out, [mean[0], np.sqrt(4 * share[0])], rtol=1e-5)
    mean, share = plain_kriging(points[1:], y[1:], terms, scales, at)
    left_out = [columns[:, 0] for columns in gp.predict_leave_one_out(at)]
    np.testing.assert_allclose(left_out, [mean, np.sqrt(4 * share)], rtol=1e-5)


def test_the_sparse_chaos_finds_a_polynomial_with_fewer_calls_than_candidates():
    points, at = np.random.default_rng(0).standard_normal((2, 60, 10))

    def g(u):
        return 2 + u[:, 3] - 0.5 * u[:, 1] * u[:, 7] + 0.2 * u[:, 5] ** 3

    terms = sparse_chaos.select(points, g(points), 3)
    coefficients = np.linalg.lstsq(terms(points).T, g(points))[0]
    np.testing.assert_allclose(coefficients @ terms(at), g(at), atol=1e-8)
    assert len(coefficients) < 15


@pytest.mark.parametrize(("count", "size"), [(12, 40), (200, 60)])
def test_least_angle_regression_keeps_the_terms_taken_equally_correlated(count, size):
    rng = np.random.default_rng(0)
    rows, y = rng.standard_normal((count, size)), rng.standard_normal(size)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    order = sparse_chaos.prepare().least_angle_order(rows, y, 30)
    assert len(order) == min(count, 30)
    residual = y
    for taken in range(1, len(order)):  # the plain algorithm of Efron et al.
        active, correlations = order[:taken], rows @ residual
        level = np.abs(correlations).max()
        np.testing.assert_allclose(np.abs(correlations[active]), level)
        direction = np.linalg.pinv(rows[active]) @ np.sign(correlations[active])
        others, slopes = np.delete([correlations, rows @ direction], active, axis=1)
        steps = np.r_[(level - others) / (1 - slopes), (level + others) / (1 + slopes)]
        residual = residual - steps[steps > 0].min() * direction


def test_least_angle_regression_skips_a_repeated_term():
    rows = np.eye(5)[[0, 1, 1, 2]]
    order = sparse_chaos.prepare().least_angle_order(rows, np.array([1.0, 3, 2, 0, 0]), 4)
    assert list(order) == [1, 3, 0]


def test_the_terms_are_normalised_hermite_polynomials():
    u = np.random.default_rng(0).standard_normal((9, 2))
    terms = sparse_chaos.Terms(np.array([0, 2, 3, 6, 1]), np.array([0, 0, 0, 0, 2]))
    second, third = (special.eval_hermitenorm(k, u) / special.factorial(k) ** 0.5 for k in (2, 3))
    expected = [np.ones(9), u[:, 1], second[:, 0], third[:, 1], u.prod(axis=1)]
    np.testing.assert_allclose(terms(u), expected)


def test_a_ridge_across_the_inputs_is_learnt_far_better_with_transforms():
    points, at = np.random.default_rng(0).standard_normal((2, 80, 6))

    def g(u):
        return np.cos(u.sum(axis=1))

    def wrong_signs(transforms):
        surrogate = Kriging(points[:60] / 2, g(points[:60] / 2), transforms=transforms)
        surrogate.learn(points[60:], g(points[60:]))
        return np.count_nonzero((surrogate.mean(at) <= 0) != (g(at) <= 0))

    assert 3 * wrong_signs(True) < wrong_signs(False)


class Plane:
    """A surrogate whose mean is 4 − u₁, with a standard deviation of 0.2."""

    points = np.zeros((1, 3))

    def mean(self, u):
        return 4 - u[:, 0]

    def predict(self, u):
        return self.mean(u), np.full(len(u), 0.2)


@pytest.mark.parametrize("kind", ["subset", "importance"])
def test_samplers_give_the_three_probabilities(kind):
    rng = np.random.default_rng(0)
    about = mixtures.Mixture(np.ones(1), np.array([[4.0, 0, 0]]), np.eye(3)[None])
    sampler = SubsetSampler(rng) if kind == "subset" else ImportanceSampler(about, 10_000, rng)
    quick, final = sampler(Plane()), sampler.final(Plane())
    exact = special.ndtr(-4 + 0.2 * np.array([-1.96, 0, 1.96]))
    assert abs(np.log(final.pf / exact[1])) < 4 * final.cov < 0.16
    found = np.array([quick.least, quick.pf, quick.most])
    assert np.abs(np.log(found / exact)).max() < 5 * quick.cov


def test_the_pool_integrates_the_chance_of_failure():
    pool = draw_pool(Plane(), 2.0, np.random.default_rng(0))
    assert pool.total == pytest.approx(special.ndtr(-4 / np.hypot(1, 0.4)), rel=4 * pool.cov)
    assert pool.cov < 0.02


@pytest.mark.parametrize(("margin", "explained"), [(0, 0.5), (1.2, 0.9), (-0.7, 0.1)])
def test_the_expected_doubt_is_its_defining_integral(margin, explained):
    def doubt_after(z):
        return special.ndtr(-abs(margin + np.sqrt(explained) * z) / np.sqrt(1 - explained))

    assert expected_doubt(margin, explained) == pytest.approx(stats.norm.expect(doubt_after), 1e-5)
