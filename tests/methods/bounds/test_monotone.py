import itertools
import math
import re
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pfbench
from pfbench.methods.bounds import volumes
from pfbench.methods.bounds.chains import Chains
from pfbench.methods.bounds.envelope import Envelope
from pfbench.methods.bounds.staircase import Staircase
from pfbench.methods.bounds.uniform import most_likely_pf
from pfbench.problems.gamma_ratio import gamma_ratio

METHODS = ["monotone-rejection", "monotone-mcmc", "monotone-guided"]
MARGINALS = [
    stats.norm(1e9, 1e-3),  # so coarsely rounded that a quantile misses its level by 1e-4
    stats.lognorm(1.5),
    stats.gumbel_r(-3, 2),
    stats.uniform(2, 5),
    stats.cauchy(),
    stats.weibull_min(0.7),
]


def normal_problem(g, signs):
    inputs = {f"x{i}": stats.norm() for i in range(len(signs))}
    return pfbench.Problem("p", inputs, g, monotone=signs)


def union_volume(corners):
    """Exact, by inclusion and exclusion in rational numbers."""
    rows = [[Fraction(v) for v in row] for row in corners]
    return sum(
        (-1) ** (size + 1) * math.prod(map(min, zip(*subset, strict=True)))
        for size in range(1, len(rows) + 1)
        for subset in itertools.combinations(rows, size)
    )


def staircase_of(failed, safe):
    staircase = Staircase(SimpleNamespace(monotone=[1] * len(failed[0]), dimension=len(failed[0])))
    staircase.failed, staircase.safe = np.array(failed), np.array(safe)
    return staircase


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32), dimension=st.integers(1, 5), budget=st.integers(1, 60))
def test_bounds_hold_for_random_monotone_functions(method, seed, dimension, budget):
    """g fails on a random union of boxes, and has kinks or jumps."""
    rng = np.random.default_rng(seed)
    marginals = [MARGINALS[i] for i in rng.integers(len(MARGINALS), size=dimension)]
    signs = rng.choice([-1, 1], dimension)
    levels = rng.uniform(0.02, 0.98, (rng.integers(1, 5), dimension))
    edges = np.column_stack([m.ppf(levels[:, i]) for i, m in enumerate(marginals)])
    tails = [m.cdf if sign > 0 else m.sf for m, sign in zip(marginals, signs, strict=True)]
    exact = union_volume(np.column_stack([tail(edges[:, i]) for i, tail in enumerate(tails)]))
    warp = [np.arctan, np.sign, np.cbrt][rng.integers(3)]
    problem = pfbench.Problem(
        "boxes",
        {f"x{i}": marginal for i, marginal in enumerate(marginals)},
        lambda x: warp((signs * (x[:, None] - edges)).max(axis=2).min(axis=1)),
        monotone=signs.tolist(),
    )
    run = pfbench.run(problem, method, budget=budget)
    assert (run.status, run.level, run.calls) == ("ok", 1.0, budget), run.message
    assert max(run.history["lower"]) <= exact <= min(run.history["upper"])
    assert run.lower <= run.pf <= run.upper


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 5, 8])
def test_rounding_of_a_volume_is_well_within_its_allowance(dimension):
    corners = 1 - 1e-3 * np.random.default_rng(dimension).random((10, dimension))
    error = abs(Fraction(volumes.volume_below(corners)) - union_volume(corners))
    assert error < volumes.rounding_allowance(corners) / 100


def test_estimate_of_a_tiny_volume_agrees_with_the_exact_one():
    rng = np.random.default_rng(0)
    corners = 1e-3 * rng.random((40, 6))
    low, high = volumes.estimated_volume_below(corners, 0.9999, rng)
    assert low < volumes.volume_below(corners) < high < 1.2 * low


@pytest.mark.parametrize("sampler", ["envelope", "chains"])
def test_samples_are_uniform_on_the_undecided_region(sampler):
    rng = np.random.default_rng(0)
    staircase = staircase_of([[0.02, 0.5], [0.1, 0.05]], [[0.03, 0.6], [0.05, 0.1], [0.3, 0.01]])
    envelope = Envelope(staircase, rng)
    if sampler == "envelope":
        points = envelope.sample(3000)
        assert envelope.volume < 0.5
    else:
        chains = Chains(staircase, envelope, 3000, 30, rng)
        first, points = chains.sample(3000).copy(), chains.sample(3000)
        assert np.isin(points[:, 0], first[:, 0]).mean() < 0.1  # they have moved
    plain = rng.random((100_000, 2))
    settled = (plain[:, None] <= staircase.failed).all(axis=2).any(axis=1)
    settled |= (plain[:, None] >= staircase.safe).all(axis=2).any(axis=1)
    for axis in range(2):
        assert stats.ks_2samp(points[:, axis], plain[~settled, axis]).pvalue > 1e-3


