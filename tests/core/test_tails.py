"""Quantiles that fail in a far tail are repaired, or refused by the input's name."""

import cloudpickle
import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

import pfbench
from pfbench import Inputs, Problem, UsageError
from pfbench.core.inputs.tails import Repaired

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CUT = ot.TruncatedDistribution
ABOVE_SIX = CUT(ot.Normal(), 6.0, CUT.LOWER)
Z = np.array([-5, -2, 0, 1, 3, 4.2, 5, 6, 7, 9])


def test_a_normal_truncated_far_out():
    problem = Problem("p", {"r": stats.norm(8, 0.3), "s": ABOVE_SIX}, lambda x: x[:, 0] - x[:, 1])
    run = pfbench.run(problem, "form-is", budget=3000)
    assert abs(run.pf - 9.23e-6) < run.upper - run.lower < 0.25 * 9.23e-6


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        (ABOVE_SIX, lambda q: stats.norm.isf(q * special.ndtr(-6))),
        (CUT(ot.Normal(), ot.Interval(7.0, 40.0)), lambda q: stats.norm.isf(q * special.ndtr(-7))),
        (CUT(ABOVE_SIX, 6.5, CUT.LOWER), lambda q: stats.norm.isf(q * special.ndtr(-6.5))),
        (ot.TruncatedNormal(0, 1, 6, np.inf), lambda q: stats.norm.isf(q * special.ndtr(-6))),
        (ot.TruncatedNormal(0, 1, 6, 1e30), lambda q: stats.norm.isf(q * special.ndtr(-6))),
        (CUT(ot.Logistic(), 24.0, CUT.LOWER), lambda q: stats.logistic.isf(q * special.expit(-24))),
        (
            CUT(ot.LogNormal(0, 0.3), 5.0, CUT.LOWER),
            lambda q: stats.lognorm.isf(q * stats.lognorm.sf(5, 0.3), 0.3),
        ),
    ],
)
def test_a_repaired_upper_tail_has_its_closed_form(given, exact):
    inputs = cloudpickle.loads(cloudpickle.dumps(Inputs({"x": given})))
    x = inputs.from_standard(Z)[:, 0]
    np.testing.assert_allclose(x, exact(special.ndtr(-Z)), rtol=1e-5)
    np.testing.assert_allclose(inputs.to_standard(x)[1:, 0], Z[1:], atol=1e-3)
    assert np.isfinite(inputs.logpdf(x)).all() and inputs.continuous
    assert np.isfinite(inputs.from_standard([-40, 40])).all()


def test_a_lower_tail_a_mixture_and_another_copula():
    twin, found = stats.truncnorm(6, np.inf), Inputs({"x": ABOVE_SIX})["x"]
    assert (found.mean(), found.std()) == pytest.approx((twin.mean(), twin.std()), rel=1e-4)
    below = Inputs({"x": CUT(ot.Normal(), -6.0, CUT.UPPER)}).from_standard([-6.0])
    assert below[0, 0] == pytest.approx(-twin.isf(special.ndtr(-6)))
    for blend in (
        ot.Mixture([ot.Uniform(), ABOVE_SIX]),
        pfbench.mixture([ot.Uniform(), ABOVE_SIX], [0.5, 0.5]),
        pfbench.mixture([0, ABOVE_SIX], [0.5, 0.5]),
    ):
        found = Inputs({"x": blend}).from_standard([6.0])
        assert found[0, 0] == pytest.approx(twin.isf(2 * special.ndtr(-6)))
    inputs = Inputs(ot.JointDistribution([ABOVE_SIX, ot.Normal()], ot.ClaytonCopula(2)))
    assert inputs.from_standard([6, 0])[0, 0] == pytest.approx(twin.isf(special.ndtr(-6)))
    far = inputs.to_openturns().getMarginal(0).computeQuantile(1e-9, True)[0]
    assert far == pytest.approx(twin.isf(1e-9))


def test_points_that_the_library_had_right_keep_their_bits():
    z = np.array([-3.0, 0.3, 0.9])
    own = [ABOVE_SIX.computeQuantile(special.ndtr(-abs(v)), bool(v > 0))[0] for v in z]
    assert Inputs({"x": ABOVE_SIX}).from_standard(z)[:, 0].tolist() == own


def levelling(at, exact_tail):
    class Levelling(stats.rv_continuous):
        def _cdf(self, x):
            return special.ndtr(x) if exact_tail else np.where(x > at, 1, special.ndtr(x))

        def _ppf(self, q):
            return np.minimum(special.ndtri(q), at)

        def _sf(self, x):
            return special.ndtr(-x) if exact_tail else 1 - self._cdf(x)

    return Levelling()()


def test_a_users_quantiles_are_solved_from_the_tail():
    found = Inputs({"x": levelling(4.1, exact_tail=True)}).from_standard(Z)[:, 0]
    np.testing.assert_allclose(found, Z, atol=1e-9)


@pytest.mark.parametrize(
    "given",
    [levelling(4.1, False), ABOVE_SIX.exp(), 2 * ABOVE_SIX, ot.MaximumDistribution(ABOVE_SIX, 3)],
)
def test_a_tail_beyond_repair_is_refused_by_name(given):
    with pytest.raises(UsageError, match="quantiles of input 'snow' fail"):
        Inputs({"r": stats.norm(), "snow": given})


def test_a_tail_that_fails_only_very_far_out_gets_a_warning():
    with pytest.warns(UserWarning, match="'snow' fail in the upper tail, where 1e-09"):
        Inputs({"snow": levelling(5.8, exact_tail=False)})


@pytest.mark.parametrize(
    "given",
    [
        stats.arcsine(), stats.beta(0.2, 0.3), stats.gamma(0.05), stats.truncnorm(6, np.inf),
        stats.cauchy(), stats.uniform(1e9, 1e-3), stats.lognorm(4), stats.weibull_min(0.3, 5),
        stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3])), stats.exp(stats.Normal()),
        ot.Arcsine(), ot.Student(3), ot.NonCentralChiSquare(1, 1), ot.Normal(2e11, 1e10),
        ot.Gamma(2, 1e7), ot.Normal().exp(), CUT(ot.Normal(5, 1), 6.0, CUT.LOWER),
        CUT(ot.Gumbel(), ot.Interval(0.0, 3.0)), ot.TruncatedNormal(0, 1, 6, 40),
        ot.Mixture([ot.Uniform(0, 1), ot.Uniform(2, 3)]), ot.Uniform() + ot.Uniform(),
    ],
)  # fmt: skip
def test_a_sound_marginal_is_left_alone(given):
    assert not isinstance(Inputs({"x": given})["x"], Repaired)
