import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods.subset import Level, Simulation, simulate
from pfbench.methods.subset.levels import next_threshold

NORMAL = stats.norm()


def problem(g, dimension=1):
    return pfbench.Problem("test", {f"x{i}": NORMAL for i in range(dimension)}, g)


def linear(beta):
    return lambda u: beta - u.sum(axis=1) / np.sqrt(u.shape[1])


def frame(name):
    built = pfbench.problem(name)
    return lambda u: built.limit_state(built.inputs.from_standard(u))


# g, dimension, exact P_f, settings
CASES = {
    "frame-2d": (frame("portal-frame-2d"), 2, 1.648420e-3, {}),
    "frame-6d": (frame("portal-frame-6d"), 6, 6.548e-3, {}),
    "plateau": (lambda u: np.minimum(1, 3 - u[:, 0]), 1, NORMAL.sf(3), {}),
    "staircase": (lambda u: np.ceil(3.5 - u[:, 0]), 2, NORMAL.sf(3.5), {}),
    "linear-100d": (linear(3), 100, NORMAL.sf(3), {"size": 500}),
    "1e-7": (linear(NORMAL.isf(1e-7)), 2, 1e-7, {}),
    "two design points": (lambda u: 3 - u[:, 0] * u[:, 1], 2, 9.819e-3, {"share": 0.25}),
    "fitted to a budget": (linear(4), 3, NORMAL.sf(4), {"budget": 4000}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_mean_cov_and_interval_over_200_repetitions(case):
    g, dimension, exact, settings = CASES[case]
    rng, reps = np.random.default_rng(0), 200
    runs = (simulate(g, dimension, rng, **settings) for _ in range(reps))
    pf, cov, lower, upper = np.array([(r.pf, r.cov, *r.interval()) for r in runs]).T
    assert abs(pf.mean() - exact) <= 3 * stats.sem(pf) + 0.03 * exact
    assert cov.mean() == pytest.approx(pf.std(ddof=1) / pf.mean(), rel=0.3)
    assert np.sum((lower <= exact) & (exact <= upper)) >= stats.binom.ppf(0.001, reps, 0.95)


def test_all_chains_advance_in_one_call_and_levels_are_nested():
    batches = []

    def g(u):
        batches.append(u.copy())
        return linear(3)(u)

    result = simulate(g, 4, np.random.default_rng(0), size=1000)
    assert len(batches) <= 1 + 10 * (len(result.levels) - 1)
    given = np.concatenate(batches)
    assert result.calls == len(given)
    assert result.thresholds[-1] == 0
    for bound, level in zip((np.inf, *result.thresholds), result.levels, strict=False):
        assert len(level) == 1000
        assert level.threshold < bound and level.values.max() <= bound
        np.testing.assert_array_equal(level.points, given[level.rows])
        np.testing.assert_allclose(level.values, linear(3)(level.points))


def test_cov_of_one_level_is_binomial():
    result = simulate(linear(1), 1, np.random.default_rng(0))
    assert len(result.levels) == 1
    assert result.cov == pytest.approx(np.sqrt((1 - result.pf) / result.pf / 2000), rel=0.01)


def test_chains_that_never_move_add_no_information():
    values, index = np.linspace(-1, 99, 10_000), np.arange(10_000)
    first = Level(values[:, None], values, index, index, index, threshold=9.0)
    kept = np.repeat(np.flatnonzero(first.below), 10)
    frozen = Level(values[kept, None], values[kept], kept, kept, kept)
    result = Simulation((first, frozen), 0, "converged")
    assert result.cov == pytest.approx(np.sqrt((1 - result.pf) / result.pf / 10_000), rel=0.02)


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        (range(1, 21), 2),
        ([0.5] + [1] * 19, 1),
        ([1] * 5 + [2] * 15, 5),
        ([1] + [np.inf] * 19, 1),
    ],
)
def test_threshold_keeps_ties_together(values, kept):
    values = np.array(values, dtype=float)
    assert np.sum(values <= next_threshold(values, 0.1)) == kept


def test_certain_failure():
    run = pfbench.run(problem(lambda x: x[:, 0] - 5000), "subset")
    assert (run.status, run.pf, run.upper) == ("ok", 1, 1)
    assert 0.99 < run.lower < 1


