import numpy as np
import pytest
from scipy import integrate, stats

from pfbench.methods.lfmc.probabilities import model_probabilities

CASES = {
    "alike": ([0.1, -0.3, 0.2, 0.0], [0.2, 0.3, 0.1, 0.5]),
    "one sd nearly 0": ([0.3, -0.2, 0.5], [1e-12, 0.4, 0.3]),
    "one sd exactly 0": ([0.3, -0.2, 0.5], [0.0, 0.4, 0.3]),
    "narrow at 0": ([0.0, 0.01, 1.0], [1e-9, 0.02, 2.0]),
    "two narrow rivals": ([0.5, -0.500001, 0.4], [1e-6, 2e-6, 1.0]),
    "one out of reach": ([9.0, 0.2, -0.1], [0.1, 0.3, 0.2]),
    "many": (np.linspace(-1, 1, 12), np.geomspace(0.01, 3, 12)),
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_brute_force(case):
    means, sds = map(np.array, CASES[case])
    n = 200_000
    draws = np.abs(np.random.default_rng(0).normal(means, sds, (n, len(means))))
    observed = np.bincount(draws.argmin(axis=1), minlength=len(means)) / n
    computed = model_probabilities(means[None], sds[None])[0]
    assert np.all(np.abs(computed - observed) <= 4 * np.sqrt(computed * (1 - computed) / n) + 2 / n)


def test_agrees_with_adaptive_quadrature_of_scipys_folded_normal():
    rng = np.random.default_rng(1)
    means, sds = rng.normal(0, 1, (6, 3)), rng.lognormal(-0.5, 0.7, (6, 3))

    def integrand(z):
        law = (np.abs(means) / sds, 0, sds)
        survival = stats.foldnorm.sf(z, *law)
        others = np.roll(survival, 1, axis=1) * np.roll(survival, 2, axis=1)
        return stats.foldnorm.pdf(z, *law) * others

    expected = integrate.quad_vec(integrand, 0, 12, epsabs=1e-7)[0]
    np.testing.assert_allclose(model_probabilities(means, sds), expected, atol=3e-4)


def test_rows_do_not_depend_on_each_other_or_on_units():
    rng = np.random.default_rng(2)
    means, sds = rng.normal(0, 1, (1500, 4)), rng.lognormal(-2, 2, (1500, 4))
    together = model_probabilities(means, sds)
    alone = [model_probabilities(means[[i]], sds[[i]])[0] for i in range(0, 1500, 50)]
    np.testing.assert_allclose(together[::50], alone, atol=1e-12)
    for unit in (1e-150, 1e150):
        np.testing.assert_allclose(
            model_probabilities(means * unit, sds * unit), together, atol=1e-8
        )


@pytest.mark.parametrize(
    ("means", "expected"),
    [([0, 0], [0.5, 0.5]), ([2, -2, 3], [0.5, 0.5, 0]), ([1, 0], [0, 1]), ([4], [1])],
)
def test_sure_corrections(means, expected):
    means = np.array([means], dtype=float)
    np.testing.assert_allclose(model_probabilities(means, 0 * means)[0], expected, atol=1e-9)
