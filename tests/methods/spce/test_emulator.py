from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import pfbench
from pfbench.methods.surrogates.spce.basis import InputBasis, Latent, hyperbolic
from pfbench.methods.surrogates.spce.calibration import Design, Family, calibrate, update
from pfbench.methods.surrogates.spce.emulator import inverse_root, maximise
from pfbench.methods.surrogates.spce.likelihood import Likelihood

BASIS = InputBasis(pfbench.Inputs({"x": stats.uniform(-1, 2)}), 7)
TRUE = np.array([1, 0.8, 0.2, 1, 0.2, 0.15])  # of 1, x, x², U, xU and U²


def simulated(kind, runs):
    """A likelihood whose responses come from the expansion with coefficients TRUE."""
    rng, terms = np.random.default_rng(0), hyperbolic(1, 2, 1.0, 300)
    latent = Latent.of(kind, 2)
    features = terms.features(BASIS(rng.uniform(-1, 1, (runs, 1))))
    nodes = rng.choice(len(latent.weights), runs, p=latent.weights)
    y = (terms.amplitudes(TRUE, features) * latent.values[:, nodes]).sum(axis=0)
    return Likelihood(terms, latent, features, y + rng.normal(0, 0.5, runs), 0.5)


def fitted(likelihood):
    return maximise(likelihood, np.full(6, 1e6), np.array([0, 0, 0, 1.0, 0, 0]))


@pytest.mark.parametrize("kind", ["gaussian", "uniform"])
def test_derivatives_match_finite_differences(kind):
    likelihood = simulated(kind, 50)

    def differences(function):
        return np.array([function(TRUE + h) - function(TRUE - h) for h in 1e-5 * np.eye(6)]) / 2e-5

    gradient = differences(lambda c: likelihood.at(c).log_density.sum())
    hessian = differences(lambda c: likelihood.gradient(likelihood.at(c)))
    assert likelihood.gradient(likelihood.at(TRUE)) == pytest.approx(gradient, abs=1e-6)
    assert likelihood.hessian(likelihood.at(TRUE)) == pytest.approx(hessian, abs=1e-5)


def test_density_and_cdf_match_adaptive_quadrature():
    likelihood = simulated("gaussian", 200)
    emulator, y = fitted(likelihood), likelihood.y[0]
    a = emulator.mixture.amplitudes[:, 0]

    def over_latent(function):
        def integrand(u):
            mean = a[0] + a[1] * u + a[2] * (u**2 - 1) / np.sqrt(2)
            return function(y, mean, 0.5) * stats.norm.pdf(u)

        return integrate.quad(integrand, -9, 9)[0]

    assert np.exp(emulator.mixture.log_density[0]) == pytest.approx(over_latent(stats.norm.pdf))
    exact = emulator.cdf(likelihood.features, y)
    assert exact[0] == pytest.approx(over_latent(stats.norm.cdf))
    assert emulator.cdf(likelihood.features, y, rough=True) == pytest.approx(exact, abs=2e-4)


def test_coefficients_are_recovered_within_their_stated_error():
    emulator = fitted(simulated("gaussian", 2000))
    error = emulator.coefficients - TRUE
    assert error @ np.linalg.solve(emulator.covariance, error) < stats.chi2.isf(1e-3, 6)
    draws = emulator.draw(20_000, np.random.default_rng(1)) - emulator.coefficients
    whitened = np.linalg.solve(emulator.root, draws.T)
    assert np.cov(whitened) == pytest.approx(np.eye(6), abs=4 * np.sqrt(2 / 20_000))


def test_leave_one_out_matches_refitting():
    likelihood = simulated("gaussian", 120)
    emulator, exact = fitted(likelihood), []
    for run in range(120):
        kept = np.arange(120) != run
        others = replace(likelihood, features=likelihood.features[:, kept], y=likelihood.y[kept])
        refitted = maximise(others, emulator.prior, emulator.coefficients)
        exact.append(likelihood.at(refitted.coefficients).log_density[run])
    optimism = emulator.mixture.log_density.sum() - sum(exact)
    assert optimism > 3
    assert emulator.left_out.sum() == pytest.approx(sum(exact), abs=0.1 * optimism)


def test_information_is_kept_positive_definite():
    definite = np.array([[4.0, 1], [1, 3]])
    assert inverse_root(definite) @ inverse_root(definite).T == pytest.approx(
        np.linalg.inv(definite)
    )
    root = inverse_root(np.array([[1.0, 2], [2, 1]]))
    assert np.isfinite(root).all()
    assert np.linalg.eigvalsh(root @ root.T).min() > 0


def skewed(x):
    parts = [stats.Normal(mu=x, sigma=0.6), stats.Normal(mu=x + 1.2, sigma=1.1)]
    return stats.Mixture(parts, weights=[0.7, 0.3])


def bimodal(x):
    return stats.Mixture([stats.Normal(mu=x + m, sigma=0.5) for m in (-1.5, 1.5)])


@pytest.mark.slow
@pytest.mark.parametrize(("law", "kind"), [(skewed, "gaussian"), (bimodal, "uniform")])
def test_a_known_conditional_distribution_is_recovered(law, kind):
    rng, runs = np.random.default_rng(0), 3000
    x = rng.uniform(-1, 1, runs)
    design = Design(BASIS(x[:, None]), x + law(0.0).sample(runs, rng=rng))
    emulator = calibrate(Family(Latent.of(kind, 7), 7, (0.5,)), design)

    # Kolmogorov's 0.1% limit for as many runs at one x, which the best normal law is far outside.
    tolerance, y = stats.kstwo.isf(1e-3, runs), np.linspace(-4, 5, 60)
    for at in (-0.5, 0.5):
        truth, features = law(at), emulator.terms.features(BASIS(np.array([[at]])))
        found = np.array([emulator.cdf(features, value)[0] for value in y])
        normal = stats.norm.cdf(y, truth.mean(), truth.standard_deviation())
        assert np.abs(found - truth.cdf(y)).max() < tolerance
        assert np.abs(normal - truth.cdf(y)).max() > 1.5 * tolerance


def test_sigma_is_damped_however_much_the_noise_changes():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (200, 1))
    y = x[:, 0] + rng.normal(size=200) * np.repeat([1, 10], 100)
    first = calibrate(Family(Latent.of("gaussian", 2), 2, (1.0,)), Design(BASIS(x[:100]), y[:100]))
    assert update(first, Design(BASIS(x), y), 0.05).sigma == pytest.approx(1.05 * first.sigma)
