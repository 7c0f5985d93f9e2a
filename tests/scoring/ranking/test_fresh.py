import json
from pathlib import Path

import pytest
from scipy import stats

from pfbench import Problem
from pfbench.core.errors import UsageError
from pfbench.pages.report import write_report
from pfbench.scoring.nightly.nights import add_night, read_history
from pfbench.scoring.ranking.fresh import MARKED, UNMARKED, fixed_against_fresh
from pfbench.versions.problems import version_of

FIXED = [f"p{i}" for i in range(5)]
EXACT, FAR = [1] * 3, [5] * 3


def night(made_up, number):
    fresh = [f"fresh-{3 * number + i}" for i in range(3)]
    study = made_up().add("tuned", FIXED, EXACT).add("tuned", fresh, FAR)
    study.add("honest", FIXED + fresh, EXACT).add("narrow", FIXED + fresh[1:], EXACT)
    for name in fresh:
        study.problem(name, tags=["fresh"], family="fresh")
    return study.refuse("narrow", fresh[:1])


def test_fresh_problems_stay_out_of_the_fixed_sets_strata(made_up):
    boards = night(made_up, 0).boards()
    assert boards["all", 1000].problems == boards["up-to-10-inputs", 1000].problems == FIXED
    assert boards["all", 1000].dropped == []
    assert (boards["all", 1000].row("tuned").score, boards["fresh", 1000].row("tuned").score) == (
        1,
        0,
    )


def test_a_study_of_fresh_problems_alone_is_ranked(made_up):
    fresh = [f"fresh-{i}" for i in range(5)]
    study = made_up().add("a", fresh, EXACT).add("b", fresh, FAR)
    for name in fresh:
        study.problem(name, tags=["fresh"], family="fresh")
    assert study.rows()["rank_low"].to_dict() == {"a": 1, "b": 2}


def test_the_running_table_grows_but_the_regression_state_does_not(made_up, tmp_path):
    file, findings, sizes = tmp_path / "history.json", [], []
    file.write_bytes((Path(__file__).parents[2] / "formats/history-1.json").read_bytes())
    for number in (0, 0, 1, 2):  # the first night is run twice
        study = night(made_up, number)
        history = add_night(read_history(file), study.results())
        file.write_text(json.dumps(history))
        rows = fixed_against_fresh(study.field(), history["fresh"]).set_index("entrant")
        findings.append((rows.loc["tuned", "problems"], rows.loc["tuned", "finding"]))
        sizes.append(len(history["runs"]["problem"]))
    assert findings == [(3, "too few to say"), (3, "too few to say"), (6, MARKED), (9, MARKED)]
    assert rows.loc[["honest", "narrow"], "finding"].tolist() == [UNMARKED] * 2
    assert len({*sizes}) == 1

    site = write_report(study.results(), tmp_path / "site", history).parent
    assert all(f"fresh-{k}<" in (site / "fresh.html").read_text("utf-8") for k in range(9))
    first_page = (site / "index.html").read_text("utf-8")
    assert 'tuned</a> <a class="mark"' in first_page and "100% → 0% †" in first_page
    assert 'honest</a> <a class="mark"' not in first_page
    assert read_history(site / "history.json")["fresh"] == history["fresh"]


def test_a_drop_within_the_scatter_of_fresh_problems_is_not_marked(made_up):
    field = made_up().add("m", FIXED, EXACT).field()
    ledger = {f"fresh-{k}": {"1000": {"m": [float(k > 1), 3]}} for k in range(6)}
    row = fixed_against_fresh(field, ledger).iloc[0]
    assert (row["drop"], row["finding"]) == (pytest.approx(1 / 3), UNMARKED)


def test_a_damaged_running_table_is_refused(tmp_path):
    (tmp_path / "h.json").write_text(json.dumps(read_history(None) | {"fresh": {"fresh-1": [1]}}))
    with pytest.raises(UsageError, match="not a history"):
        read_history(tmp_path / "h.json")


@pytest.mark.parametrize(("edited", "flags"), [(False, 1), (True, 0)])
def test_a_problem_that_was_edited_starts_afresh(made_up, tmp_path, edited, flags):
    def version(threshold):
        return version_of(Problem("p", {"x": stats.norm()}, lambda x: threshold - x[:, 0]))

    history = read_history(tmp_path / "none.json")
    for ratios, threshold in (([1] * 10, 2), ([1.5, 1.6] * 5, 3 if edited else 2)):
        study = made_up().add("m", ["p"], ratios)
        study.problem("p", version=version(threshold))
        history = add_night(history, study.results())
    assert len(history["nights"][1]["regressions"]) == flags
