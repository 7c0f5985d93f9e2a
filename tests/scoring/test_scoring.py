from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pfbench import Run
from pfbench.compat.leaderboard import contest
from pfbench.scoring.convergence import convergence_band
from pfbench.scoring.coverage import audit
from pfbench.scoring.papers.published import PublishedFigure, load_paper
from pfbench.scoring.papers.scorecard import score, scorecard
from pfbench.scoring.ranking.paired import paired_differences
from pfbench.scoring.summary import summarise
from pfbench.scoring.table import principal_runs, runs_table

TRUTH = 0.01


def series(method, ratios, problem="p", status="ok", first=0, **fields):
    fields = {"calls": 100, "pf_reference": TRUTH} | fields
    return [
        Run(problem, method, {}, 0, rep, status, pf=None if r is None else r * TRUTH, **fields)
        for rep, r in enumerate(ratios, start=first)
    ]


def test_failed_runs_count_against_their_method_in_every_score():
    bounds = {"lower": 0.005, "upper": 0.02, "level": 0.95}
    runs = series("m", [1.0, 1.02], **bounds) + series(
        "m", [1.0], status="budget", first=2, **bounds
    )
    runs += series("m", [None, None], status="error", first=3)
    table = runs_table(runs)
    row = summarise(table).iloc[0]
    assert (row["failed"], row["error"], row["within_10"], row["held"]) == (3, np.inf, 0.4, 0.4)
    assert contest(table, ["p"]).ranking().iloc[0][["within_5", "held"]].tolist() == [0.4, 0.4]
    assert audit(table).iloc[0][["held", "held_overall"]].tolist() == [1.0, 0.4]


def test_silently_wrong_is_ok_and_off_by_a_factor_of_two():
    runs = series("m", [0, 0.49, 0.5, 2, 2.1]) + series("m", [9], status="not-converged", first=5)
    assert runs_table(runs)["wrong"].tolist() == [True, True, False, False, True, False]


def test_only_methods_that_ran_on_the_same_problems_are_compared():
    runs = [run for m in "ab" for p in "pqr" for run in series(m, [1, 1], problem=p)]
    runs += series("a", [3] * 6, first=2) + series("picky", [1, 1])
    found = contest(runs_table(runs), ["p", "q", "r"])
    assert (found.problems, found.left_out) == (["p", "q", "r"], ["picky"])
    ranking = found.ranking().set_index("method")["within_10"]
    assert ranking.to_dict() == pytest.approx({"a": (0.25 + 1 + 1) / 3, "b": 1})
    assert found.profile("a", 0.1)[1][-1] == pytest.approx(0.75)


def test_the_series_that_stands_for_a_method_is_not_chosen_by_its_results():
    tuned = [replace(run, options={"n": 5}) for run in series("m", [1, 1])]
    table = runs_table(tuned + series("m", [1, 1], budget=9) + series("m", [3, 3]))
    assert set(principal_runs(table)["variant"]) == {"m"}


def test_paired_intervals_match_scipy_with_bonferronis_correction():
    rng = np.random.default_rng(0)
    shared = rng.uniform(0.1, 0.5, 12)
    errors = {
        "mine": shared,
        "worse": shared + rng.uniform(0.01, 0.03, 12),
        "alike": rng.permutation(shared),
    }
    table = runs_table([run for m, e in errors.items() for run in series(m, 1 + e)])
    rows = paired_differences(table, "mine").set_index("opponent")
    assert rows["outcome"].to_dict() == {"alike": "undecided", "worse": "wins"}
    for other in rows.index:
        interval = stats.ttest_rel(errors["mine"], errors[other]).confidence_interval(0.975)
        assert rows.loc[other, ["low", "high"]].tolist() == pytest.approx(list(interval))


def test_an_opponent_is_met_at_its_own_budget():
    runs = series("mine", [1, 1]) + series("mine", [1.5, 1.5], budget=50)
    runs += series("capped", [1.2, 1.2], budget=50) + series("other", [1.2, 1.2], budget=70)
    rows = paired_differences(runs_table(runs), "mine").set_index("opponent")
    assert rows["difference"].to_dict() == pytest.approx({"capped": 0.3, "other": -0.2})


