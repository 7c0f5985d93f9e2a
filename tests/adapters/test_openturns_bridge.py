import runpy

import cloudpickle
import numpy as np
import openturns as ot
import pytest
from scipy import stats

import pfbench
from pfbench import Inputs, Problem, UsageError
from pfbench.adapters.openturns_events import failure_event

TWINS = {
    "normal": (ot.Normal(1, 2), stats.norm(1, 2)),
    "lognormal": (ot.LogNormal(np.log(3), 0.5, 1), stats.lognorm(0.5, 1, 3)),
    "by moments": (ot.LogNormalMuSigma(100, 10), pfbench.lognormal(100, 10)),
    "uniform": (ot.Uniform(2, 5), stats.uniform(2, 3)),
    "gamma": (ot.Gamma(3, 0.5, 1), stats.gamma(3, 1, 2)),
    "exponential": (ot.Exponential(4, 1), stats.expon(1, 0.25)),
    "gumbel": (ot.Gumbel(2, 10), stats.gumbel_r(10, 2)),
    "truncated": (ot.TruncatedNormal(0.2, 0.2, 0, 1), stats.truncnorm(-1, 4, 0.2, 0.2)),
    "weibull": (ot.WeibullMin(2, 3), stats.weibull_min(3, 0, 2)),
}
MATRIX = ot.CorrelationMatrix([[1, 0.5], [0.5, 1]])
CLAYTON = ot.JointDistribution([ot.Normal(), ot.Exponential()], ot.ClaytonCopula(2))
JOINTS = {
    "independent": ot.JointDistribution([ot.Normal(), ot.Gamma(2, 1)]),
    "normal": ot.Normal([1, 2], [1, 3], MATRIX),
    "normal copula": ot.JointDistribution([ot.Gumbel(), ot.Uniform()], ot.NormalCopula(MATRIX)),
    "clayton": CLAYTON,
    "student": ot.Student(5, [0, 0], [1, 1], MATRIX),
    "mixture": ot.Mixture([ot.Normal(2), ot.Normal([3, 3], [1, 1])]),
}
VECTOR = ot.RandomVector(ot.Normal(2))


def response(formula, vector=VECTOR):
    return ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], [formula]), vector)


def assert_monte_carlo_agrees(event, exact, n=40_000):
    run = pfbench.run(Problem.from_openturns(event, name="event"), "monte-carlo", n=n)
    assert run.status == "ok", run.message
    assert abs(run.pf - exact) <= 4 * np.sqrt(exact * (1 - exact) / n)


@pytest.mark.parametrize("name", TWINS)
def test_a_marginal_behaves_as_its_scipy_twin(name):
    ours, twin = Inputs({"x": TWINS[name][0]})["x"], TWINS[name][1]
    q = np.array([[1e-6, 0.1], [0.5, 0.99]])
    for function, at in {"ppf": q, "isf": q, "cdf": twin.ppf(q), "sf": twin.ppf(q)}.items():
        np.testing.assert_allclose(getattr(ours, function)(at), getattr(twin, function)(at), 1e-6)
    np.testing.assert_allclose(ours.logpdf(twin.ppf(q)), twin.logpdf(twin.ppf(q)), atol=1e-8)
    assert (ours.mean(), ours.std()) == pytest.approx((twin.mean(), twin.std()))
    assert ours.support() == pytest.approx(twin.support())
    assert ours.cdf([]).shape == (0,)


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "exponential"])
def test_far_tails_match_scipy(name):
    z = [-30, -9, 9, 30]
    ours, twin = (Inputs({"x": marginal}).from_standard(z) for marginal in TWINS[name])
    np.testing.assert_allclose(ours, twin, rtol=1e-8)


def test_a_tail_that_the_library_loses_stays_finite_and_ordered():
    x = Inputs({"x": ot.Student(4)}).from_standard([-30, -9, -7, 7, 9, 30])[:, 0]
    assert np.abs(x).max() < 1e100
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize("name", TWINS)
def test_scipy_marginals_convert_to_openturns(name):
    twin = TWINS[name][1]
    converted = Inputs({"x": twin}).to_openturns()
    for q in (0.01, 0.5, 0.9):
        assert converted.computeCDF([twin.ppf(q)]) == pytest.approx(q)
    samples = []
    for _ in range(2):
        ot.RandomGenerator.SetSeed(1)
        samples.append(np.ravel(converted.getSample(500)))
    np.testing.assert_array_equal(*samples)
    assert stats.kstest(samples[0], twin.cdf).pvalue > 1e-4


