import numpy as np
import pytest
from scipy import integrate, stats

import pfbench


@pytest.fixture
def table(tmp_path):
    def table(x, y, **settings):
        data = np.column_stack([x, y])
        names = [f"x{i}" for i in range(data.shape[1] - 1)]
        path = tmp_path / "runs.csv"
        np.savetxt(path, data, delimiter=",", header=",".join([*names, "y"]), comments="")
        return pfbench.Problem.from_table(path, **{"response": "y", "threshold": 0} | settings)

    return table


def row_numbers(problem, x, seed=0):
    """For a table whose response is the row's number."""
    return (-problem.simulator(np.random.default_rng(seed))(np.asarray(x, float))[1]).astype(int)


def test_the_reference_is_the_share_at_or_past_the_threshold(table, tmp_path):
    above = table(np.arange(10), np.arange(10), threshold=7)
    below = table(np.arange(10), np.arange(10), threshold=7, fails="below", name="low")
    assert (above.name, above.reference, below.name, below.reference) == ("runs", 0.3, "low", 0.8)
    assert above.stochastic
    assert above.expensive
    assert above.data_files == ((tmp_path / "runs.csv").resolve(),)


def test_the_fingerprint_follows_the_numbers(table):
    x, y = np.arange(10.0), np.arange(10.0)
    changed = [table(x, y, threshold=1), table(x, y, fails="below"), table(x + 1e-9, y)]
    assert table(x, y, name="other").fingerprint == table(x, y).fingerprint
    assert len({problem.fingerprint for problem in [table(x, y), *changed]}) == 4


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("spread", [1.0, 0.0], ids=["spread out", "all at one point"])
def test_rows_match_a_brute_force_search_to_the_last(table, dimension, spread):
    rng = np.random.default_rng(1)
    units = 1000.0 ** np.arange(dimension)
    x = rng.lognormal(size=(1500, dimension)) * units
    asked = (1 + spread * rng.normal(size=x.shape)) * units
    unused, expected = np.ones(len(x), bool), []
    for point in asked:
        distances = np.linalg.norm((x - point) / x.std(axis=0), axis=1)
        expected.append(np.where(unused, distances, np.inf).argmin())
        unused[expected[-1]] = False
    points, g = table(x, np.arange(len(x))).simulator(rng)(asked)
    np.testing.assert_array_equal(-g, expected)
    np.testing.assert_array_equal(points, x[expected])


def test_tied_rows_are_drawn_fairly_and_by_the_seed(table):
    problem = table([0, 0, 0, 1, 1, 1, 9], np.arange(7))
    draws = np.array([row_numbers(problem, [[0.5], [0.5]], seed) for seed in range(900)])
    assert (draws[:, 0] != draws[:, 1]).all()
    for column in draws.T:
        assert stats.chisquare(np.bincount(column, minlength=6)).pvalue > 1e-4
    np.testing.assert_array_equal(row_numbers(problem, [[0.5], [0.5]], 5), draws[5])


def test_rows_do_not_depend_on_how_calls_are_batched(table):
    rng = np.random.default_rng(2)
    problem = table(rng.integers(5, size=(200, 2)), np.arange(200))
    asked = rng.integers(5, size=(200, 2)).astype(float)
    simulator = problem.simulator(np.random.default_rng(0))
    singly = [-simulator(point[None])[1][0] for point in asked]
    np.testing.assert_array_equal(singly, row_numbers(problem, asked))
    assert sorted(singly) == list(range(200))


def test_each_run_has_the_whole_table_and_no_more(table):
    problem = table(np.arange(50), np.arange(50), threshold=45)
    assert [pfbench.run(problem, "monte-carlo", rep=rep, n=50).pf for rep in (0, 1)] == [0.1, 0.1]
    run = pfbench.run(problem, "monte-carlo", n=51)
    assert run.status == "error"
    assert "the table has 50 rows" in run.message


def test_a_method_learns_the_true_inputs(table):
    def peek(task):
        points, g = task.observe([[2.2], [2.2], [np.inf]])
        assert (points.ravel().tolist(), g.tolist()) == ([2, 3, 9], [-20, -30, -90])
        return pfbench.Estimate(0.0)

    run = pfbench.run(table(np.arange(10), 10 * np.arange(10)), peek)
    assert (run.status, run.calls, run.pf_population) == ("ok", 3, None)


def awkward_tables():
    rng = np.random.default_rng(3)
    skewed, plain = rng.lognormal(0, 2, 4000), rng.normal(size=4000)
    levels = np.sort(rng.choice([0, 1, 1.5, 100], 4000, p=[0.6, 0.3, 0.08, 0.02]))
    curved = np.column_stack([plain, plain**2 + 0.3 * rng.normal(size=4000)])
    wide = rng.exponential(size=(4000, 8))
    return {
        "skewed": (skewed, skewed * rng.lognormal(size=4000)),
        "levels, sorted by response": (levels, np.arange(4000.0)),
        "curved dependence": (curved, curved[:, 1] - plain**2),
        "one input decides another": (np.column_stack([plain, 2 * plain]), plain),
        "eight inputs": (wide, wide.sum(axis=1)),
    }


@pytest.mark.parametrize("kind", awkward_tables())
def test_monte_carlo_is_unbiased(table, kind):
    x, y = awkward_tables()[kind]
    problem = table(x, y, threshold=np.quantile(y, 0.9))
    estimates = [pfbench.run(problem, "monte-carlo", rep=rep, n=200).pf for rep in range(100)]
    assert abs(np.mean(estimates) - 0.1) < 4 * np.sqrt(0.1 * 0.9 / 20_000)


@pytest.mark.parametrize("dimension", [1, 2, 7])
def test_a_draw_is_nearest_to_every_row_equally_often(table, dimension):
    rng = np.random.default_rng(4)
    x = rng.lognormal(size=(37, dimension)).cumprod(axis=1)
    draws = table(x, np.arange(37)).inputs.sample(20_000, rng)
    nearest = np.abs(draws[:, None] - x).sum(axis=2).argmin(axis=1)
    assert stats.chisquare(np.bincount(nearest, minlength=37)).pvalue > 1e-4


def test_the_marginal_is_a_distribution_close_to_the_source(table):
    source = stats.rayleigh(scale=8)
    x = source.rvs(20_000, random_state=5)
    marginal = table(x, x).inputs["x0"]
    q = np.linspace(0, 1, 101)
    np.testing.assert_allclose(marginal.cdf(marginal.ppf(q)), q, atol=1e-9)
    np.testing.assert_allclose(marginal.sf(marginal.isf(q)), q, atol=1e-9)
    assert marginal.support() == (x.min(), x.max())
    assert (marginal.mean(), marginal.std()) == pytest.approx((x.mean(), x.std()), rel=1e-3)
    grid = np.linspace(-1, x.max() + 1, 200_001)
    assert integrate.trapezoid(marginal.pdf(grid), grid) == pytest.approx(1, abs=1e-3)
    inner = source.ppf(q[10:-10])  # a bin has about 360 rows, so its height is good to 5%
    np.testing.assert_allclose(marginal.pdf(inner), source.pdf(inner), rtol=4 / np.sqrt(360))


def test_the_copula_is_fitted(table):
    z = np.random.default_rng(6).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 10_000)
    inputs = table(np.exp(z), z[:, 0]).inputs
    assert inputs.correlation[0, 1] == pytest.approx(0.6, abs=4 * (1 - 0.6**2) / 100)
    u = np.random.default_rng(7).normal(size=(1000, 2))
    assert np.median(np.abs(inputs.to_standard(inputs.from_standard(u)) - u)) < 0.2
