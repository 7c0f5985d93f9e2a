"""The check of an install can follow today's pages, and is not content with a status of 0."""

import runpy
from types import SimpleNamespace

import pytest


@pytest.fixture
def script(checkout):
    return SimpleNamespace(**runpy.run_path(str(checkout / ".ci/check_install.py")))


def test_every_command_of_the_pages_has_a_check(script, checkout):
    plan = script.planned(checkout)
    assert {words[0] for words in plan} == script.CHECKS.keys()
    assert {words[1] for words in plan if words[0] == "estimate"} == script.EXACT.keys()


@pytest.mark.parametrize("line", ["pfbench list methods", "python bar.py"])
def test_a_command_without_a_check_is_refused(script, tmp_path, line):
    (page := tmp_path / "page.md").write_text(f"```sh\n{line}\n```\n")
    with pytest.raises(script.Failed, match=line):
        list(script.commands(page))


def test_a_command_that_did_nothing_fails_its_check(script, checkout, tmp_path):
    for words in script.planned(checkout):
        with pytest.raises(script.Failed):
            script.CHECKS[words[0]](words, "", tmp_path)


@pytest.mark.parametrize("answer", ["4.0e-5 (3.8e-5 to 4.2e-5,", "2.6e-5 (1e-9 to 1e-2,"])
def test_a_wrong_or_empty_estimate_fails(script, tmp_path, answer):
    script.check_estimate(["estimate", "bar.py"], "P_f 2.6e-5 (2.4e-5 to 2.8e-5,", tmp_path)
    with pytest.raises(script.Failed):
        script.check_estimate(["estimate", "bar.py"], f"P_f {answer}", tmp_path)