@pytest.mark.parametrize("budget", [None, 300, 10_000])
@pytest.mark.parametrize(
    "impossible",
    [
        problem(lambda x: 1 + x[:, 0] ** 2),
        problem(lambda x: np.ones(len(x))),
        pfbench.Problem(
            "gap", {"r": stats.uniform(2, 1), "s": stats.uniform()}, lambda x: x[:, 0] - x[:, 1]
        ),
    ],
)
def test_impossible_failure(impossible, budget):
    run = pfbench.run(impossible, "subset", budget=budget)
    assert run.status in ("not-converged", "budget")
    assert run.pf == 0 and 0 < run.upper < 0.1
    assert run.calls <= 35_000


@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.where(x[:, 0] > 3, -1.0, 1.0),
        lambda x: np.maximum(0, 3 - x[:, 0]),
        lambda x: np.where(x[:, 0] < 2, np.inf, np.where(x[:, 0] > 3, -np.inf, 3 - x[:, 0])),
    ],
)
def test_pass_or_fail_clipped_and_infinite_responses(g):
    run = pfbench.run(problem(g), "subset", budget=30_000, level=0.999)
    assert run.status == "ok"
    assert run.lower <= NORMAL.sf(3) <= run.upper < 10 * run.lower


@pytest.mark.parametrize("beta", [0.5, 2, 3.5, 5.2])
@pytest.mark.parametrize("budget", [1000, 20_000])
def test_a_budget_is_spent_and_suffices(beta, budget):
    run = pfbench.run(problem(linear(beta), 2), "subset", budget=budget, level=0.999)
    assert (run.status, run.calls) == ("ok", budget)
    assert run.lower <= NORMAL.sf(beta) <= run.upper


@pytest.mark.parametrize(("budget", "options"), [(1, {}), (3, {}), (3900, {"n": 2000})])
def test_a_budget_too_small_leaves_a_bound(budget, options):
    run = pfbench.run(problem(linear(5)), "subset", budget=budget, **options)
    assert (run.status, run.calls) == ("budget", budget)
    assert run.upper > NORMAL.sf(5)


def test_tiny_levels_give_an_estimate_or_say_that_they_stalled():
    runs = [pfbench.run(problem(linear(3), 2), "subset", rep=rep, n=20) for rep in range(20)]
    assert {run.status for run in runs} <= {"ok", "not-converged"}
    assert sum(run.pf > 0 for run in runs) >= 15


def test_units_of_g_do_not_matter():
    scaled = [problem(lambda x, unit=unit: unit * linear(3)(x)) for unit in (1e-30, 1, 1e30)]
    assert len({pfbench.run(each, "subset", budget=3000).pf for each in scaled}) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 5}, "at least 20 samples"),
        ({"n": 0}, "at least 20 samples"),
        ({"level_probability": 0.9}, "level probability"),
        ({"level": 1.5}, "level must lie"),
    ],
)
def test_bad_options_are_refused_before_any_call(options, cause):
    run = pfbench.run(problem(linear(3)), "subset", **options)
    assert (run.status, run.calls) == ("error", 0)
    assert cause in run.message


def test_the_engine_refuses_nan():
    with pytest.raises(ValueError, match="NaN at u"):
        simulate(lambda u: np.where(u[:, 0] > 2, np.nan, 1), 1, np.random.default_rng(0))


def test_step_sizes_do_not_bias_a_hundred_dimensions():
    """Steps fitted to a chain's own family would put this mean about a quarter too high."""
    squares = np.linspace(0, 250, 5001)
    exact = np.trapezoid(NORMAL.sf(0.1 * squares - 4.5) * stats.chi2.pdf(squares, 99), squares)
    rng = np.random.default_rng(0)

    def g(u):
        return 0.1 * (u[:, 1:] ** 2).sum(axis=1) - 4.5 - u[:, 0]

    pf = [simulate(g, 100, rng, budget=3000).pf for _ in range(100)]
    assert abs(np.mean(pf) - exact) <= 3 * stats.sem(pf)


def test_a_budget_goes_to_plain_sampling_when_failure_is_common():
    result = simulate(linear(NORMAL.isf(0.06)), 2, np.random.default_rng(0), budget=10_000)
    assert [len(level) for level in result.levels] == [10_000]
