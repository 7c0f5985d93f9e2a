import numpy as np
import pytest
from scipy import stats

from pfbench.scoring.coverage import verdicts_on_error_bars
from pfbench.scoring.ranking import bootstrap
from pfbench.scoring.ranking.comparison import Standing, pairing
from pfbench.scoring.table import runs_table


def problems(count):
    return [f"p{i}" for i in range(count)]


def at_most(share, trials):
    """The count that a true share exceeds once in a thousand."""
    return stats.binom.isf(0.001, trials, share)


def without_strata(study):
    for name in study.problems:
        study.problem(name, dimension=None)
    return study


@pytest.mark.parametrize("families", [5, 15])
def test_two_copies_of_a_method_on_different_seeds_are_seldom_told_apart(made_up, families):
    rng, told_apart = np.random.default_rng(0), []
    for _ in range(2):
        study = made_up()
        for name in problems(families):
            cov = rng.uniform(0.03, 0.6)
            for copy in range(20):
                study.add(f"m{copy}", [name], rng.lognormal(0, cov, 10), seed=copy)
        found = without_strata(study).boards()["all", 1000].differences
        told_apart += [*(found["outcome"] != "undecided")]  # every two copies are a trial
    assert np.mean(told_apart) <= 0.05


def test_intervals_hold_when_methods_differ_by_problem_but_not_on_average(made_up):
    rng, study, count = np.random.default_rng(0), made_up(), 100
    for method in range(count):  # each is exact on a random half of all problems
        study.add(f"m{method}", problems(12), lambda: [rng.choice([1, 5])] * 3)
    board = without_strata(study).boards()["all", 1000]
    missed = (board.rows["lower"] > 0.5) | (board.rows["upper"] < 0.5)
    assert missed.sum() <= at_most(0.05, count)
    outcome = board.differences.set_index(["entrant", "opponent"])["outcome"]
    told_apart = [outcome[f"m{i}", f"m{i + 1}"] != "undecided" for i in range(0, count, 2)]
    assert sum(told_apart) <= at_most(0.05, count // 2)


def test_the_interval_is_students_for_families_without_scatter_of_their_own():
    means = 0.5 + 0.1 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    pools = [np.full((bootstrap.RESAMPLES, 1), mean) for mean in means]
    found = bootstrap.interval(bootstrap.resampled_families(pools), 12)[:, 0]
    student = stats.ttest_1samp(means, 0).confidence_interval()
    # A quantile at 1.1% of 2,000 draws has a standard error of 0.08 standard deviations.
    assert found == pytest.approx(tuple(student), abs=3 * 0.08 * stats.sem(means))


def test_a_biased_method_ranks_below_and_an_exact_one_is_first_alone(made_up):
    rng, study = np.random.default_rng(0), made_up()

    def crude(bias):
        return lambda: bias * rng.binomial(10_000, 0.01, 10) / 100

    for name, ratios in {"exact": [1] * 10, "fair": crude(1), "biased": crude(1.3)}.items():
        study.add(name, problems(8), ratios, budget=10_000)
    study.add("fair-too", problems(8), crude(1), budget=10_000)
    ranks = study.rows(budget=10_000)[["rank_low", "rank_high"]]
    assert ranks.T.to_dict("list") == {
        "exact": [1, 1], "fair": [2, 3], "fair-too": [2, 3], "biased": [4, 4],
    }  # fmt: skip


def test_pairing_finds_a_small_steady_lead_where_the_scores_intervals_overlap(made_up):
    study = made_up()
    for hard, name in enumerate(problems(9)):
        study.add("better", [name], [5] * hard + [1] * (10 - hard))
        study.add("worse", [name], [5] * hard + [1.07] * (10 - hard))
    rows = study.rows()
    assert rows.loc["better", "lower"] < rows.loc["worse", "upper"]
    assert rows["rank_high"].to_dict() == {"better": 1, "worse": 2}


def test_variants_of_one_formula_are_one_piece_of_evidence(made_up):
    study = made_up().add("a", problems(30), [1] * 5).add("b", problems(30), [5] * 5)
    for number, name in enumerate(problems(30)):
        study.problem(name, family=f"f{number % 4}")
    rows = study.rows()
    assert rows["rank_low"].isna().all()
    assert rows[["score", "lower", "upper"]].to_numpy().tolist() == [[1, 0, 1], [0, 0, 1]]


def test_an_entrant_with_too_few_runs_has_no_rank_and_takes_none(made_up):
    study = made_up().add("lucky", problems(6), [1, 1]).add("a", problems(6), [1.07] * 3)
    ranks = study.add("b", problems(6), [5] * 3).rows()["rank_high"]
    assert np.isnan(ranks["lucky"]) and ranks[["a", "b"]].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("count", "reps", "budgets", "level", "finding"),
    [
        (10, 10, [None], 0.95, "overconfident"),
        (12, 5, [None], 0.95, "too few to say"),
        (4, 50, [None], 0.95, "too few to say"),
        (6, 5, [100, 300, 1000, 10_000, None], 0.95, "too few to say"),
        (1, 2, [None], 1.0, "overconfident"),
    ],
)
def test_a_verdict_on_error_bars_needs_evidence(made_up, count, reps, budgets, level, finding):
    study = made_up()
    for budget in budgets:
        study.add("misses", problems(count), [1] * reps, budget, upper=0.005, level=level)
        study.add("holds", problems(count), [1] * reps, budget, upper=0.02, level=0.95)
    found = verdicts_on_error_bars(runs_table(study.runs)).groupby("method")["finding"].agg(set)
    assert found["misses"] == {finding}
    assert found["holds"] == {"holds" if count * reps == 100 else "too few to say"}


def test_the_detail_on_a_problem_is_a_paired_t_interval(made_up):
    study = made_up().add("mine", ["p"], [1, 1.07, 1, 1.15, 1, 1])
    study.add("twin", ["p"], [1.07, 1.15, 1, 1.5, 1.07, 1]).add("apart", ["p"], [1, 5], seed=1)
    rows = Standing("mine", study.boards()["all", 1000]).by_problem.set_index("opponent")
    paired = stats.ttest_rel([1, 0.75, 1, 0.5, 1, 1], [0.75, 0.5, 1, 0.25, 0.75, 1])
    assert rows.loc["twin", ["low", "high"]].tolist() == pytest.approx(paired.confidence_interval())
    assert rows.loc["apart", ["difference", "pairs"]].tolist() == [0.375, 0]
    assert np.isnan(rows.loc["apart", "low"])


def test_pairing_buys_something_only_where_the_noise_is_shared(made_up):
    def gain(shared):
        rng, study = np.random.default_rng(0), made_up()
        for name in problems(20):
            own, other = rng.normal(0, 0.2, (2, 50))
            study.add("a", [name], np.exp(own))
            study.add("b", [name], np.exp(shared * own + np.sqrt(1 - shared**2) * other))
        return pairing([Standing("a", study.boards()["all", 1000])]).repetitions

    # The ratio is 1 / (1 − r), and the median of 20 such r has a standard error of 0.04.
    assert gain(0) == pytest.approx(1, abs=0.12)
    assert gain(0.99) > 4
