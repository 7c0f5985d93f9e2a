"""Constants, counts, mixed loads, measured correlation and SciPy's newer objects."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import special, stats

import pfbench
from pfbench import Inputs, Problem, UsageError
from pfbench.catalogue import reference_values

N = stats.norm
Z = np.linspace(-6, 6, 241) + 0.003
COUNTS = np.arange(60)
COUNT_PF = stats.poisson(2).pmf(COUNTS) @ N(9, 1).cdf(COUNTS)
ABSENT_PF = 0.1 * special.ndtr(-4 / np.sqrt(2))


def margin(x):
    return x[:, 0] - x[:, 1]


def assert_sampling_gives(problem, pf, n=500_000):
    run = pfbench.run(problem, "monte-carlo", n=n)
    assert run.status == "ok", run.message
    assert abs(run.pf - pf) < 4 * np.sqrt(pf / n)


THREES = [
    3, 3.0, np.float32(3), np.array(3.0), ot.Dirac(3), ot.Normal(3, 0), N(3, 0),
    stats.uniform(3, 0),
    stats.lognorm(0, scale=3), pfbench.lognormal(3, 0), pfbench.gumbel(3, 0), stats.binom(3, 1),
    pfbench.mixture([3, N()], [1, 0]),
]  # fmt: skip


@pytest.mark.parametrize("three", THREES)
def test_a_constant_reaches_g_and_no_method(three):
    problem = Problem("p", {"r": three, "s": N()}, margin)
    assert problem.inputs.names == ("s",) and problem.inputs.continuous
    assert pfbench.run(problem, "form").pf == pytest.approx(special.ndtr(-3), rel=1e-5)


def test_constants_keep_their_place_in_every_other_argument():
    inputs = {"a": N(), "c": 2.0, "b": N()}
    matrix = [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]
    cheap = [lambda x: x @ [1, 10, 100], pfbench.LowFidelity(margin, inputs=["c", "b"])]
    problem = Problem(
        "p", inputs, margin, correlation=matrix, monotone=[1, 0, -1], low_fidelity=cheap
    )
    assert problem.correlation[0, 1] == 0.5 and problem.monotone == (1, -1)

    def method(task):
        assert [model([[1, 3]])[0] for model in task.low_fidelity] == [321, -1]
        assert [model.columns for model in task.low_fidelity] == [(0, 1), (1,)]
        return pfbench.Estimate(0.5)

    assert pfbench.run(problem, method).status == "ok"


ABSENT = {
    "ours": pfbench.mixture([0, N(6, 1)], [0.9, 0.1]),
    "OpenTURNS": ot.Mixture([ot.Dirac(0), ot.Normal(6, 1)], [9, 1]),
}


@pytest.mark.parametrize("name", ABSENT)
def test_a_load_that_is_mostly_absent(name):
    problem = Problem("p", {"r": N(10, 1), "q": ABSENT[name]}, margin)
    load = problem.inputs.sample(10_000, np.random.default_rng(0))[:, 1]
    assert abs(np.mean(load == 0) - 0.9) < 4 * 0.003 and not problem.inputs.continuous
    assert_sampling_gives(problem, ABSENT_PF, 200_000)


def test_a_mixtures_quantiles_invert_its_distribution_function():
    parts, weights = [-1, stats.poisson(1), N(0, 2), stats.expon(3)], [0.2, 0.3, 0.4, 0.1]
    inputs = Inputs({"x": pfbench.mixture(parts, weights)})

    def cdf(x):
        return 0.2 * (x >= -1) + sum(
            w * p.cdf(x) for p, w in zip(parts[1:], weights[1:], strict=True)
        )

    x, q = inputs.from_standard(Z)[:, 0], special.ndtr(Z)
    assert (cdf(x - 1e-7) <= q).all() and (q <= cdf(x + 1e-7)).all()
    np.testing.assert_allclose(inputs.from_standard(inputs.to_standard(x))[:, 0], x, atol=1e-9)
    assert inputs["x"].mean() == pytest.approx(-0.2 + 0.3 + 0.4)
    with pytest.raises(UsageError, match="sum 1"):
        pfbench.mixture([0, N()], [0.9, 0.2])


TABLE = stats.rv_discrete(values=([0, 1.5, 4], [0.2, 0.3, 0.5]))


@pytest.mark.parametrize(
    ("given", "twin"),
    [
        (stats.poisson(2), stats.poisson(2)),
        (stats.poisson(1e5, loc=0.5), stats.poisson(1e5, loc=0.5)),
        (stats.geom(0.01), stats.geom(0.01)),
        (stats.randint(0, 10**7), stats.randint(0, 10**7)),
        (TABLE, TABLE),
        (ot.Poisson(2), stats.poisson(2)),
        (ot.Bernoulli(0.1), stats.bernoulli(0.1)),
        (ot.FiniteDiscreteDistribution([[0], [1.5], [4]], [0.2, 0.3, 0.5]), TABLE),
        (stats.Mixture([stats.Normal(), stats.Normal()]), N()),
        (stats.Normal(mu=9, sigma=2), N(9, 2)),
        (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (stats.exp(stats.Normal()) * 2, stats.lognorm(1, scale=2)),
        (stats.make_distribution(stats.gamma)(a=2.0), stats.gamma(2)),
        (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
    ],
)
def test_quantiles_agree_with_scipys_older_twin(given, twin):
    inputs = Inputs({"x": given})
    x = inputs.from_standard(Z)[:, 0]
    np.testing.assert_allclose(x, twin.ppf(special.ndtr(Z)), rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(inputs.from_standard(inputs.to_standard(x))[:, 0], x, atol=1e-8)
    assert inputs.continuous == hasattr(getattr(twin, "dist", twin), "pdf")
    density = twin.logpdf if inputs.continuous else twin.logpmf
    np.testing.assert_allclose(inputs.logpdf(x), density(x), atol=1e-6)
    assert np.isfinite(inputs.from_standard([-40, 40])).all()
    assert (inputs["x"].mean(), inputs["x"].std()) == pytest.approx(
        (twin.mean(), twin.std()), abs=1e-6, rel=1e-6
    )


def test_a_users_own_class_with_an_atom_is_not_continuous():
    class Clipped(stats.rv_continuous):
        def _ppf(self, q):
            return np.maximum(special.ndtri(q), 0)

    assert not Inputs({"x": Clipped()()}).continuous
    assert Inputs({"x": stats.rv_histogram(([1, 2], [0, 1, 2]))}).continuous


def test_a_count_by_sampling_by_sure_bounds_and_in_a_reference():
    inputs = {"r": N(9, 1), "n": stats.poisson(2)}
    problem = Problem("p", inputs, margin, monotone=[1, -1], lipschitz=2)
    assert_sampling_gives(problem, COUNT_PF)
    for method in ("lipschitz", "monotone-rejection"):
        run = pfbench.run(problem, method, budget=60)
        assert 0 < run.lower <= COUNT_PF <= run.upper < 0.1
    record = reference_values.compute(problem, most_samples=100_000)
    assert abs(record["pf"] - COUNT_PF) < 4 * record["standard_error"]


def test_the_lipschitz_bound_keeps_the_first_atom():
    problem = Problem("p", {"n": stats.poisson(2)}, lambda x: x[:, 0] - 0.4, lipschitz=1)
    run = pfbench.run(problem, "lipschitz", budget=40)
    assert run.lower <= np.exp(-2) <= run.upper < 0.14


def test_atoms_and_constants_under_another_copula():
    marginals = [ot.Normal(), ot.Dirac(3), ot.Poisson(2)]
    correlation = ot.CorrelationMatrix([[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]])
    joint = ot.JointDistribution(marginals, ot.StudentCopula(4, correlation))
    inputs = Inputs(Inputs(joint))
    ours = inputs.with_constants(inputs.sample(2000, np.random.default_rng(0)))
    ot.RandomGenerator.SetSeed(0)
    theirs = np.array(joint.getSample(2000))
    assert (ours[:, 1] == 3).all() and (ours[:, 2] % 1 == 0).all()
    products = [x[:, 0] * x[:, 2] for x in (ours, theirs)]
    assert abs(stats.ttest_ind(*products).statistic) < 4


def test_a_multivariate_normal_is_its_marginals_and_their_correlation():
    normal = stats.multivariate_normal([1, 2], [[4, 1], [1, 1]])
    twin = Inputs({"x1": N(1, 2), "x2": N(2, 1)}, [[1, 0.5], [0.5, 1]])
    assert Inputs(normal).describe() == twin.describe()
    named = Inputs({"w": stats.expon(), ("a", "b"): normal})
    assert named.names == ("w", "a", "b") and named.correlation[1].tolist() == [0, 1, 0.5]
    with pytest.raises(UsageError, match="drop correlation"):
        Inputs(normal, np.eye(2))


LOGNORMALS = {"r": pfbench.lognormal(5, 4), "s": pfbench.lognormal(1, 0.8)}


@pytest.mark.parametrize("rho", [0.7, -0.5, 0.999])
def test_measured_correlation_of_lognormals_has_its_closed_form(rho):
    problem = Problem("p", LOGNORMALS, margin, pearson=[[1, rho], [rho, 1]])
    copula = np.log1p(rho * 0.64) / np.log(1.64)
    assert problem.correlation[0, 1] == pytest.approx(copula, abs=1e-8)
    if rho == 0.7:
        assert pfbench.run(problem, "form").pf == pytest.approx(6.29e-4, rel=2e-3)


def test_a_sample_has_the_measured_correlation_whatever_the_marginals():
    marginals = {"n": stats.poisson(1), "c": 1.0, "q": ABSENT["ours"], "w": ot.WeibullMin(1, 1.5)}
    names = ["w", "n", "q"]
    wanted = pd.DataFrame([[1, -0.2, 0.3], [-0.2, 1, 0.4], [0.3, 0.4, 1]], names, names)
    inputs = Inputs(marginals, pearson=wanted)
    x = inputs.sample(100_000, np.random.default_rng(0))
    parts = np.array([np.corrcoef(part.T) for part in np.split(x, 50)])
    error = np.abs(parts.mean(axis=0) - wanted.loc[list(inputs), list(inputs)].to_numpy())
    assert (error <= 4 * stats.sem(parts) + 1e-12).all()


@pytest.mark.parametrize(
    ("marginals", "how", "message"),
    [
        (LOGNORMALS, {"pearson": -0.7}, rf"between {(1 / 1.64 - 1) / 0.64:.4f} and 1.0000"),
        ({"a": N(), "b": stats.uniform()}, {"pearson": 0.99}, f"and {np.sqrt(3 / np.pi):.4f}"),
        ({"a": N(), "b": stats.cauchy()}, {"pearson": 0.5}, "'b' has no finite variance"),
        (LOGNORMALS, {"pearson": 0.5, "correlation": np.eye(2)}, "not both"),
        (LOGNORMALS, {"pearson": [[1, 0.5], [0.2, 1]]}, "pearson must be symmetric"),
        (
            dict.fromkeys("abc", LOGNORMALS["r"]),
            {"pearson": 1.45 * np.eye(3) - 0.45},
            "out of reach for these inputs together",
        ),
    ],
)
def test_a_correlation_out_of_reach_is_refused(marginals, how, message):
    with pytest.raises(UsageError, match=message):
        Inputs(marginals, **how)


def test_all_that_decides_a_value_changes_the_fingerprint_and_workers_do_not():
    def fingerprint(s=3.0, **how):
        return Problem("p", {"r": N(), "t": N(), "s": s}, margin, **how).fingerprint

    mixtures = [pfbench.mixture([0, N()], [p, 1 - p]) for p in (0.9, 0.9001)]
    others = [3.0000001, stats.poisson(2), stats.poisson(2.0000001), TABLE, *mixtures]
    options = [
        {}, {"system": "series"}, {"system": "parallel"}, {"on_nan": "safe"}, {"on_nan": "fails"},
        {"pointwise": True}, {"pearson": 0.5}, {"pearson": 0.6},
    ]  # fmt: skip
    found = [*map(fingerprint, others), *(fingerprint(**how) for how in options)]
    assert len(set(found)) == len(found)
    assert fingerprint(workers=4) == fingerprint()
