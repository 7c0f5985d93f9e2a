import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.pages.wording import caveats
from pfbench.scoring.ranking.field import Kind
from pfbench.scoring.ranking.ranks import as_records
from pfbench.scoring.ranking.tracks import track_results

SIX = [f"p{i}" for i in range(6)]
EXACT, FAR = [1] * 4, [5] * 4


def test_the_worked_example_of_the_docs(made_up):
    study = made_up().add("m", ["beam-a"], [1.03, 0.85]).add("m", ["beam-b"], [1.5, None])
    study.add("m", ["truss"], [1.08, 0.99]).refuse("m", ["frame"])
    for name in ("beam-a", "beam-b"):
        study.problem(name, family="beam")
    row = study.rows().loc["m"]
    assert row["score"] == pytest.approx((0.4375 + 0.875 + 0) / 3)
    targets = row[["within_5", "within_10", "within_20", "factor_2"]].tolist()
    assert targets == pytest.approx([0.75 / 3, 1.25 / 3, 1.5 / 3, 1.75 / 3])
    assert row[["accepted", "runs", "missed"]].tolist() == pytest.approx([0.75, 6, 0.25 / 3])


def test_a_run_is_scored_on_the_estimate_it_holds_and_a_crash_is_a_miss(made_up):
    study = made_up()
    for status in ("ok", "budget", "not-converged", "error", "timeout"):
        study.add(status, SIX, EXACT, status=status)
    study.add("silent", SIX, [None] * 4, status="budget")
    study.add("only-a-bound", SIX, [None] * 4, upper=0.02)
    scores = study.rows()["score"]
    assert {*scores[scores == 1].index} == {"ok", "budget", "not-converged"}
    assert {*scores[scores == 0].index} == {"error", "timeout", "silent", "only-a-bound"}


def test_the_error_in_beta_is_a_median_in_which_misses_are_infinite(made_up):
    study = made_up().add("high", SIX, [1, 2, None]).add("absent", SIX, [1, None, 0])
    errors = study.rows()["beta_error"]
    assert errors["high"] == pytest.approx(stats.norm.isf(0.01) - stats.norm.isf(0.02))
    assert errors["absent"] == np.inf


def test_an_interval_that_holds_the_truth_is_not_silently_wrong(made_up):
    study = made_up().add("honest", SIX, FAR, lower=0.001, upper=0.1).add("mute", SIX, FAR)
    study.add("sure", SIX, FAR, lower=0.04, upper=0.06).add("cut", SIX, FAR, status="budget")
    assert study.rows()["wrong"].to_dict() == {"honest": 0, "mute": 1, "sure": 1, "cut": 0}


def test_a_family_comes_from_the_manifest_then_the_built_in_then_the_name(made_up):
    study = made_up().add("m", ["four-branch-6", "four-branch-7", "mine"], EXACT)
    study.problem("four-branch-7", family="stated")
    families = [ground.family for ground in study.field().problems.values()]
    assert families == [pfbench.problem("four-branch-6").family, "stated", "mine"]
    assert families[0] != "four-branch-6"


def test_a_refusal_is_a_miss_and_what_few_ran_is_left_out(made_up):
    study = made_up().add("a", [*SIX, "wide"], EXACT).add("a", ["new"], FAR)
    study.add("b", [*SIX, "wide"], EXACT).add("few", SIX[:2], EXACT)
    study.add("narrow", SIX, EXACT).refuse("narrow", ["wide"])
    study.problem("wide", dimension=11)
    boards = study.boards()
    board = boards["all", 1000]
    rows = board.rows.set_index("entrant")
    assert rows["score"].to_dict() == pytest.approx({"a": 1, "b": 1, "narrow": 6 / 7})
    assert rows.loc["narrow", "accepted"] == pytest.approx(6 / 7)
    assert (board.incomplete, board.dropped, board.gaps) == (["few"], ["new"], {})
    assert boards["up-to-10-inputs", 1000].row("narrow").score == 1
    assert boards["above-10-inputs", 1000].refusing == ["narrow"]


@pytest.mark.parametrize("others", [2, 8])
@pytest.mark.parametrize("lacking", [1, 4, 5, 7])
def test_one_methods_gaps_change_nothing_for_the_others(made_up, others, lacking):
    problems, study = [f"p{i}" for i in range(12)], made_up()
    for i in range(others):
        study.add(f"m{i}", problems[:3], FAR).add(f"m{i}", problems[3:], [1, 1, 1, 1 + i / 10])
    columns = ["score", "lower", "upper", "runs"]
    before = study.rows()[columns]
    board = study.add("partial", problems[lacking:], EXACT).boards()["all", 1000]
    assert len(board.problems) == 12 and board.incomplete == ["partial"] * (lacking > 4)
    assert board.rows.set_index("entrant").loc[before.index, columns].equals(before)


