from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from pfbench.methods.surrogates import kernels, likelihood, sparse_chaos
from pfbench.methods.surrogates.gaussian_process import fit

both_kernels = pytest.mark.parametrize("kernel", ["matern52", "squared-exponential"])
POINTS = np.random.default_rng(1).normal(size=(30, 3))


def data(n=40):
    x = np.random.default_rng(0).normal(size=(n, 3))
    return x, np.sin(2 * x[:, 0]) + np.abs(x[:, 1]) + 0.3 * x[:, 2] ** 2


def scikit_kernel(kernel, scales):
    return Matern(scales, nu=2.5) if kernel == "matern52" else RBF(scales)


@both_kernels
@pytest.mark.parametrize("d", [3, 9])
def test_compiled_kernels_match_scikit_learn(kernel, d):
    rng = np.random.default_rng(0)
    a, weights = rng.normal(size=(7, d)), rng.normal(size=7)
    b = rng.normal(size=(1100, d)) * np.geomspace(1e-3, 1e3, 1100)[:, None]
    expected = scikit_kernel(kernel, 1.0)(a, b)
    assert_allclose(kernels.correlation(kernel, a, b), expected, rtol=1e-12, atol=1e-60)
    sums = kernels.weighted_correlation(kernel, weights, a, b)
    assert_allclose(sums, weights @ expected, atol=1e-14)
    lower = np.tril(scikit_kernel(kernel, 1.0)(a)) + 0.5 * np.eye(7)
    assert_allclose(kernels.lower_correlation(kernel, a, 0.5), lower, rtol=1e-12)


@both_kernels
def test_posterior_matches_scikit_learn(kernel):
    x, y = data()
    gp = fit(x, y, kernel=kernel, nugget=1e-8)
    prior = ConstantKernel(gp.variance) * scikit_kernel(kernel, gp.length_scales)
    other = GaussianProcessRegressor(prior, alpha=1e-8 * gp.variance, optimizer=None)
    mean, covariance = other.fit(x, y - gp.trend).predict(POINTS, return_cov=True)
    assert_allclose(gp.mean(POINTS), mean + gp.trend, atol=1e-8)
    assert_allclose(gp.predict(POINTS), [mean + gp.trend, np.diag(covariance) ** 0.5], atol=1e-8)
    assert_allclose(gp.covariance(POINTS), covariance, atol=1e-8)
    assert_allclose(gp.covariance(POINTS[:4], POINTS), covariance[:4], atol=1e-8)
    assert_allclose(gp.solve(y - gp.trend), other.alpha_, rtol=1e-6)


@both_kernels
def test_no_other_optimiser_finds_a_greater_likelihood(kernel):
    x, y = data()
    gp = fit(x, y, kernel=kernel, nugget=1e-8)

    def loss(p):
        matrix = scikit_kernel(kernel, np.exp(p[2:]))(x) + 1e-8 * np.eye(len(x))
        law = stats.Covariance.from_cholesky(np.exp(p[1]) * np.linalg.cholesky(matrix))
        return -stats.multivariate_normal.logpdf(y - p[0], cov=law)

    best = optimize.minimize(loss, np.zeros(5), bounds=[(-5, 5)] * 5)
    assert loss(np.r_[gp.trend, np.log(gp.prior_sd), np.log(gp.length_scales)]) < best.fun + 0.01


@both_kernels
@pytest.mark.parametrize("linear", [False, True])
def test_gradient_matches_finite_differences(kernel, linear):
    x, y = data()
    basis = np.c_[np.ones(len(x)), x] if linear else None
    profile = likelihood.Profile(x, y, kernel, 1e-8, np.array([0.1, -0.3, 0.5]), basis)
    numeric = optimize.approx_fprime(profile.log_scales, lambda p: profile.at(p).loss, 1e-6)
    assert_allclose(profile.derivatives()[0], numeric, atol=1e-3)


def test_a_warm_start_reaches_the_same_fit_with_fewer_factorisations(monkeypatch):
    x, y = data(60)
    earlier, counted, factorise = fit(x[:-1], y[:-1]), [], likelihood.factorise
    monkeypatch.setattr(likelihood, "factorise", lambda *a: counted.append(1) or factorise(*a))
    warm, warm_cost = fit(x, y, start=earlier), len(counted)
    assert_allclose(warm.length_scales, fit(x, y).length_scales, rtol=0.05)
    assert 3 * warm_cost <= len(counted) - warm_cost


def test_a_poor_warm_start_does_not_last():
    x, y = data(60)
    stuck = replace(fit(x[:40], y[:40]), length_scales=np.full(3, 0.01))
    assert_allclose(fit(x, y, start=stuck).length_scales, fit(x, y).length_scales)


@both_kernels
def test_leave_one_out_matches_really_leaving_each_point_out(kernel):
    x, y = data(25)
    gp = fit(x, y, kernel=kernel)
    means, sds = gp.predict_leave_one_out(POINTS)
    at_design = np.array(gp.leave_one_out())
    for i in range(len(x)):
        without = replace(gp, x=np.delete(x, i, axis=0), y=np.delete(y, i))
        assert_allclose([means[:, i], sds[:, i]], without.predict(POINTS), atol=1e-7)
        assert_allclose(at_design[:, [i]], without.predict(x[i]), atol=1e-7)