def test_a_gaussian_copula_converts_both_ways():
    inputs = Inputs({"r": stats.lognorm(0.3), "s": stats.gumbel_r()}, MATRIX)
    joint, x = inputs.to_openturns(), inputs.sample(20, np.random.default_rng(0))
    np.testing.assert_allclose(np.ravel(joint.computeLogPDF(x)), inputs.logpdf(x))
    assert Inputs(joint).names == ("r", "s")
    np.testing.assert_allclose(Inputs(joint).correlation, MATRIX)


@pytest.mark.parametrize("name", JOINTS)
def test_a_joint_distribution_keeps_its_law(name):
    joint, inputs = JOINTS[name], Inputs(JOINTS[name])
    assert inputs.independent == (name == "independent")
    u = np.random.default_rng(0).normal(size=(2, 4000)).T
    x = inputs.from_standard(u)
    np.testing.assert_allclose(inputs.to_standard(x), u, atol=1e-6)
    np.testing.assert_allclose(inputs.logpdf(x), np.ravel(joint.computeLogPDF(x)), atol=1e-8)
    for q in (0.1, 0.5, 0.9):
        corner = [marginal.ppf(q).item() for marginal in inputs.marginals]
        exact = joint.computeCDF(corner)
        assert abs((x <= corner).all(axis=1).mean() - exact) < 4 * stats.bernoulli.std(exact) / 63
    assert np.isfinite(inputs.from_standard([[12, 12], [-12, 12], [-12, -12]])).all()
    assert inputs.from_standard(u[:0]).shape == (0, 2)
    assert inputs.logpdf(u[:0]).shape == (0,)


def test_repeated_names_are_replaced():
    joint = ot.Normal(2)
    joint.setDescription(["x", "x"])
    assert len(Inputs(joint)) == 2


@pytest.mark.parametrize(
    ("compare", "exact"),
    [(ot.Less(), 0), (ot.LessOrEqual(), 1), (ot.Greater(), 2), (ot.GreaterOrEqual(), 3)],
)
def test_each_comparison_treats_ties_as_openturns_does(compare, exact):
    # floor(a) is 1 on [1, 2).
    chances = [*stats.norm.cdf([1, 2]), *stats.norm.sf([2, 1])]
    assert_monte_carlo_agrees(ot.ThresholdEvent(response("floor(a)"), compare, 1), chances[exact])


def test_unions_and_intersections():
    parts = [
        ot.ThresholdEvent(response("a"), ot.Greater(), 1),
        ot.ThresholdEvent(response("b"), ot.Less(), -0.5),
    ]
    first, second = stats.norm.sf([1, 0.5])
    assert_monte_carlo_agrees(ot.IntersectionEvent(parts), first * second)
    assert_monte_carlo_agrees(ot.UnionEvent(parts), first + second - first * second)


def test_an_event_on_a_clayton_copula():
    corner = f"max(a + 1, b - {stats.expon.ppf(0.2)})"
    event = ot.ThresholdEvent(response(corner, ot.RandomVector(CLAYTON)), ot.Less(), 0)
    assert_monte_carlo_agrees(event, (stats.norm.cdf(-1) ** -2 + 0.2**-2 - 1) ** -0.5)


@pytest.mark.parametrize(
    "function",
    ["ot.SymbolicFunction(['a'], ['a + {}'])", "ot.PythonFunction(1, 1, lambda x: [x[0] + {}])"],
)
def test_the_fingerprint_follows_the_function(function, tmp_path):
    def fingerprint(shift, comment=""):
        script = tmp_path / f"event_{shift}_{len(comment)}.py"
        script.write_text(
            f"import openturns as ot, pfbench  # {comment}\n"
            f"f = {function.format(shift)}\n"
            "y = ot.CompositeRandomVector(f, ot.RandomVector(ot.Normal()))\n"
            "p = pfbench.Problem.from_openturns(ot.ThresholdEvent(y, ot.Less(), 0), name='e')\n"
        )
        return runpy.run_path(str(script))["p"].fingerprint

    assert fingerprint(1) == fingerprint(1, "a remark") != fingerprint(2)


