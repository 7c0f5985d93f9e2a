import numpy as np
import pytest
from scipy import special, stats

from pfbench.methods.poisson import order_statistic as orders
from pfbench.methods.poisson.walks import (
    WalkSettings,
    coefficient_of_variation,
    descend,
    walks_needed,
)


def planes(probabilities):
    """Function j fails beyond a plane, with probability `probabilities[j]`."""
    distances = -special.ndtri(probabilities)
    return lambda path, u: distances[path] - u.sum(axis=1) / np.sqrt(u.shape[1])


@pytest.mark.parametrize("pf", [1e-2, 1e-6])
def test_mean_and_variance_are_those_of_equation_14(pf):
    count, q = 600, 100
    walked = descend(
        planes(np.full(count, pf)), count, 2, np.random.default_rng(0), WalkSettings(q)
    )
    ratios = walked.probabilities / pf
    variance = pf ** (-1 / q) - 1
    assert walked.finished.all()
    assert abs(ratios.mean() - 1) < 4 * np.sqrt(variance / count)
    assert abs(ratios.var() - variance) < 4 * stats.sem((ratios - 1) ** 2)
    assert coefficient_of_variation(pf, q) == pytest.approx(np.sqrt(variance))


def test_walks_find_both_of_two_unequal_regions():
    def two_sided(path, u):
        return np.minimum(3 - u[:, 0], 2 * (3.2 + u[:, 0]))

    estimates = descend(two_sided, 300, 2, np.random.default_rng(0), WalkSettings()).probabilities
    assert abs(estimates.mean() - special.ndtr([-3, -3.2]).sum()) < 4 * stats.sem(estimates)


def test_giving_up_only_raises_the_estimate():
    settings = WalkSettings(50, max_moves=5)
    walked = descend(planes(np.array([0.3, 1e-6])), 2, 1, np.random.default_rng(0), settings)
    assert walked.finished.tolist() == [True, False]
    assert walked.probabilities[1] == pytest.approx((1 - 1 / 50) ** 250)


def test_a_constant_function_ends_with_the_safe_answer():
    walked = descend(lambda _, u: np.ones(len(u)), 1, 1, np.random.default_rng(0), WalkSettings())
    assert walked.probabilities[0] == 1
    assert not walked.finished[0]


def test_early_exit_drops_only_paths_that_cannot_matter():
    truth = np.array([1e-1, 1e-9, 1e-2, 1e-12])
    walked = descend(planes(truth), 4, 2, np.random.default_rng(0), WalkSettings(400), largest=2)
    assert walked.finished.tolist() == [True, False, True, False]
    assert walked.probabilities[2] == pytest.approx(1e-2, rel=4 * 0.11)
    assert all(1e-3 < p <= walked.probabilities[2] for p in walked.probabilities[[1, 3]])


def test_states_are_spread_as_in_proposition_2():
    settings, rng = WalkSettings(500), np.random.default_rng(0)
    walked = descend(planes(np.array([1e-4])), 1, 1, rng, settings, keep_states=True)
    depths = special.log_ndtr(-walked.states[:, 0]) / np.log(1e-4)
    assert (depths < 1).sum() == walked.moves[0]
    assert stats.kstest(depths[depths < 1], "uniform").pvalue > 1e-3


def test_walks_needed_is_the_least_that_meets_the_target():
    q = walks_needed(1e-3, 0.1)
    assert coefficient_of_variation(1e-3, q) <= 0.1 < coefficient_of_variation(1e-3, q - 1)


def test_the_papers_risks_give_the_largest_of_45():
    assert orders.order_statistic(0.1, 0.1) == orders.OrderStatistic(45, 45, 0.81)


@pytest.mark.parametrize(
    ("alpha", "beta", "paths"),
    [(0.1, 0.1, 100), (0.05, 0.01, None), (0.3, 0.2, 500), (0.1, 1e-3, 3000), (0.9, 0.5, None)],
)
def test_rank_is_the_least_that_satisfies_equation_11(alpha, beta, paths):
    order = orders.order_statistic(alpha, beta, paths)
    below = stats.binom(order.paths, 1 - alpha / 2)
    assert below.cdf(order.rank - 2) < 1 - beta <= below.cdf(order.rank - 1)
    assert 0 < order.level <= (1 - alpha) * (1 - beta) + 1e-12


@pytest.mark.parametrize("q", [orders.FEWEST_WALKS, 37, 100, 3000])
def test_an_estimate_is_above_the_truth_as_often_as_the_level_assumes(q):
    depths = np.linspace(1e-9, q * np.log1p(orders.LARGEST_COV**2), 20_000)  # −log P_f
    above = stats.poisson.cdf(np.floor(depths / -np.log1p(-1 / q)), q * depths)
    assert above.min() >= orders.LEAST_CHANCE_ABOVE
