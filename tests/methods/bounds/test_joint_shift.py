"""A network trained together with its shift."""

import numpy as np
import pytest
from scipy import optimize, stats

import pfbench
from pfbench.methods.bounds.joint_shift import Network, fit_with_shift


def test_the_gradient_is_that_of_the_loss():
    rng, network = np.random.default_rng(0), Network([(3, 4), (5, 3), (4, 1)])
    parameters, data = rng.normal(size=31), (rng.normal(size=(25, 2)), rng.normal(size=25), 0.3)
    expected = optimize.approx_fprime(parameters, lambda p: network.shifted_loss(p, *data)[0])
    assert network.shifted_loss(parameters, *data)[1] == pytest.approx(expected, abs=1e-5)


def test_training_with_the_shift_lowers_the_shifted_error():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(100, 2))
    y = np.abs(u).sum(axis=1)
    plain, joint = (y - fitted(u) for fitted in fit_with_shift(u, y, 2, 3, rng))
    assert np.mean((joint - joint.min()) ** 2) < np.mean((plain - plain.min()) ** 2)
    assert joint.mean() == pytest.approx(0, abs=1e-12)


def test_the_bound_allows_for_the_test_points_that_the_shift_missed():
    run = pfbench.run("gamma-ratio-d3-p1e-1", "shifted-surrogate", shift_from="training")
    missed = run.diagnostics["missed_probability"]
    limits = stats.beta.isf(0.045, np.arange(150) + 1, 150 - np.arange(150))
    assert np.isclose(limits, missed).any()
    assert run.upper > run.pf + missed
    assert run.diagnostics["corollary_confidence"] is None  # it needs a shift from new points


def test_only_a_network_learns_its_shift():
    options = {"shift_from": "training", "surrogate": "polynomial"}
    assert (
        "goes with" in pfbench.run("gamma-ratio-d3-p1e-1", "shifted-surrogate", **options).message
    )
