"""The fast map gives the very bits of the plain one, since ledgers are keyed by them."""

import cloudpickle
import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

import pfbench
from pfbench import Inputs
from pfbench.core.inputs.marginals import scipy_parameters
from pfbench.core.inputs.normal_scores import ScoreMap

# Whole and special exponents too, for which NumPy has shortcuts that round in another way.
SHAPES = {
    "norm": [()], "uniform": [()], "gumbel_r": [()], "gumbel_l": [()], "expon": [()],
    "logistic": [()], "laplace": [()], "rayleigh": [()], "cauchy": [()], "halfnorm": [()],
    "maxwell": [()], "lognorm": [(0.3,), (1,), (np.float32(0.7),)],
    "weibull_min": [(2,), (2.0,), (0.5,), (1.0,), (12.15,), (np.float32(3.3),)],
    "weibull_max": [(2.0,), (3.7,)], "invweibull": [(1.0,), (2.0,), (4.2,)],
    "gamma": [(3,), (0.4,), (25.0,)], "invgamma": [(4.1,)], "chi2": [(3,), (8,)],
    "beta": [(2, 5), (0.5, 0.5), (3.1, 1.0)], "t": [(3,), (7.5,)], "f": [(5, 9)],
    "triang": [(0.3,), (0.0,), (1.0,)], "trapezoid": [(0.2, 0.8)], "loguniform": [(0.1, 10.0)],
    "genextreme": [(-0.1,), (0.0,), (0.2,)], "genpareto": [(-0.2,), (0.0,), (0.3,)],
    "pareto": [(1.0,), (2.0,), (2.6,)], "fisk": [(2.0,), (3.1,)], "burr12": [(2.0, 0.5)],
    "powerlaw": [(2.0,), (0.5,)], "truncexpon": [(4.0,)], "fatiguelife": [(0.4,)],
    "johnsonsu": [(1.0, 2.0)], "pearson3": [(0.0,), (0.7,), (-0.7,)], "nakagami": [(2.0,)],
    "exponweib": [(2.0, 2.0), (1.3, 0.5)], "skewnorm": [(3.0,), (-1.0,)],
    "truncnorm": [
        (-1, 4), (-2.72, 40), (-11.35, np.inf), (-np.inf, 1.5), (-np.inf, np.inf), (-0.1, 0.1),
        (0, np.inf), (1.0, 3.0), (-5.0, -2.0), (-40.0, 40.0),
    ],
}  # fmt: skip
FAR = [0.0, -0.0, 1e-20, 5.0, 7.0, 8.2, 8.3, 9.0, 12.0, 20.0, 37.0, 39.0, 100.0, np.inf]


def plain_from_scores(marginal, z):
    family, p = scipy_parameters(marginal)
    if family == "norm":
        return p["loc"] + p["scale"] * z
    if family == "lognorm":
        return p["loc"] + p["scale"] * np.exp(p["s"] * z)
    if family == "uniform":
        return p["loc"] + p["scale"] * special.ndtr(z)
    tail, upper, x = np.maximum(special.ndtr(-np.abs(z)), 1e-300), z > 0, np.empty(len(z))
    x[upper], x[~upper] = marginal.isf(tail[upper]), marginal.ppf(tail[~upper])
    return x


def plain_to_scores(marginal, x):
    family, p = scipy_parameters(marginal)
    if family == "norm":
        return (x - p["loc"]) / p["scale"]
    half = marginal.mass(x) / 2 if hasattr(marginal, "mass") else np.zeros(len(x))
    tail = marginal.cdf(x) - half
    upper = tail > 0.5
    tail[upper] = marginal.sf(x[upper]) + half[upper]
    return np.where(upper, -1, 1) * special.ndtri(np.maximum(tail, 1e-300))


def assert_same_bits(marginals, z):
    fast = ScoreMap(marginals)
    x = np.column_stack([plain_from_scores(m, z[:, i]) for i, m in enumerate(marginals)])
    back = np.column_stack([plain_to_scores(m, x[:, i]) for i, m in enumerate(marginals)])
    for found, wanted in ((fast.from_scores(z), x), (fast.to_scores(x), back)):
        np.testing.assert_array_equal(found, wanted)
        np.testing.assert_array_equal(np.signbit(found[found == 0]), np.signbit(wanted[found == 0]))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("family", SHAPES)
def test_a_family_has_the_bits_of_scipys_public_methods(family):
    make, rng = getattr(stats, family), np.random.default_rng(0)
    marginals = [make(*s, *place) for s in SHAPES[family] for place in ((), (-3, 0.7))]
    far = np.tile(np.r_[FAR, np.negative(FAR)][:, None], len(marginals))
    near = rng.normal(0, 1.5, (100, len(marginals)))
    for z in (near, far, *near[:4, None]):
        assert_same_bits(marginals, z)
    assert_same_bits(marginals, np.full((1, len(marginals)), np.nan))


class Ramp(stats.rv_continuous):
    def _cdf(self, x, power):
        return x**power


class Doubled(type(stats.expon)):
    def ppf(self, q, *args, **kwds):
        return 2 * super().ppf(q, *args, **kwds)


def mixed_bag():
    shared, rng = pfbench.gumbel(60, 8), np.random.default_rng(1)
    histograms = [stats.rv_histogram(np.histogram(rng.normal(size=50))) for _ in range(2)]
    return [
        shared, stats.norm(1, 2), histograms[0], stats.gamma(a=2, scale=3), shared, histograms[1],
        pfbench.lognormal(5, 1), stats.poisson(3), ot.WeibullMin(1, 2), stats.gamma(4), shared,
        pfbench.mixture([0, stats.norm(6, 1)], [0.9, 0.1]), stats.truncnorm(-2, 3),
        stats.truncate(stats.Normal(), -1, 2), Doubled(a=0, name="expon")(),
    ]  # fmt: skip


@pytest.mark.parametrize("rows", [0, 1, 2, 3000])
def test_inputs_of_every_kind_side_by_side(rows):
    given = mixed_bag() + ([Ramp(a=0, b=1)(2), Ramp(a=0, b=1)(3.0)] if rows < 10 else [])
    marginals = Inputs({f"x{i}": m for i, m in enumerate(given)}).marginals
    assert_same_bits(marginals, np.random.default_rng(rows).normal(size=(rows, len(marginals))))


def test_the_frame_has_the_same_bits_in_a_worker():
    inputs = pfbench.problem("frame-21").inputs
    u = np.random.default_rng(0).normal(0, 3, (1000, 21))
    assert_same_bits(inputs.marginals, u)
    assert_same_bits(inputs.marginals, u / 3)
    sent = cloudpickle.loads(cloudpickle.dumps(inputs))
    np.testing.assert_array_equal(sent.from_standard(u), inputs.from_standard(u))
