import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench import Inputs, UsageError

MARGINALS = {
    "norm": stats.norm(5, 2),
    "norm by keyword": stats.norm(scale=3, loc=-1),
    "lognorm": stats.lognorm(0.5, scale=40),
    "shifted lognorm": stats.lognorm(s=0.5, loc=-3, scale=2),
    "uniform": stats.uniform(2, 3),
    "gamma": stats.gamma(3, scale=2),
    "gumbel": stats.gumbel_r(10, 2),
    "truncated": stats.truncnorm(-1, 4, 0.2, 0.2),
}
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])
THREE = {"a": stats.norm(1, 2), "b": stats.lognorm(0.4), "c": stats.expon()}


@pytest.mark.parametrize("name", MARGINALS)
def test_the_maps_agree_with_scipy(name):
    inputs, z = Inputs({"x": MARGINALS[name]}), np.linspace(-5, 5, 41)
    x = MARGINALS[name].ppf(stats.norm.cdf(z))
    np.testing.assert_allclose(inputs.from_standard(z)[:, 0], x, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(inputs.to_standard(x)[:, 0], z, atol=1e-7)
    np.testing.assert_allclose(inputs.logpdf(x), MARGINALS[name].logpdf(x))


@pytest.mark.parametrize("name", ["norm", "lognorm", "gamma", "gumbel"])
def test_both_far_tails_survive_a_round_trip(name):
    inputs, z = Inputs({"x": MARGINALS[name]}), np.array([-30, -12, -9, 9, 12, 30.0])
    np.testing.assert_allclose(inputs.to_standard(inputs.from_standard(z))[:, 0], z, rtol=1e-8)


def test_the_upper_tail_matches_a_closed_form():
    z = np.array([9.0, 20.0])
    x = Inputs({"x": stats.expon()}).from_standard(z)
    np.testing.assert_allclose(x[:, 0], -stats.norm.logsf(z))


def test_the_ends_of_the_support_map_to_finite_points():
    assert np.isfinite(Inputs({"x": stats.uniform()}).to_standard([-1, 0, 1, 2])).all()
    assert np.isfinite(Inputs({"x": stats.gumbel_r()}).from_standard([-100, 100])).all()


def test_a_borrowed_name_gets_no_fast_path():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    inputs = Inputs({"x": Ramp(a=0, b=1, name="norm")()})
    assert inputs.from_standard([0.0])[0, 0] == pytest.approx(np.sqrt(0.5))


@pytest.mark.parametrize("family", [pfbench.lognormal, pfbench.gumbel])
def test_mean_and_sd_are_the_variables_own(family):
    marginal = family(mean=100, sd=10)
    assert (marginal.mean(), marginal.std()) == pytest.approx((100, 10))
    x = Inputs({"x": marginal}).sample(100_000, np.random.default_rng(0))[:, 0]
    assert abs(x.mean() - 100) < 4 * stats.sem(x)
    assert abs(x.var() - 100) < 4 * stats.sem((x - 100) ** 2)


def test_a_copula_keeps_the_marginals_and_sets_the_rank_correlation():
    x = Inputs(THREE, CORRELATION).sample(20_000, np.random.default_rng(0))
    for column, marginal in zip(x.T, THREE.values(), strict=True):
        assert stats.kstest(column, marginal.cdf).pvalue > 1e-4
    expected = 6 / np.pi * np.arcsin(CORRELATION / 2)
    np.testing.assert_allclose(stats.spearmanr(x).statistic, expected, atol=4 / np.sqrt(len(x)))


def test_a_copula_is_inverted_and_does_not_depend_on_the_batch():
    inputs, u = Inputs(THREE, CORRELATION), np.random.default_rng(0).normal(size=(500, 3))
    x = inputs.from_standard(u)
    np.testing.assert_allclose(inputs.to_standard(x), u, atol=1e-9)
    np.testing.assert_array_equal(inputs.from_standard(u[:7]), x[:7])
    np.testing.assert_array_equal(inputs.from_standard(u[3]), x[3:4])


def test_the_density_of_correlated_lognormals():
    sds = np.array([0.2, 0.5, 1.0])
    inputs = Inputs({f"x{i}": stats.lognorm(sd) for i, sd in enumerate(sds)}, CORRELATION)
    x = inputs.sample(100, np.random.default_rng(0))
    logs = stats.multivariate_normal(cov=CORRELATION * np.outer(sds, sds))
    np.testing.assert_allclose(inputs.logpdf(x), logs.logpdf(np.log(x)) - np.log(x).sum(axis=1))
    assert inputs.logpdf([1, -1, 1])[0] == -np.inf


def test_the_identity_is_independence_and_a_copy_keeps_the_copula():
    assert Inputs(THREE, np.eye(3)).independent
    np.testing.assert_array_equal(Inputs(Inputs(THREE, CORRELATION)).correlation, CORRELATION)


def test_the_description_that_stored_references_rest_on():
    marginals = {name: MARGINALS[name] for name in ("norm", "uniform", "gamma")}
    marginals |= {"r": pfbench.lognormal(100, 10), "s": pfbench.gumbel(1500, 350)}
    assert Inputs(marginals).describe() == {
        "norm": "normal, mean 5, sd 2",
        "uniform": "uniform on [2, 5]",
        "gamma": "gamma(a=3, loc=0, scale=2)",
        "r": "lognormal, mean 100, sd 10",
        "s": "Gumbel, mean 1500, sd 350",
    }
    assert Inputs(THREE, CORRELATION).describe()["Gaussian copula"] == str(CORRELATION.tolist())


def test_the_shapes_of_points():
    assert Inputs(THREE).points([1, 2, 3]).shape == (1, 3)
    assert Inputs({"x": stats.norm}).points([1, 2, 3]).shape == (3, 1)
    assert Inputs(THREE, CORRELATION).from_standard(np.empty((0, 3))).shape == (0, 3)
    with pytest.raises(ValueError, match=r"shape \(n, 3\), not \(3, 2\)"):
        Inputs(THREE).points(np.zeros((3, 2)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "dict of named distributions"),
        ([stats.norm()], "dict of named distributions"),
        ({"x": 3.0}, "every input is a constant"),
        ({"x": "3"}, "'x' must be a number"),
        ({"x": True}, "'x' must be a number"),
        ({"x": np.nan}, "finite number"),
        ({"x": stats.poisson}, "frozen"),
        ({"x": stats.poisson(-1)}, "invalid parameters"),
        ({"x": stats.Normal}, "frozen"),
        ({"x": stats.Normal(mu=3, sigma=0)}, "give the number itself"),
        ({"x": stats.Normal(mu=[0, 1], sigma=[1, -1])}, "'x2' has invalid parameters"),
        ({"x": stats.gamma}, "frozen"),
        ({"x": stats.norm(0, -1)}, "invalid parameters"),
        ({"x": stats.norm(0, np.inf)}, "invalid parameters"),
        ({"x": stats.norm(-np.inf, 1)}, "invalid parameters"),
        ({"x": stats.norm("5", 1)}, "invalid parameters"),
        ({"x": stats.norm([0, 1], [1, -1])}, "'x2' has invalid parameters"),
        ({"x": stats.gamma(-1)}, "invalid parameters"),
        (dict.fromkeys(range(10_001), stats.norm()), "past the limit"),
    ],
)
def test_bad_marginals_are_refused(given, message):
    with pytest.raises(UsageError, match=message):
        Inputs(given)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (0.5, "2 by 2"),
        ([[1, 0.5], [0.5]], "matrix of numbers"),
        ([[1, 0.5], [0.2, 1]], "symmetric"),
        ([[4, 1], [1, 4]], "ones on its diagonal"),
        ([[1, np.nan], [np.nan, 1]], "symmetric"),
        ([[1, 1.2], [1.2, 1]], "from -1 to 1: it has 1.2 for 'a' and 'b'"),
    ],
)
def test_a_bad_correlation_is_refused(matrix, message):
    with pytest.raises(UsageError, match=message):
        Inputs({"a": stats.norm(), "b": stats.norm()}, matrix)


@pytest.mark.parametrize(
    ("family", "mean", "sd"),
    [(pfbench.lognormal, -1, 1), (pfbench.lognormal, 1, np.inf), (pfbench.gumbel, 1, -1)],
)
def test_bad_moments_are_refused(family, mean, sd):
    with pytest.raises(UsageError, match="must be a positive number"):
        family(mean, sd)


@pytest.mark.parametrize("name", ["rp54", "rp8", "truss-23", "rackwitz-40", "frame-21"])
def test_a_point_maps_alike_alone_and_among_many(name):
    inputs = pfbench.problem(name).inputs
    u = 2 * np.random.default_rng(0).standard_normal((4000, inputs.dimension))
    assert np.array_equal(inputs.from_standard(u[:3]), inputs.from_standard(u)[:3])