def test_likelihood_of_one_stage_peaks_at_its_share_of_failures():
    assert most_likely_pf(np.array([[0.1, 0.5, 3, 9]])) == pytest.approx(0.1 + 0.4 * 3 / 12)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[:2])
def test_point_estimate_is_centred(method):
    problem = gamma_ratio(3, 0.1)
    found = [pfbench.run(problem, method, rep=rep, budget=60).pf for rep in range(20)]
    assert abs(np.mean(found) - 0.1) < 4 * stats.sem(found)


def test_estimated_volumes_are_never_called_sure():
    problem = gamma_ratio(3, 0.05)
    run = pfbench.run(problem, METHODS[0], budget=30, volumes="estimated", level=0.99)
    assert set(run.history["level"]) == {0.99}
    assert run.lower < 0.05 < run.upper
    run = pfbench.run(gamma_ratio(15, 0.05), METHODS[0], budget=30)
    assert (run.history["level"][0], run.level) == (1.0, 0.95)
    assert run.lower < 0.05 < run.upper


def test_estimated_bounds_lie_just_outside_the_exact_ones():
    rng = np.random.default_rng(0)
    staircase = staircase_of(0.3 * rng.random((30, 3)), 0.3 + 0.3 * rng.random((30, 3)))
    exact, estimated = (
        volumes.bounds(staircase, Envelope(staircase, rng), how, 0.9999, rng)
        for how in ("exact", "estimated")
    )
    assert 0.85 * exact.lower < estimated.lower < exact.lower
    assert exact.upper < estimated.upper < 1.1 * exact.upper


@pytest.mark.parametrize("method", METHODS[:2])
def test_bisection_halves_the_diagonal(method):
    problem = normal_problem(lambda x: 1 - x[:, 0], [-1, -1])  # its surface is at 0.1587
    run = pfbench.run(problem, method, budget=4, bisections=10)
    assert (run.lower, run.upper) == pytest.approx(((2 / 16) ** 2, 1 - (13 / 16) ** 2))


def test_guidance_meets_its_target_in_three_dimensions():
    run = pfbench.run(gamma_ratio(3, 5e-4), "monotone-guided", budget=200)
    assert run.lower < 5e-4 < run.upper < run.lower + 0.9 * 5e-4


@pytest.mark.parametrize("method", METHODS)
def test_contradiction_shows_two_points_that_prove_it(method):
    run = pfbench.run(normal_problem(lambda x: 3 - x[:, 0] + x[:, 1], [-1, -1]), method)
    assert run.status == "error"
    a, b = (np.array(p.split(","), float) for p in re.findall(r"g\(\[(.*?)\]\)", run.message))
    low, high = (a, b) if (a <= b).all() else (b, a)
    assert (low <= high).all()
    assert high[1] - high[0] > low[1] - low[0]


def test_spare_calls_find_a_contradiction_where_refinement_never_looks():
    problem = normal_problem(lambda x: np.where(x[:, 0] > 2, -1, 2 + x[:, 0]), [1])
    assert "not monotone" in pfbench.run(problem, "monotone-guided", budget=400).message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("g", "exact"),
    [
        (lambda x: -5000 - x[:, 0], 1.0),
        (lambda x: np.ones(len(x)), 0.0),
        (lambda x: np.minimum(1, 3 - x[:, 0]), stats.norm.sf(3)),
        (lambda x: np.where(x[:, 0] > 1, -np.inf, np.inf), stats.norm.sf(1)),
    ],
    ids=["certain", "impossible", "plateau", "infinite"],
)
def test_one_dimension_closes_to_rounding_and_stops(method, g, exact):
    run = pfbench.run(normal_problem(g, [-1]), method, budget=10**6)
    assert run.status == "ok" and run.calls < 400
    assert run.lower <= exact <= run.upper < run.lower + 1e-10
    assert run.pf == pytest.approx(exact, rel=1e-6, abs=0)


def test_dependent_inputs_are_refused():
    inputs, correlation = {"a": stats.norm(), "b": stats.norm()}, [[1, 0.5], [0.5, 1]]
    problem = pfbench.Problem("p", inputs, np.sum, correlation=correlation, monotone=[1, 1])
    with pytest.raises(pfbench.UsageError, match="independent"):
        pfbench.run(problem, "monotone-guided")
