import json
import re

import pytest

from pfbench.catalogue import registry
from pfbench.scoring.papers.published import papers
from pfbench.scoring.papers.scorecard import scorecard
from pfbench.studies.plan import make_plan
from pfbench.studies.study import built_in_studies, load_study

RUNS = '[[runs]]\nproblems = ["branin"]\nmethods = ["monte-carlo"]\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RUNS + "budgte = 5", "nearest: budget"),
        (RUNS + "reps = 0", "reps must be at least 1"),
        (RUNS + 'budget = "lots"', "whole number"),
        (RUNS + "options = { m = 5 }", "unknown option 'm'"),
        (RUNS + "options = { n = 1979-05-27 }", "option n"),
        (RUNS + RUNS.replace("branin", "brann"), "[[runs]] 2: unknown problem 'brann'"),
        (RUNS.replace("branin", "tag:stochastik"), "nearest: stochastic"),
        (RUNS.replace("[[runs]]", "[runs]"), "two brackets"),
        (RUNS.replace("branin", "*") + "reps = 1_000_000", "past the limit"),
        ('include = ["study.toml"]', "includes itself"),
        ('include = ["absent.toml"]', "matches no file"),
        ("reps = ", "not valid TOML"),
        ("", "no [[runs]]"),
    ],
)
def test_a_faulty_study_is_refused_in_one_line_before_anything_runs(call, tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text)
    status, _, errors = call("run", "study.toml", "--out", "out")
    assert status == 2 and words in errors and errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run quik", "nearest: quick"),
        ("run --method subst", "subset"),
        ("run --method form --problem sir", "needs a deterministic g"),
        ("run --method monte-carlo --set m=5", "unknown option 'm'"),
        ("run --method monte-carlo --set n", "KEY=VALUE"),
        ("run --method monte-carlo --shard 0/2", "I/N"),
        ("run --method monte-carlo --reps many", "--reps"),
        ("run --plugin absent.py", "not a file"),
        ("run --nonsense", "--nonsense"),
        ("list things", "problems"),
        ("export absent", "does not exist"),
        ("report .", "no pfbench results"),
        ("check absent", "unknown method"),
    ],
)
def test_a_wrong_call_exits_2_with_one_line(call, command, words):
    status, _, errors = call(*command.split())
    assert status == 2 and words in errors and errors.count("\n") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    file = tmp_path / "study.toml"
    file.write_text(RUNS + 'label = "σ"\n', encoding=encoding, newline="\r\n")
    assert [series.label for series in make_plan(load_study(str(file))).series] == ["σ"]


def test_a_study_skips_what_does_not_fit_and_gives_options_to_those_that_have_them():
    plan = make_plan(
        None, ["tag:stochastic", "branin"], ["form", "monte-carlo"], options={"n": 1e3}
    )
    assert plan.skipped["sir", "form"] == "needs a deterministic g"
    assert {s.method: s.options for s in plan.series} == {"form": {}, "monte-carlo": {"n": 1000}}


@pytest.mark.parametrize("kind", ["problems", "methods", "studies"])
def test_lists_are_json_objects_with_names(call, kind):
    names = [item["name"] for item in json.loads(call("list", kind, "--json")[1])]
    assert {"problems": "sir", "methods": "subset", "studies": "paper"}[kind] in names
    assert all(name in call("list", kind)[1] for name in names[:1])


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_are_valid(name):
    assert make_plan(load_study(name)).series


def test_quick_covers_every_method_and_problem_family():
    series = make_plan(load_study("quick")).series
    methods, problems = registry.method_entries(), registry.problem_entries()
    assert {s.method for s in series} == {name for name, e in methods.items() if e.built_in}
    assert {problems[s.problem].file for s in series} == {
        e.file for e in problems.values() if e.built_in
    }
    assert min(s.reps for s in series) >= 5


def test_every_published_figure_names_one_series_of_its_protocol():
    assert len(scorecard([])) == sum(len(paper.figures) for paper in papers()) > 0


def test_content_imports_only_public_names(checkout):
    import pfbench

    for file in [*checkout.glob("methods/**/*.py"), *checkout.glob("problems/*.py")]:
        source = file.read_text(encoding="utf-8")
        assert not re.search(r"^\s*(from|import) pfbench\.", source, re.M), file
        for names in re.findall(r"^from pfbench import (.+)$", source, re.M):
            assert set(names.split(", ")) <= set(pfbench.__all__), file