@pytest.mark.parametrize(
    ("misses", "level", "finding"),
    [(6, 0.95, "holds"), (15, 0.95, "overconfident"), (1, 1.0, "overconfident"), (0, 1.0, "holds")],
)
def test_audit_tests_the_stated_level(misses, level, finding):
    runs = series("m", [1] * misses, upper=0.009, level=level)
    runs += series("m", [1] * (100 - misses), upper=0.03, level=level, first=misses)
    row = audit(runs_table(runs)).iloc[0]
    exact = stats.binomtest(100 - misses, 100).proportion_ci()
    assert (row["finding"], row["width"]) == (finding, pytest.approx(3))
    assert (row["held_low"], row["held_high"]) == pytest.approx(tuple(exact))


def test_audit_names_the_problem_that_the_pooled_share_hides():
    runs = series("m", [1] * 95, upper=0.03, level=0.95)
    runs += series("m", [1] * 5, problem="hard", upper=0.005, level=0.95)
    row = audit(runs_table(runs)).iloc[0]
    assert (row["finding"], row["worst_problem"], row["worst_held"]) == ("overconfident", "hard", 0)


def test_convergence_band_carries_a_finished_run_forward():
    paths = [([10, 20], [1.0, 2.0]), ([10, 40], [3.0, 6.0]), ([10, 40], [5.0, 1.0])]
    runs = [series("m", [1], history={"calls": calls, "pf": pf})[0] for calls, pf in paths]
    assert convergence_band(runs)["median"].iloc[[0, -1]].tolist() == [3, 2]


def figure(published, **fields):
    return PublishedFigure("Table 1", "p", "q", published, "m", **fields)


SCATTER = 1 + 0.1 * stats.norm.ppf(np.linspace(0.01, 0.99, 50))


@pytest.mark.parametrize(
    ("published", "verdict"),
    [
        (figure("1.01e-2"), "reproduced"),
        (figure("1.15e-2"), "differs"),
        (figure("1.15e-2", published_reps=1), "reproduced"),
        (figure("1.15e-2", published_se=1e-3), "reproduced"),
        (figure("1.15e-2", better="closer"), "better"),
        (figure("1e2", measure="calls"), "reproduced"),
        (figure("101", measure="calls", better="lower"), "better"),
        (figure("99", measure="calls", better="lower"), "differs"),
        (figure("9.5", statistic="cov", scale=100), "reproduced"),
        (figure("0.5", statistic="share", below=TRUTH), "reproduced"),
        (figure("0.02", statistic="share", below=0), "reproduced"),
        (figure("0.30", statistic="share", below=0), "differs"),
        (figure("1.0e-2", not_run="No data."), "not-run"),
        (figure("1.0", measure="never-recorded"), "differs"),
    ],
)
def test_verdicts(published, verdict):
    row = score("paper", published, series("m", SCATTER))
    assert row.verdict == verdict
    assert bool(row.cause) == (verdict != "reproduced")


def test_a_sound_figure_is_reproduced_about_95_times_in_100():
    rng, trials = np.random.default_rng(0), 150
    verdicts = []
    for _ in range(trials):
        published = figure(
            f"{TRUTH * rng.normal(1, 0.1, 10).mean():.6e}", statistic="mean", published_reps=10
        )
        verdicts.append(score("paper", published, series("m", rng.normal(1, 0.1, 40))).verdict)
    assert abs(verdicts.count("reproduced") / trials - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / trials)


def test_survivors_do_not_stand_for_a_method_that_often_fails():
    runs = series("m", SCATTER) + series("m", [None] * 10, status="error", first=50)
    assert score("paper", figure("1.00e-2"), runs).cause == "10 of 60 runs failed."


def test_a_figure_is_read_off_the_history():
    history = {"calls": [10, 50, 100], "pf": [0.5, 0.25, 0.01]}
    assert (
        score("paper", figure("0.25", at_calls=60), series("m", [1], history=history)).ours == 0.25
    )


def test_fewer_calls_for_a_wrong_answer_is_not_better(tmp_path):
    (tmp_path / "paper.toml").write_text(
        """
        figures = [
          {table="1", problem="branin", method="form", quantity="P_f", published="1.00e-2"},
          {table="1", problem="branin", method="form", quantity="calls", published="500", measure="calls", better="lower"},
        ]
        paper = {authors = "", title = ""}
        runs = [{problems = "branin", methods = "form"}]
        """  # noqa: E501
    )
    papers = [load_paper(tmp_path / "paper.toml")]
    for ratio, expected in ((1, ["reproduced", "better"]), (0.1, ["differs", "differs"])):
        scores = scorecard(series("form", ratio * SCATTER, problem="branin"), papers)
        assert [row.verdict for row in scores] == expected
