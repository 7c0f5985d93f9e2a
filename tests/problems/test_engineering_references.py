"""The engineering problems' references, against values computed elsewhere and against their g."""

import numpy as np
import pytest
from scipy import special

import pfbench
from pfbench.catalogue.reference_files import fitting_reference

# Computed apart from this project's code. These were sampled: the value and its CoV.
SAMPLED = {
    "truss-23": (1.52e-3, 0.003),
    "truss-23-noisy": (1.586e-3, 0.004),
    "damped-oscillator-15": (4.78e-3, 0.01),
    "damped-oscillator-21": (4.42e-5, 0.01),
    "damped-oscillator-27": (3.78e-7, 0.01),
    "roof-truss": (3.383e-3, 0.005),
    "roof-truss-pass-fail": (3.383e-3, 0.005),
    "short-column": (5.979e-3, 0.002),
    "frame-21": (1.41e-3, 0.015),
    "diffusion-150": (1.59e-4, 0.01),
    "first-passage-500": (1.233e-4, 0.005),
    "oscillator-rare": (9.13e-6, 0.002),
    "oscillator-very-rare": (1.514e-8, 0.002),
}
# And these were integrated: the value and one unit of its last digit.
INTEGRATED = {
    "rackwitz-40": (1.9814e-3, 1e-7),
    "rackwitz-100": (1.7349e-3, 1e-7),
    "rackwitz-250": (1.5875e-3, 1e-7),
    "quadratic-100": (4.732e-6, 1e-9),
    "two-sides-100": (2.9168e-4, 1e-8),
    "four-branch-rare": (5.5965e-9, 1e-13),
    "hat": (2.874e-5, 1e-8),
    "metaball": (1.128e-5, 1e-8),
    "clayton-corner": (1.6449e-4, 1e-8),
}
NAMES = [*SAMPLED, *INTEGRATED]


@pytest.mark.parametrize("name", SAMPLED)
def test_reference_agrees_with_a_sampled_value(name):
    (value, cov), record = SAMPLED[name], fitting_reference(pfbench.problem(name))
    assert abs(record["pf"] - value) <= 3 * np.hypot(cov * value, record["standard_error"])


@pytest.mark.parametrize("name", INTEGRATED)
def test_reference_has_the_digits_of_an_integrated_value(name):
    value, digit = INTEGRATED[name]
    assert abs(pfbench.problem(name).reference - value) <= digit


@pytest.mark.parametrize("name", NAMES)
def test_the_file_holds_a_second_way_that_is_precise_and_agrees(name):
    record = fitting_reference(pfbench.problem(name))
    samples = [record[key] for key in ("monte_carlo", "importance_sampling") if key in record]
    best = min(samples, key=lambda sample: sample["cov"] or np.inf)
    assert record["origin"] in ("exact", "quadrature", "the problem's own estimator")
    assert best["cov"] <= 0.05
    allowed = 4 * np.hypot(best["standard_error"], record["standard_error"])
    assert abs(best["pf"] - record["pf"]) <= allowed


@pytest.mark.parametrize("name", [name for name in NAMES if name != "clayton-corner"])
def test_the_code_still_gives_the_stored_value(name):
    problem = pfbench.problem(name)
    if problem.quadrature:
        assert problem.quadrature() == pytest.approx(problem.reference, rel=1e-6, abs=0)
    else:
        pf, error = problem.estimator(np.random.default_rng(0), 10_000)
        stored_error = fitting_reference(problem)["standard_error"]
        assert abs(pf - problem.reference) <= 4 * np.hypot(error, stored_error) < 0.15 * pf


@pytest.mark.parametrize("name", NAMES)
def test_g_is_finite_far_in_the_tails_and_needs_no_particular_batch(name):
    problem, rng = pfbench.problem(name), np.random.default_rng(0)
    d = problem.dimension
    spread = rng.standard_normal((300, d)) * np.linspace(0, 8, 300)[:, None]
    axes = np.vstack([np.eye(d)[:30], np.ones(d)])
    x = problem.inputs.from_standard(
        np.vstack([spread, *(reach * axes for reach in (-40, -9, -7, 7, 9, 40))])
    )
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        g = problem.limit_state(x)
    assert np.isfinite(g).all() and g[0] > 0 and g.min() < 0
    alone = [problem.limit_state(x[[row]])[0] for row in (0, 40, 255, 256)]
    assert alone == pytest.approx(g[[0, 40, 255, 256]], rel=1e-6)
    assert problem.limit_state(x[:0]).shape == (0,)


@pytest.mark.parametrize("name", NAMES)
def test_a_published_value_says_that_it_is_second_hand(name):
    problem = pfbench.problem(name)
    assert problem.source and problem.formula
    assert ("second-hand" in problem.source) == (problem.published is not None)


def test_the_clayton_inputs_fail_as_often_as_the_closed_form_says():
    problem, shift = pfbench.problem("clayton-corner"), np.array([-3.5, 0])
    u = shift + np.random.default_rng(0).standard_normal((100_000, 2))
    fails = problem.limit_state(problem.inputs.from_standard(u)) <= 0
    terms = fails * np.exp(shift @ shift / 2 - u @ shift)
    assert abs(terms.mean() - problem.exact) <= 4 * terms.std() / np.sqrt(len(terms))
    assert problem.exact > 1000 * special.ndtr(-3.5) ** 2