def test_conditioning_follows_the_gaussian_update():
    gp = fit(*data())
    covariance, (mean, sd) = gp.covariance(POINTS), gp.predict(POINTS)
    gain = covariance[1:, 0] / covariance[0, 0]
    expected = mean[1:] + gain * (5 - mean[0]), np.sqrt(sd[1:] ** 2 - gain * covariance[1:, 0])
    assert_allclose(gp.condition(POINTS[0], [5]).predict(POINTS[1:]), expected, atol=1e-7)


def test_the_inverse_by_halves_is_the_inverse():
    factor = likelihood.Factor("matern52", 3 * data(171)[0], 1e-8)
    assert_allclose(factor.inverse, np.linalg.inv(factor.cholesky), atol=1e-9)


@pytest.mark.parametrize("degree", [None, 0, 2])
def test_extended_factors_predict_as_fresh_ones_do(degree, monkeypatch):
    x, y = data(60)
    terms = None if degree is None else sparse_chaos.select(x, y, degree)
    gp = fit(x[:40], y[:40], nugget=1e-8, terms=terms, axes=stats.ortho_group.rvs(3, 1, 0))
    with monkeypatch.context() as patch:
        patch.setattr(likelihood, "factorise", None)
        for rows in np.split(np.arange(40, 60), [1, 2, 9]):
            gp = gp.condition(x[rows], y[rows])
        found = gp.predict(POINTS), gp.leave_one_out()
    assert_allclose(found[0], replace(gp).predict(POINTS), atol=1e-7)
    assert_allclose(found[1], replace(gp).leave_one_out(), atol=1e-7)


def test_a_repeated_point_extends_a_process_with_no_nugget():
    x, y = data()
    gp = fit(x, y, nugget=0)
    assert_allclose(gp.condition(x[:5], y[:5]).mean(POINTS), gp.mean(POINTS), atol=1e-5)


@pytest.mark.parametrize("degree", [None, 1])
def test_other_values_get_their_own_trend_and_variance(degree):
    x, y = data()
    gp = fit(x, y, terms=None if degree is None else sparse_chaos.select(x, y, degree))
    (mean, sd), other = gp.predict(POINTS), gp.with_values(5 - 3 * y)
    assert_allclose(other.predict(POINTS), [5 - 3 * mean, 3 * sd], atol=1e-7)
    assert other.loss == pytest.approx(gp.loss + len(y) * np.log(3))


def test_prediction_in_blocks_matches_prediction_row_by_row():
    gp, many = fit(*data()), np.random.default_rng(2).normal(size=(50_000, 3))
    rows = np.arange(0, len(many), 997)
    singly = np.hstack([gp.predict(many[row]) for row in rows])
    assert_allclose(np.array(gp.predict(many))[:, rows], singly, atol=1e-9)
    assert_allclose(gp.mean(many)[rows], singly[0], atol=1e-9)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_units_do_not_matter(size):
    x, y = data()
    units, origin = np.array([1e-9, 1.0, 1e12]), np.array([0.0, 1e4, -1e12])
    mean, sd = fit(x * units + origin, size * (y + 100)).predict(POINTS * units + origin)
    assert_allclose([mean / size - 100, sd / size], fit(x, y).predict(POINTS), atol=1e-6)


@both_kernels
@pytest.mark.parametrize("nugget", [0, 1e-12])
def test_duplicates_are_interpolated(kernel, nugget):
    x = np.array([0, 1, 1, 1 + 1e-12, 2, 3])
    gp = fit(x, np.sin(x), kernel=kernel, nugget=nugget)
    assert_allclose(gp.mean(x), np.sin(x), atol=1e-5)
    assert np.isfinite(gp.predict_leave_one_out([0.5])).all()


@pytest.mark.parametrize("value", [0.0, -7.0])
def test_a_constant_response_is_predicted_and_can_start_a_later_fit(value):
    x, y = data()
    gp = fit(x, np.full(len(x), value))
    mean, sd = gp.predict(POINTS)
    assert (mean == value).all() and (sd > 0).all() and (sd < 1e-12).all()
    assert_allclose(fit(x, y, start=gp).mean(POINTS), fit(x, y).mean(POINTS), atol=0.02)


def test_a_linear_response_with_a_constant_input():
    x, points = data()[0] * [1, 1, 0], POINTS * [1, 1, 0]
    mean, sd = fit(x, x @ [1, -2, 0]).predict(points)
    assert (np.abs(mean - points @ [1, -2, 0]) < 3 * sd).all() and sd.max() < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit([0, 1], [0, np.nan]), "finite"),
        (lambda: fit([0, 1], [0]), "shapes"),
        (lambda: fit([0, 1], [0, 1], kernel="cubic"), "kernel"),
        (lambda: fit([0, 1], [0, 1], nugget=-1), "nugget"),
        (lambda: fit([0, 1], [0, 1], start=fit(*data())), "3 inputs"),
        (lambda: fit(*data()).predict(np.zeros((4, 2))), r"\(m, 3\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="a long double is a float here")
@pytest.mark.parametrize("power", [-700, 700])
def test_variances_follow_a_g_whose_square_is_beyond_a_float(power):
    x, between = np.linspace(0, 6, 7), [0.5, 2.5]
    plain, scaled = fit(x, np.sin(x)), fit(x, np.ldexp(np.sin(x), power))
    unit = np.longdouble(2) ** power
    assert float(scaled.variance / unit**2) == pytest.approx(plain.variance)
    assert np.allclose(scaled.covariance(between) / unit**2, plain.covariance(between), atol=0)
    assert np.allclose(scaled.solve(scaled.y) * unit, plain.solve(plain.y), atol=0)
