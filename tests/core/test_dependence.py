"""Dependence as it is measured: by ranks, in full, and in a matrix that is singular by rounding."""

import cloudpickle
import numpy as np
import openturns as ot
import pytest
from scipy import stats

import pfbench
from pfbench import Inputs, Problem, UsageError

N = stats.norm
PAIR = {"r": stats.lognorm(0.3, scale=np.exp(1.2)), "s": stats.lognorm(0.4)}
THREE = {"r": N(17, 1), "a": N(4, 0.8), "b": N(6, 1.2)}
FULL = [[1, 0, 0], [0, 1, 1], [0, 1, 1]]


def margin(x):
    return x[:, 0] - x[:, 1:].sum(axis=1)


def field(size, length=0.3):
    grid = np.linspace(0, 1, size)
    return np.exp(-(((grid[:, None] - grid) / length) ** 2))


def test_spearmans_coefficient_gives_the_closed_form():
    problem = Problem("p", PAIR, margin, spearman=[[1, 0.6], [0.6, 1]])
    assert pfbench.run(problem, "form").pf == pytest.approx(8.38e-5, rel=2e-3)
    kinds = ("pearson", "spearman", "kendall")
    assert len({Problem("p", PAIR, margin, **{kind: 0.6}).fingerprint for kind in kinds}) == 3
    assert Inputs(problem.inputs).describe() == problem.inputs.describe()


@pytest.mark.parametrize(
    ("kind", "other", "wanted"),
    [
        ("spearman", stats.gumbel_r(), -0.7),
        ("spearman", stats.poisson(0.7), 0.6),
        ("spearman", pfbench.mixture([0, N(6, 1)], [0.7, 0.3]), -0.5),
        ("kendall", stats.cauchy(), 0.45),
    ],
)
def test_a_sample_has_the_rank_correlation(kind, other, wanted):
    x = Inputs({"a": stats.expon(), "b": other}, **{kind: wanted}).sample(
        40_000, np.random.default_rng(0)
    )
    measure = {"spearman": stats.spearmanr, "kendall": stats.kendalltau}[kind]
    parts = [measure(*part.T).statistic for part in np.split(x, 20)]
    assert abs(np.mean(parts) - wanted) < 4 * stats.sem(parts)


@pytest.mark.parametrize("kind", ["correlation", "pearson", "spearman", "kendall"])
@pytest.mark.parametrize("sign", [1, -1])
def test_inputs_that_move_as_one(kind, sign):
    made = Inputs(THREE, **{kind: {("a", "b"): sign}})
    u = np.random.default_rng(0).normal(size=(50, 3))
    x = made.from_standard(u)
    np.testing.assert_allclose((x[:, 1] - 4) / 0.8, sign * (x[:, 2] - 6) / 1.2, atol=1e-5)
    np.testing.assert_allclose(made.to_standard(x), u, atol=1e-6)
    assert np.isfinite(made.logpdf(x)).all()
    for copy in (Inputs(made), cloudpickle.loads(cloudpickle.dumps(made))):
        np.testing.assert_array_equal(copy.from_standard(u), x)


def test_openturns_copula_of_inputs_that_move_as_one():
    marginals = [ot.Normal(m.mean(), m.std()) for m in THREE.values()]
    copula = ot.BlockIndependentCopula([ot.IndependentCopula(1), ot.MinCopula(2)])
    found = Inputs(ot.JointDistribution(marginals, copula)).correlation
    np.testing.assert_allclose(found, FULL, atol=1e-12)
    mixed = ot.Mixture([ot.MinCopula(3), ot.IndependentCopula(3)])
    with pytest.raises(UsageError, match="MinCopula cannot be combined with a Mixture"):
        Inputs(ot.JointDistribution(marginals, mixed))


def test_like_lognormals_may_have_a_measured_correlation_of_one():
    pair = {"a": pfbench.lognormal(1, cov=0.3), "b": pfbench.lognormal(5, cov=0.3)}
    x = Inputs(pair, pearson=1).sample(20, np.random.default_rng(0))
    np.testing.assert_allclose(5 * x[:, 0], x[:, 1], rtol=1e-5)


def test_a_correlation_of_one_in_form_and_in_openturns_own_sample():
    problem = Problem("p", THREE, margin, correlation=FULL)
    assert pfbench.run(problem, "form").pf == pytest.approx(8.73e-4, rel=2e-3)
    x = np.array(problem.inputs.to_openturns().getSample(50))
    np.testing.assert_allclose((x[:, 1] - 4) / 0.8, (x[:, 2] - 6) / 1.2, atol=1e-5)


@pytest.mark.parametrize(
    ("matrix", "error"),
    [
        (field(100), 1e-10),
        (field(30, 2.0), 1e-10),
        (field(100).astype(np.float32), 1e-6),
        (field(100).round(6), 1e-5),
        (field(60).round(3), 1e-2),
        (np.char.mod("%.4g", field(50)).astype(float), 1e-3),
        (np.corrcoef(np.random.default_rng(0).normal(size=(12, 5))), 1e-10),
    ],
)
def test_a_field_that_is_singular_by_rounding(matrix, error):
    inputs = Inputs({"x": N(np.zeros(len(matrix)), 1)}, matrix)
    factor = inputs.from_standard(np.eye(len(matrix))).T
    np.testing.assert_allclose(factor @ factor.T, matrix, atol=error)
    u = np.random.default_rng(0).normal(size=(5, len(matrix)))
    np.testing.assert_allclose(inputs.to_standard(inputs.from_standard(u)), u, atol=1e-5)


def test_a_measured_field_of_lognormals():
    matrix, cov = field(20), 0.1
    inputs = Inputs({"x": pfbench.lognormal(np.ones(20), cov=cov)}, pearson=matrix)
    reached = np.expm1(inputs.correlation * np.log1p(cov**2)) / cov**2
    np.testing.assert_allclose(reached, matrix, atol=1e-3)


@pytest.mark.parametrize("kind", ["correlation", "pearson", "spearman"])
@pytest.mark.parametrize("last", [-0.9, 0.6, 0.615, 0.6191])
def test_an_indefinite_matrix_is_refused_with_how_far_off_it_is(kind, last):
    matrix = np.array([[1, 0.9, 0.9], [0.9, 1, last], [0.9, last, 1]])
    least = f"{np.linalg.eigvalsh(matrix)[0]:.3g}"
    with pytest.raises(UsageError, match=f"smallest eigenvalue is {least}.*differs by up to"):
        Inputs(THREE, **{kind: matrix})


@pytest.mark.parametrize(
    ("marginals", "how", "message"),
    [
        (PAIR, {"spearman": 0.5, "kendall": 0.5}, "spearman or kendall, not both"),
        (PAIR, {"spearman": 0.5, "correlation": np.eye(2)}, "not both"),
        (PAIR, {"kendall": 1.1}, "from -1 to 1"),
        (PAIR, {"pearson": 1}, "give 1 in `correlation`"),
        ({"a": N(), "b": stats.poisson(2)}, {"kendall": 0.5}, "'b' has ties"),
        ({"a": N(), "b": stats.bernoulli(0.1)}, {"spearman": 0.9}, "lies between -0.519"),
        (stats.multivariate_normal([0, 0]), {"spearman": 0.5}, "drop spearman"),
        (THREE, {"kendall": 1.45 * np.eye(3) - 0.45}, "out of reach for these inputs together"),
    ],
)
def test_dependence_that_cannot_be_is_refused(marginals, how, message):
    with pytest.raises(UsageError, match=message):
        Inputs(marginals, **how)
