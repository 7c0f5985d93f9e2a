import json
import re

import pytest

from pfbench.pages.context import Context
from pfbench.pages.overview.summary import error_bars
from pfbench.pages.report import write_report
from pfbench.pages.wording import ordinal, standing_in_words
from pfbench.scoring.ranking.comparison import standings

SIX = [f"p{i}" for i in range(6)]


def text_of(page):
    return " ".join(re.sub("<[^>]*>", " ", page.read_text("utf-8")).split())


def test_a_small_study_gets_scores_but_no_rank_and_no_verdict(made_up, tmp_path):
    study = made_up().add("a", SIX[:2], [1] * 5, upper=0.005, level=0.95).add("b", SIX[:2], [5] * 5)
    text = text_of(write_report(study.results(), tmp_path))
    assert "No method has a rank here" in text
    assert "a too few to say 100%" in text and "too few to say whether" in text
    assert not re.search("1st|What to use|not to trust", text)
    rows = json.loads((tmp_path / "leaderboard.json").read_bytes())
    assert {(row["rank_low"], row["rank_high"]) for row in rows} == {(None, None)}


def test_the_first_page_ranks_each_budget_and_says_what_it_left_out(made_up, tmp_path):
    study, odd = made_up(), "<i>$\\frac{$"
    for budget, slow in ((100, 5), (1000, 1), (None, 1)):
        study.add("fast", SIX[:5], [1.07] * 3, budget, calls=50).add(
            odd, SIX[:5], [slow] * 3, budget
        )
    study.add("visitor", SIX[:1], [1] * 3)
    page = write_report(study.results(), tmp_path)
    text = text_of(page)
    assert "fast 1 (75%) 2 (75%)" in text and "not run on all these problems: visitor" in text
    assert "These are not equal budgets" in text and "fast 2nd 75% 50 " in text
    assert odd not in page.read_text("utf-8")
    assert odd[3:] in (tmp_path / "figures/leaderboard-all.svg").read_text("utf-8")
    assert "fast 75% 75% 75% 50" in text_of(tmp_path / "problems/p1.html")


def test_a_standing_names_the_nearest_rivals_on_each_side(made_up):
    study = made_up()
    for name, ratio in {"top": 1, "above": 1.07, "mine": 1.15, "tie": 1.15, "below": 1.5}.items():
        study.add(name, SIX, [ratio] * 3)
    (standing,) = standings(study.boards().values(), "mine")
    assert standing_in_words(standing) == (
        "3rd to 4th of 5 at 1,000 calls; ahead of below, behind above and 1 more. "
        "Score 50% (50% to 50%)."
    )
    assert [*map(ordinal, (11, 12, 21, 22, 113))] == ["11th", "12th", "21st", "22nd", "113th"]


def test_the_grid_keeps_each_kind_of_method_apart(made_up, tmp_path):
    study = made_up().add("a", SIX, [1.02] * 3).add("b", SIX, [1.3] * 3)
    study.add("cap", SIX[:1], [None] * 3, upper=0.02, level=1).method("cap", traits=["bound"])
    study.problem("p5", dimension=30)
    page = write_report(study.results(), tmp_path)

    def grid(name):
        lines = (tmp_path / f"tables/grid-{name}.csv").read_text("utf-8").splitlines()
        return [line.split(",") for line in lines]

    assert grid("small")[0] == ["Problem", "a", "b"] and len(grid("small")) == 1 + 5
    assert [row[0] for row in grid("large")] == ["Problem", "p5"]
    assert grid("bounds") == [["Problem", "cap"], ["p0", "≤2.0×"]]
    anchor = re.search(r'href="runs/p5.html#(b[^"]*)"', page.read_text("utf-8"))[1]
    runs = (tmp_path / "runs/p5.html").read_text("utf-8").partition(f'id="{anchor}"')[2]
    assert runs.count("<td>1.30e-2<") == 3


@pytest.mark.parametrize(("width", "has_script"), [(1366, True), (400, False)])
def test_the_reader_picks_a_budget_and_a_stratum(made_up, browser, tmp_path, width, has_script):
    study, large = made_up(), [f"q{i}" for i in range(6)]
    for name in large:
        study.problem(name, dimension=50)
    for budget, slow in ((100, 5), (1000, 1)):
        study.add("line-sampling", SIX, [1.07] * 3, budget, lower=0, upper=1, level=0.95)
        study.add("line-sampling", large, [1.07] * 3, budget, lower=0, upper=1, level=0.95)
        study.add("bayesian-subset", SIX, [slow] * 3, budget).add(
            "bayesian-subset", large, [5] * 3, budget
        )
    page = browser.new_page(
        viewport={"width": width, "height": 800}, java_script_enabled=has_script
    )
    page.goto(write_report(study.results(), tmp_path).as_uri())
    for budget, stratum, leader in [
        ("1,000 calls", "Up to 10 inputs", "bayesian-subset"),
        ("100 calls", "Up to 10 inputs", "line-sampling"),
        ("1,000 calls", "Above 10 inputs", "line-sampling"),
    ]:
        page.get_by_label(budget, exact=True).check()
        page.get_by_label(stratum, exact=True).check()
        (answer,) = page.locator(".picker .answer:visible").all_inner_texts()
        assert answer.startswith(f"{leader} is clearly ahead") and f"{stratum}, {budget}" in answer
        assert page.locator(".picker img:visible").count() == 1
        table = page.locator(".picker table:visible").bounding_box()
        assert table["width"] <= page.locator(".picker .scroll:visible").bounding_box()["width"]
    if has_script:
        questions = page.locator(".summary h2").all()
        assert len(questions) == 4 and all(h.bounding_box()["y"] < 750 for h in questions)


def test_a_miss_on_one_problem_is_told_from_a_bar_that_is_too_narrow(made_up):
    study, problems = made_up(), [f"p{i}" for i in range(20)]
    for name, missed in {"sound": 0, "patchy": 1, "narrow": 6}.items():
        study.add(name, problems[:missed], [1] * 10, upper=0.005, level=0.95)
        study.add(name, problems[missed:], [1] * 10, upper=0.02, level=0.95)
    bars = error_bars(Context(study.results()))
    assert [cell.text for cell in bars["holding"]] == ["sound"]
    assert [(row.method, row.held) for _, row in bars["patchy"]] == [("patchy", 0.95)]
    assert [(row.method, row.held) for _, row in bars["narrow"]] == [("narrow", 0.7)]
