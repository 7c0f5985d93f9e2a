import numpy as np
import pytest
from scipy import special

import pfbench
from pfbench.methods.spce.enrichment import leaders, weighted_medoids
from pfbench.methods.spce.integration import fixed_sample, standard_error, thin
from pfbench.problems.stochastic_rs import conditional_pf


def test_fixed_sample_integrates_the_exact_conditional_pf():
    problem, rng = pfbench.problem("stochastic-rs"), np.random.default_rng(0)
    sample = fixed_sample(problem.inputs, 2**17, rng)
    values = conditional_pf(sample.x)
    error = standard_error(sample, values)
    assert abs(sample.mean(values) - problem.exact) < 4 * error < 0.01 * problem.exact

    few = sample.thinned(special.expit(5 * (sample.x[:, 1] - sample.x[:, 0])) + 1e-99, 3000, rng)
    assert len(few.x) <= 3000
    assert few.mean(conditional_pf(few.x)) == pytest.approx(problem.exact, rel=0.01)


def test_thinning_is_unbiased_even_with_a_useless_guess():
    rng = np.random.default_rng(0)
    weights, values, guess = rng.dirichlet(np.ones(500)), rng.random(500), rng.random(500) ** 4
    draws = (thin(weights, guess, 50, rng) for _ in range(2000))
    sums = np.array([values[kept] @ new for kept, new in draws])
    assert sums.mean() == pytest.approx(values @ weights, abs=4 * sums.std() / np.sqrt(2000))


def test_a_batch_takes_the_best_of_each_cluster_that_has_weight():
    rng = np.random.default_rng(0)
    points = np.repeat([[0, 0], [50, 0], [0, 50], [900, 900]], 20, axis=0) + rng.random((80, 2))
    scores = rng.random(80) * np.repeat([1, 0.5, 0.3, 1e-12], 20)
    chosen = leaders(weighted_medoids(points, scores, 3, rng), scores, 3)
    assert sorted(chosen) == [start + scores[start : start + 20].argmax() for start in (0, 20, 40)]


def test_a_batch_is_full_when_the_candidates_coincide():
    scores = np.arange(1.0, 11)
    clusters = weighted_medoids(np.zeros((10, 1)), scores, 5, np.random.default_rng(0))
    assert leaders(clusters, scores, 5).tolist() == [9, 8, 7, 6, 5]
