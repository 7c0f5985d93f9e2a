"""The docs' code runs, their commands parse, and their links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import pfbench
from pfbench.cli import app
from pfbench.studies.plan import make_plan
from pfbench.studies.study import load_study

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(<!-- not run: [^\n]*-->\n)?```(\w+)\n(.*?)```", re.S)


def blocks(page, language):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for excuse, kind, code in found if kind == language and not excuse]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("pfbench ")]


def pages_with(language, slow=()):
    chosen = [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in slow))
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", chosen)


@pages_with("python", slow=["openturns", "point-process"])
def test_python_blocks_run(page, shell):
    shell.write("page.py", "\n".join(blocks(page, "python")))
    shell.python("page.py")


@pages_with("toml")
def test_study_files_are_valid(page, shell):
    for text in blocks(page, "toml"):
        shell.write("study.toml", text)
        assert make_plan(load_study(str(shell.folder / "study.toml"))).series


@pages_with("sh")
def test_commands_parse(page):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands(page):
        assert known[name].make_context(name, arguments).params


def follow(page, shell, skipping=()):
    for code in blocks(page, "python"):
        shell.write(code.splitlines()[0].removeprefix("# "), code)
    return [shell(words).stdout for words in commands(page) if words[0] not in skipping]


def test_the_tutorials_two_estimates_agree(shell):
    # .ci/check_install.py follows the whole page, and checks its report and its standing.
    estimates = follow(ROOT / "docs/tutorial.md", shell, skipping=["run", "compare"])
    ends = [re.search(r"P_f +\S+ +\((\S+) to ([^,]+),", text).groups() for text in estimates]
    assert len(ends) == 2
    assert 1e-5 < max(float(low) for low, _ in ends) < min(float(high) for _, high in ends) < 1e-4


@pytest.mark.slow
def test_the_measured_figures_are_those_of_the_stored_runs():
    command = [sys.executable, ROOT / "benchmarks/figures", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, f"{done.stdout}{done.stderr}`tox -e docs` rewrites them"


def test_a_stale_or_unknown_figure_is_noticed(tmp_path):
    filled, page = runpy.run_path(ROOT / "benchmarks/figures/markers.py")["filled"], tmp_path / "a"
    page.write_text("It held in <!--=held-->9 of 10<!--/--> runs.")
    assert filled([page], {"held": "9 of 10"}) == {}
    assert filled([page], {"held": "8"}) == {page: "It held in <!--=held-->8<!--/--> runs."}
    with pytest.raises(SystemExit, match="held, other"):
        filled([page], {"other": "1"})


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: pfbench\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(pfbench.__all__)


@pytest.mark.slow
def test_the_guide_to_extending_works_from_an_empty_folder(shell):
    output = "".join(follow(ROOT / "docs/extending.md", shell))
    assert "my-mc: conforms" in output and "bayesian-subset" in output
    assert (shell.folder / "comparison/index.html").exists()
    assert "crude Monte Carlo" in (shell.folder / "site/problems/beam.html").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.+)$", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
