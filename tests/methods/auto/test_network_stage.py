"""The parts of `auto`'s network stage, each against an independent answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats

import pfbench
from pfbench.methods.auto import network_surrogate
from pfbench.methods.auto.check import Check
from pfbench.methods.auto.network import Loss, Network
from pfbench.methods.auto.subspace import Subspace
from pfbench.methods.auto.tail_distribution import TailDistribution

NORMAL = stats.norm()


def test_gradient_of_the_loss_matches_finite_differences():
    rng = np.random.default_rng(0)
    points, active = rng.standard_normal((40, 5)), np.full(5, True)
    data = network_surrogate.training_set(
        points, points[:, 0] > 0.5, -points[:, 0], np.eye(1, 5), active, 0.5, 0.5
    )
    blank = Network.linear(np.zeros(6), 0, rng)
    loss = Loss(data, [part.shape for part in (blank.directions, *blank.layers)])
    weights = 0.2 * rng.standard_normal(len(loss.stiffness))
    for move in 1e-3 * rng.standard_normal((10, len(weights))):
        change = (loss(weights + move)[0] - loss(weights - move)[0]) / 2
        assert change == pytest.approx(loss(weights)[1] @ move, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("active", [9, 6, 3])
def test_lifted_points_are_standard_normal_and_reduce_to_where_they_came_from(active):
    rng, size = np.random.default_rng(0), 40_000
    subspace = Subspace(linalg.orth(rng.standard_normal((9, 2))), np.arange(9) < active)
    reduced = rng.standard_normal((size, subspace.dimension))
    points = subspace.lift(reduced, rng)
    assert subspace.reduce(points) == pytest.approx(reduced, abs=1e-6)
    assert np.abs(points.T @ points / size - np.eye(9)).max() < 5 * np.sqrt(2 / size)
    assert stats.kstest((points**2).sum(axis=1), stats.chi2(9).cdf).pvalue > 1e-3


def test_tail_finds_a_known_failure_from_which_the_slope_points_away():
    def margin(points):
        return np.where(points[:, 1] > 4, -1.0, 7 - points[:, 0])

    rng = np.random.default_rng(0)
    failures = np.column_stack([rng.standard_normal(50), 4 + rng.exponential(0.25, 50)])
    tail = TailDistribution.of(margin, failures, rng)
    assert tail.weights[tail.margins <= 0].sum() == pytest.approx(NORMAL.sf(4), rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("believed", "tilt"), [(2.8, 0), (3.2, 0), (3, 0.3)])
def test_check_removes_the_bias_of_a_wrong_surrogate(believed, tilt):
    """g fails beyond 3 along a direction that the surrogate has wrong, or at another distance."""
    rng, direction = np.random.default_rng(0), np.array([np.cos(tilt), np.sin(tilt), 0, 0])
    failures = np.empty((0, 2))
    wrong = SimpleNamespace(
        subspace=Subspace(np.eye(4, 1), np.full(4, True)),
        tail=TailDistribution.of(lambda z: believed - z[:, 0], failures, rng),
        failures=failures,
    )
    wrong.score = lambda z: wrong.tail.score(believed - z[:, 0])
    wrong.edge = float(wrong.tail.score(0))
    estimates, held = [], 0
    for _ in range(60):
        check = Check(wrong, 0.1, rng)
        for count in (60, 300):
            check.extend(lambda u: 3 - u @ direction, count, 0.1)
        estimates.append(check.pf)
        held += check.interval()[0] <= NORMAL.sf(3) <= check.interval()[1]
    assert abs(np.mean(estimates) - NORMAL.sf(3)) < 4 * stats.sem(estimates)
    assert held >= stats.binom.ppf(0.001, 60, 0.95)


def test_scores_depend_on_the_order_of_g_alone():
    scores, values = np.array([0.3, -2.0, 1.0, 0.1]), np.array([5.0, -np.inf, 5.0, 9.0])
    assert network_surrogate.dealt(scores, values).tolist() == [0.1, -2.0, 0.3, 1.0]
    assert network_surrogate.dealt(scores, np.exp(values)).tolist() == [0.1, -2.0, 0.3, 1.0]


@pytest.mark.slow
def test_a_system_with_many_inputs_costs_the_same_in_any_units():
    def calls(units):
        inputs = {f"x{i}": NORMAL for i in range(12)}
        modes = pfbench.Problem("two", inputs, lambda x: (3 - x[:, :2]) * units, system="series")
        run = pfbench.run(modes, "auto")
        assert run.pf == pytest.approx(1 - NORMAL.cdf(3) ** 2, rel=4 * run.diagnostics["cov"])
        return run.calls

    # Powers of 2 leave the rounding as it was.
    assert calls([2.0**-20, 2.0**20]) == calls([1, 1])
