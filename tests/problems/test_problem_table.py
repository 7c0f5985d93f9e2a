"""`pfbench list --markdown`, and the page of the docs that it writes."""

import re
import shutil

import pytest

from pfbench.catalogue import index

PLUGIN = """
from scipy import stats
from pfbench import Problem
mine = Problem("a|b", {"x": stats.norm()}, lambda x: x[:, 0], source="<b>*me*</b>\\n# _I_")
"""


def test_the_docs_table_is_up_to_date(call, checkout):
    status, page, _ = call("list", "problems", "--markdown")
    stored = (checkout / "docs/problem-table.md").read_text(encoding="utf-8")
    assert status == 0
    assert page == stored, "run `pfbench list problems --markdown > docs/problem-table.md`"


def test_the_index_is_up_to_date():
    stored, current = index.stored_briefs(), index.current_briefs()
    assert stored is not None, "run `python -m pfbench.catalogue.index`"
    assert stored == [p._replace(reference=pytest.approx(p.reference)) for p in current]


@pytest.mark.parametrize("edited", ["problems/_blocks.py", "problems/new.py", "ours/hat.json"])
def test_the_index_is_passed_over_after_an_edit(checkout, tmp_path, monkeypatch, edited):
    shutil.copytree(checkout / "problems", tmp_path / "problems")
    shutil.copytree(checkout / "reference", tmp_path / "ours")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(index, "_file", lambda: tmp_path / "problems/index.json")
    monkeypatch.setattr(index, "packaged_folder", lambda: tmp_path / "ours")
    assert index.stored_briefs()
    with open(tmp_path / edited, "a") as file:
        file.write("\n")
    assert index.stored_briefs() is None


def test_the_index_is_passed_over_for_a_users_references_or_problems(call, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGIN)
    assert "a|b" in call("list", "problems", "--plugin", "mine.py")[1]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reference").mkdir()
    assert index.stored_briefs() is None


def test_a_users_text_stays_text(call, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    page = call("list", "problems", "--markdown", "--plugin", "mine.py")[1]
    assert r"| a\|b | 1 | a\|b | deterministic | – | – | – | – | " in page
    assert r". \<b\>\*me\*\</b\> \# \_I\_" + "\n" in page


@pytest.mark.parametrize("kind", ["methods", "studies"])
def test_the_other_lists_have_a_table_too(call, kind):
    title, _, *lines = call("list", kind, "--markdown")[1].splitlines()
    assert title == f"# Table of {kind}" and len(lines) > 4
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in lines}) == 1


def test_only_one_format_may_be_chosen(call):
    status, _, errors = call("list", "problems", "--markdown", "--json")
    assert status == 2 and "choose one" in errors
