"""The random integration sample and the sparse basis of Pires et al."""

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods.spce.integration import random_sample, standard_error
from pfbench.methods.surrogates.spce.basis import InputBasis, Latent
from pfbench.methods.surrogates.spce.calibration import Design, Family, calibrate


def test_a_random_sample_states_its_own_scatter():
    inputs, rng = pfbench.problem("four-branch-6").inputs, np.random.default_rng(0)
    samples = [random_sample(inputs, 399, rng) for _ in range(200)]
    variances = [standard_error(sample, sample.x[:, 0]) ** 2 for sample in samples]
    assert np.mean(variances) == pytest.approx(1 / 400, abs=4 * stats.sem(variances))


def test_a_sparse_basis_keeps_the_true_terms_and_holds_others_at_zero():
    inputs, rng = pfbench.problem("four-branch-6").inputs, np.random.default_rng(0)
    x = inputs.sample(200, rng)
    design = Design(InputBasis(inputs, 3)(x), x[:, 0] ** 3 + 0.1 * rng.normal(size=200))
    emulator = calibrate(Family(Latent.of("gaussian", 3), 3, (1.0,), sparse=True), design)
    dropped = list(emulator.terms.dropped)
    assert dropped
    assert not {((0, 1),), ((0, 3),)} & {emulator.terms.powers[i] for i in dropped}
    assert np.abs(emulator.coefficients[dropped]).max() < 1e-8


@pytest.mark.parametrize("method", ["spce-static", "al-spce"])
def test_the_integration_sample_changes_the_estimate_by_its_own_error(method):
    options = {"budget": 20, "max_degree": 2, "sample_size": 2000}
    options |= {"initial": 20} if method == "al-spce" else {}
    sobol, random = (
        pfbench.run("stochastic-sine", method, integration=kind, **options).pf
        for kind in ("sobol", "random")
    )
    assert 0 < abs(sobol - random) < 4 * 0.5 / np.sqrt(2000)