def test_a_gap_neither_flatters_a_method_nor_puts_it_behind(made_up):
    problems = [f"p{i}" for i in range(60)]
    study = made_up().add("perfect", problems, EXACT).add("partial", problems[20:], EXACT)
    study.add("missing", problems[:20], FAR).add("missing", problems[20:], EXACT)
    study.add("wrong", problems[20:], FAR)
    board = study.boards()["all", 1000]
    partial, missing = board.row("partial"), board.row("missing")
    assert (partial.score, partial.lower) == pytest.approx((missing.score, missing.lower))
    assert (partial.upper, partial.accepted, board.row("wrong").wrong) == pytest.approx((1, 1, 1))
    outcome = board.differences.set_index(["entrant", "opponent"])["outcome"]
    assert outcome["perfect", "missing"] == outcome["partial", "wrong"] == "ahead"
    assert outcome["perfect", "partial"] == outcome["partial", "missing"] == "undecided"
    assert any(note.startswith("partial was not run on p0") for note in caveats(board))


def test_scattered_losses_cost_neither_problems_nor_methods(made_up):
    problems, study = [f"p{i}" for i in range(20)], made_up()
    for i in range(6):
        study.add(f"m{i}", problems[:i] + problems[i + 1 :], EXACT)
    board = study.boards()["all", 1000]
    assert (board.ranked, len(board.problems), board.incomplete) == (6, 20, [])
    assert board.gaps == {f"m{i}": [f"p{i}"] for i in range(6)}


def test_two_methods_with_little_in_common_are_ranked_on_that(made_up):
    study = made_up().add("wide", [f"p{i}" for i in range(30)], EXACT).add("narrow", SIX, FAR)
    board = study.boards()["all", 1000]
    assert (board.ranked, board.problems, board.gaps) == (2, SIX, {})


def test_each_stratum_has_its_own_problems(made_up):
    tags = ["very-rare", "several-regions", "non-smooth", "dependent"]
    study = made_up().add("m", [*tags, "ten", "eleven"], EXACT)
    for tag in tags:
        study.problem(tag, tags=[tag])
    study.problem("ten", dimension=10)
    study.problem("eleven", dimension=11)
    found = {stratum: board.problems for (stratum, _), board in study.boards().items()}
    assert len(found.pop("all")) == 6 and len(found.pop("up-to-10-inputs")) == 5
    assert found == {"above-10-inputs": ["eleven"]} | {tag: [tag] for tag in tags}


def test_a_papers_runs_stay_out_unless_a_study_asks_for_the_same_cells(made_up):
    study = made_up().add("m", SIX, EXACT + FAR, paper="x").add("m", SIX, FAR, budget=7, paper="x")
    study.add("m", SIX, FAR, options={"n": 5}, paper="x")
    assert study.boards() == {}
    study.series += [item | {"paper": "", "reps": 4} for item in study.series[:6]]
    records = [r for r in as_records([*study.boards().values()]) if r["stratum"] == "all"]
    assert [(r["method"], r["budget"], r["score"], r["runs"]) for r in records] == [
        ("m", 1000, 1, 24)
    ]


def test_option_sets_are_separate_entrants_and_seeds_are_more_runs(made_up):
    study = made_up().add("m", SIX, EXACT, budget=None).add("m", SIX, EXACT, budget=None, seed=1)
    study.add("m", SIX, FAR, budget=None, options={"n": 5})
    shared = {"budget": None, "stratum": "all", "problems": 6}
    assert as_records([study.boards()["all", None]]) == [
        shared
        | {"method": name, "runs": runs}
        | dict.fromkeys(["score", "lower", "upper"], score)
        | dict.fromkeys(["rank_low", "rank_high"], rank)
        for name, score, rank, runs in (("m", 1, 1, 48), ("m (n=5)", 0, 2, 24))
    ]


def test_other_kinds_are_not_ranked_and_have_their_own_measures(made_up):
    study = (
        made_up()
        .add("plain", SIX, EXACT)
        .add("plain", ["noisy"], [0.9, 1.1], budget=500, calls=500)
    )
    study.problem("noisy", tags=["stochastic"])
    study.add("helped", SIX, EXACT, low_fidelity_calls=900)
    study.add("bound", ["p0"], [None] * 3, lower=0.005, upper=0.03, level=1.0)
    study.add("bound", ["p0"], [None], seed=1, status="error").method("bound", traits=["bound"])
    assert {row["method"] for row in as_records([*study.boards().values()])} == {"plain"}
    assert {budget for _, budget in study.boards()} == {1000}

    bound, noisy, helped = (
        track_results(study.field(), kind).iloc[0]
        for kind in (Kind.BOUND, Kind.STOCHASTIC, Kind.MULTI_FIDELITY)
    )
    assert bound[["held", "upper_ratio", "gap"]].tolist() == pytest.approx([0.75, 3, 2.5])
    assert noisy["gain"] == pytest.approx(0.01 * 0.99 / 0.001**2 / 500)
    assert (helped["entrant"], helped["low_fidelity_calls"]) == ("helped", 900)
