import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import pfbench
from pfbench.methods.surrogates.spce.basis import InputBasis, Latent, Polynomials, hyperbolic


def polynomials(marginal, degree, **options):
    basis = InputBasis(pfbench.Inputs({"x": marginal}), degree, **options)
    return lambda x: basis(np.reshape(x, (-1, 1)))[0]


def test_normal_and_uniform_inputs_get_hermite_and_legendre():
    z, k = np.linspace(-1, 1, 9), np.arange(6)[:, None]
    hermite = special.eval_hermitenorm(k, z) / np.sqrt(special.factorial(k))
    assert polynomials(stats.norm(3e8, 1e4), 5)(3e8 + 1e4 * z) == pytest.approx(hermite, abs=1e-6)
    legendre = special.eval_legendre(k, z) * np.sqrt(2 * k + 1)
    assert polynomials(stats.uniform(0, 2e-9), 5)(1e-9 * (z + 1)) == pytest.approx(legendre)


@pytest.mark.parametrize("marginal", [pfbench.lognormal(2, 0.6), stats.beta(2, 5)])
def test_other_marginals_are_orthonormal(marginal):
    values = polynomials(marginal, 4)
    x = np.linspace(0, marginal.isf(1e-17), 20_001)
    gram = integrate.simpson(values(x)[:, None] * values(x) * marginal.pdf(x), x=x)
    assert gram == pytest.approx(np.eye(5), abs=1e-4)


def test_a_heavy_tail_can_be_taken_by_its_normal_score():
    z = np.linspace(-3, 3, 7)
    values = polynomials(stats.lognorm(2), 2, scored=True)(np.exp(2 * z))
    assert values[1] == pytest.approx(z, abs=1e-4)
    assert np.isfinite(polynomials(stats.cauchy(), 12)([-1e30, 0, 1e30])).all()


def test_a_variable_with_two_values_has_no_quadratic():
    values = Polynomials.of(np.array([0.0, 1]), np.array([0.5, 0.5]), 3)(np.array([0.0, 1]))
    assert values.tolist() == [[1, 1], [-1, 1], [0, 0], [0, 0]]


@pytest.mark.parametrize("kind", ["gaussian", "uniform"])
def test_latent_rule_is_orthonormal(kind):
    latent = Latent.of(kind, 4)
    assert (latent.values * latent.weights) @ latent.values.T == pytest.approx(np.eye(5), abs=1e-6)


@pytest.mark.parametrize("q_norm", [0.5, 0.7, 1.0])
def test_truncation_and_features_match_brute_force(q_norm):
    terms = hyperbolic(3, 5, q_norm, 300)
    found = [(k, *(dict(powers).get(i, 0) for i in range(3))) for k, powers in terms.labels]
    every = itertools.product(range(6), repeat=4)
    assert sorted(found) == [a for a in every if sum(n**q_norm for n in a) <= 5**q_norm + 1e-9]

    univariate = np.random.default_rng(0).normal(size=(3, 6, 4))
    univariate[:, 0] = 1
    direct = [univariate[range(3), a[1:]].prod(axis=0) for a in found if a[0] == 0]
    assert terms.features(univariate) == pytest.approx(np.array(direct))


def test_a_huge_truncation_is_refused_without_listing_it():
    assert hyperbolic(30, 12, 1.0, 300) is None
