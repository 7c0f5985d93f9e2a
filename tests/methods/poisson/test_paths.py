import numpy as np
import pytest
from scipy import special, stats

import pfbench
from pfbench.methods.poisson.bound import standard_paths, upper_bound
from pfbench.methods.poisson.order_statistic import order_statistic
from pfbench.methods.poisson.paths import PosteriorPaths, prior_paths
from pfbench.methods.poisson.walks import WalkSettings, descend
from pfbench.methods.surrogates.gaussian_process import GaussianProcess, fit

UNIT = pfbench.Inputs({"x": stats.uniform()})
GRID = (np.arange(500)[:, None] + 0.5) / 500


def on_points(paths, count, x):
    return paths(np.repeat(np.arange(count), len(x)), np.tile(x, (count, 1))).reshape(count, -1)


def joint_draws(mean, covariance, count, rng):
    return rng.multivariate_normal(mean, covariance, count, method="eigh", check_valid="ignore")


def test_compiled_waves_match_numpy():
    rng = np.random.default_rng(0)
    prior = prior_paths("matern52", 4, 3, rng, 1e-12)
    path, x = rng.integers(4, size=50), 3 * rng.standard_normal((50, 3))
    turns = np.einsum("ik,ikw->iw", x, prior.frequencies[path]) + prior.phases[path]
    plain = (prior.amplitudes[path] * np.cos(2 * np.pi * turns)).sum(axis=1)
    np.testing.assert_allclose(prior(path, x), plain, atol=1e-11)


def test_a_path_is_one_function_through_the_data():
    rng = np.random.default_rng(0)
    x = rng.random((12, 2))
    process = fit(x, np.sin(7 * x).sum(axis=1))
    paths = PosteriorPaths(process, 3, rng)
    np.testing.assert_allclose(on_points(paths, 3, x), [process.y] * 3, atol=1e-3)
    new = rng.random((9, 2))
    backwards = [paths(np.array([1]), point[None])[0] for point in new[::-1]]
    np.testing.assert_allclose(on_points(paths, 3, new)[1], backwards[::-1], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "size", "kernel"),
    [
        ("branin", 100, "matern52"),
        ("hartmann", 150, "matern52"),
        ("branin", 15, "squared-exponential"),
    ],
)
def test_paths_have_the_posterior_law_even_where_little_variance_is_left(name, size, kernel):
    rng, problem, count = np.random.default_rng(0), pfbench.problem(name), 600
    x, new = problem.inputs.sample(size, rng), problem.inputs.sample(5, rng)
    new[1] = new[0] + 0.02
    process = fit(x, problem.limit_state(x), kernel=kernel)
    errors = on_points(PosteriorPaths(process, count, rng), count, new) - process.mean(new)
    white = np.linalg.solve(np.linalg.cholesky(process.covariance(new)), errors.T)
    assert np.abs(white @ white.T / count - np.eye(5)).max() < 4 * np.sqrt(2 / count)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-3


def test_path_failure_probabilities_match_joint_draws_on_a_grid():
    rng, count = np.random.default_rng(0), 500
    x = np.linspace(0.03, 0.97, 7)[:, None]
    process = GaussianProcess(x, np.array([1, 0.3, 1, 2, -0.1, 1, 0.6]), np.array([0.1]), 1.0, 1.0)
    draws = joint_draws(process.mean(GRID), process.covariance(GRID), 4000, rng)
    exact = (draws <= 0).mean(axis=1)
    paths = standard_paths(process, UNIT, count, rng)
    on_grid = (on_points(paths, count, special.ndtri(GRID)) <= 0).mean(axis=1)
    assert stats.ks_2samp(on_grid, exact).pvalue > 1e-3
    # The walks add their own Poisson noise to each path's probability.
    moves = descend(paths, count, 1, rng, WalkSettings(40)).moves
    assert stats.ks_2samp(moves, rng.poisson(-40 * np.log(exact + 1e-9))).pvalue > 1e-3


def test_the_bound_holds_as_often_as_it_claims_on_draws_of_the_prior():
    rng, order = np.random.default_rng(0), order_statistic(0.3, 0.2)
    rows, scales = np.arange(40, 500, 84), np.array([0.15])
    prior = GaussianProcess(GRID[:1], np.zeros(1), scales, 0.8, 1.0)
    settings, held = WalkSettings(20, max_moves=7), []
    for g in joint_draws(np.full(500, 0.8), prior.prior_covariance(GRID), 120, rng):
        process = GaussianProcess(GRID[rows], g[rows], scales, 0.8, 1.0)
        if (g <= 0).any():  # any bound holds for the others
            held.append(
                upper_bound(process, UNIT, rng, order, settings, 0.5).upper >= np.mean(g <= 0)
            )
    assert len(held) > 60
    assert np.mean(held) >= order.level


def test_walks_are_raised_until_the_target_is_met():
    x = np.linspace(0, 1, 12)[:, None]
    process, order = fit(x, x[:, 0] - 0.01), order_statistic(0.3, 0.2)
    bound = upper_bound(process, UNIT, np.random.default_rng(0), order, WalkSettings(20), 0.1)
    assert bound.cov <= 0.1
    assert 400 < bound.walks < 700
    assert 0.01 < bound.upper < 0.015


@pytest.mark.parametrize("kernel", ["matern52", "squared-exponential"])
@pytest.mark.parametrize(("dimension", "single"), [(6, True), (1, False)])
def test_single_precision_is_used_only_where_it_changes_nothing_that_matters(
    kernel, dimension, single
):
    rng = np.random.default_rng(0)
    x, at = rng.standard_normal((60, dimension)), 2 * rng.standard_normal((4000, dimension))
    process = GaussianProcess(x, np.sin(x).sum(axis=1), np.full(dimension, 2.0), 0.0, 1.0, kernel)
    paths, which = PosteriorPaths(process, 7, rng), rng.integers(7, size=len(at))
    assert paths.is_single == single
    fast, paths.is_single = paths(which, at), False
    assert np.abs(fast - paths(which, at)).max() <= 1e-3 * process.leave_one_out()[1].min()