def test_a_failure_event_calls_g_on_whole_blocks():
    sizes = []
    event = failure_event(lambda x: (sizes.append(len(x)), np.floor(x[:, 0]))[1], ot.Normal(2))
    ot.RandomGenerator.SetSeed(0)
    share, exact = event.getSample(4000).computeMean()[0], stats.norm.cdf(1)
    assert abs(share - exact) < 4 * np.sqrt(exact * (1 - exact) / 4000)
    assert sizes == [4000]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Inputs({"x": ot.Normal(2)}), "one-dimensional"),
        (lambda: Inputs({"x": ot.Dirac(2)}), "every input is a constant"),
        (lambda: Inputs(VECTOR), "must be a distribution"),
        (lambda: Inputs(ot.Normal(2), np.eye(2)), "drop correlation"),
        (lambda: Problem.from_openturns(response("a")), "needs a ThresholdEvent"),
        (lambda: Problem.from_openturns("a < 0"), "needs a ThresholdEvent"),
        (lambda: Problem.from_openturns(ot.ThresholdEvent(response("a"), ot.Equal(), 0)), "Equal"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(UsageError, match=message):
        build()


BOTH = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], ["a", "b"]), VECTOR)
DISC = ot.LevelSet(ot.SymbolicFunction(["a", "b"], ["a^2 + b^2"]), ot.Greater(), 4)
RIGHT, UP = (ot.ThresholdEvent(response(name), ot.Greater(), 1) for name in "ab")
STRIP = ot.DomainEvent(response("b"), ot.Interval(0.0, 1.0))
TAIL, BETWEEN = stats.norm.sf(1), stats.norm.cdf(1) - 0.5


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        (STRIP, BETWEEN),
        (ot.DomainEvent(VECTOR, ot.Interval(2)), BETWEEN**2),
        (
            ot.DomainEvent(BOTH, ot.Interval([1, 0], [2, 1], [True] * 2, [False, True])),
            TAIL * BETWEEN,
        ),
        (ot.DomainEvent(BOTH, DISC), np.exp(-2)),
        (ot.DomainEvent(VECTOR, DISC), np.exp(-2)),
        (ot.IntersectionEvent([RIGHT, STRIP]), TAIL * BETWEEN),
        (ot.UnionEvent([UP, ot.IntersectionEvent([RIGHT, STRIP])]), TAIL + TAIL * BETWEEN),
        (ot.RandomVector(ot.UnionEvent([UP, ot.IntersectionEvent([RIGHT, UP])])), TAIL),
    ],
)
def test_domains_and_systems_of_them(event, exact):
    assert_monte_carlo_agrees(event, exact)


def test_a_domain_far_out_has_a_margin_to_follow():
    event = ot.DomainEvent(response("a + b"), ot.Interval(4.5, 5.5))
    problem = cloudpickle.loads(cloudpickle.dumps(Problem.from_openturns(event, "slab")))
    run = pfbench.run(problem, "form-is", budget=3000)
    assert abs(run.pf - 6.81e-4) < run.upper - run.lower < 0.2 * 6.81e-4
    wider = ot.DomainEvent(response("a + b"), ot.Interval(4.5, 5.5000001))
    assert Problem.from_openturns(wider, "slab").fingerprint != problem.fingerprint


def test_a_domain_that_has_no_margin_says_so():
    with pytest.warns(UserWarning, match="only Monte Carlo"):
        assert_monte_carlo_agrees(ot.DomainEvent(BOTH, ot.DomainComplement(DISC)), 1 - np.exp(-2))


def test_each_event_of_a_system_has_its_own_order_of_names():
    joint = ot.Normal(2)
    joint.setDescription(["a", "b"])
    vector = ot.RandomVector(joint)
    swapped = ot.CompositeRandomVector(ot.SymbolicFunction(["b", "a"], ["b"]), vector)
    parts = [ot.ThresholdEvent(y, ot.Greater(), 1) for y in (response("a", vector), swapped)]
    assert_monte_carlo_agrees(ot.IntersectionEvent(parts), TAIL**2)
