"""After an edit to a method, its old runs are made again, with the reason, and never pooled."""

import os
import shutil

import pytest

from pfbench.storage.results import load_results
from pfbench.versions import methods as code_versions

TEMPLATE = """
import importlib, json, pathlib, runpy, sys
import pfbench
HERE = pathlib.Path(__file__).parent
{top}

@pfbench.method("m-{name}"{declared})
def method(task):
    {body}
    return pfbench.Estimate(PF)
"""
# The method's file: its top, its declaration and its body; then the file that holds its number.
WAYS = {
    "own": ("PF = 0.25", "", "", "own.py"),
    "package": ("from models.fit import PF", "", "", "models/fit.py"),
    "subfolder": ("", "", "from sub.deep.fit import PF", "sub/deep/fit.py"),
    "path": ("sys.path.append(str(HERE / 'far'))\nfrom away import PF", "", "", "far/away.py"),
    "late": ("", "", "sys.path.append(str(HERE / 'lib')); from lazy import PF", "lib/lazy.py"),
    "by-name": ("", "", "PF = importlib.import_module('na' + 'med').PF", "named.py"),
    "run-path": ("PF = runpy.run_path(str(HERE / 'script.py'))['PF']", "", "", "script.py"),
    "settings": (
        "",
        ", data_files=[HERE / 'settings.txt']",
        "PF = float((HERE / 'settings.txt').read_text().split()[-1])",
        "settings.txt",
    ),
    "model": ("from model import PF", "", "", "model.py"),
    "library": ("from wrapped import PF", "", "", "../site/wrapped.py"),
    "built-in": ("from pfbench.methods.extra import PF", "", "", "../pfbench/methods/extra.py"),
    "comment": ("from remarks import PF", "", "", "remarks.py"),
}
EDITED = [name for name in WAYS if name != "comment"]
CAUSES = {"library": "wrapped went from 1.0 to 2.0", "built-in": "pfbench/methods/extra.py changed"}


class Project:
    """Plug-ins in a folder, beside a copy of pfbench that can be edited, and a library."""

    def __init__(self, shell, checkout):
        self.shell, self.folder = shell, shell.folder / "work"
        shutil.copytree(checkout / "suite/pfbench", shell.folder / "pfbench")
        for content in ("methods", "problems", "reference"):
            shutil.copytree(checkout / content, shell.folder / "pfbench" / content)
        paths = [shell.folder, shell.folder / "site"]
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
        self.write("models/__init__.py", "")

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def set_to(self, pf, library, remark=""):
        self.folder.mkdir(exist_ok=True)
        for name, (top, declared, body, file) in WAYS.items():
            self.write(file, f"{remark}PF = 0.25" if name == "comment" else f"PF = {pf}")
            top = f"PF = {pf}" if name == "own" else top
            text = TEMPLATE.format(name=name, top=top, declared=declared, body=body)
            self.write("own.py" if name == "own" else f"m-{name}.py", remark + text)
        self.write("../site/wrapped-1.dist-info/METADATA", f"Name: wrapped\nVersion: {library}\n")

    def run(self, reps):
        plugins = [f"--plugin={file}" for file in sorted(self.folder.glob("[mo][-w]*.py"))]
        command = ["run", *plugins, "--problem=branin", "--method=m-*", f"--reps={reps}", "-j1"]
        return self.shell(command, env=self.environment).stdout

    def estimates(self, **how):
        results = load_results([self.shell.folder / "results"], **how)
        found = {}
        for run in results.runs:
            found.setdefault(run.method, []).append(run.pf)
        return found, "\n".join(results.warnings)


@pytest.fixture(scope="module")
def story(shared_shell, checkout):
    """Run, edit, run fewer repetitions, undo the edit, and run again."""
    project, story = Project(shared_shell, checkout), {}
    project.set_to(0.25, "1.0")
    project.run(3)
    project.set_to(0.125, "2.0", remark='"""A docstring."""\n# A comment.\n\n')
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(shared_shell.folder)
        story["not run yet"] = project.estimates()[1]
    story["output"] = project.run(2)
    story["edited"], story["all"] = project.estimates(), project.estimates(all_versions=True)[0]
    project.set_to(0.25, "1.0")
    story["output undone"], story["undone"] = project.run(3), project.estimates()[0]
    with (shared_shell.folder / "pfbench/core/problem.py").open("a") as stream:
        stream.write("EDITED = True\n")
    story["harness edited"] = project.run(1)
    with (shared_shell.folder / "pfbench/versions/methods.py").open("a") as stream:
        stream.write("RESULTS_VERSION += 1\n")
    story["results changed"], story["after that"] = project.run(1), project.estimates()[0]
    return story


@pytest.mark.slow
@pytest.mark.parametrize("name", EDITED)
def test_an_edit_is_named_and_its_older_runs_are_left_out(story, name):
    cause = CAUSES.get(name, f"{WAYS[name][3]} changed")
    assert f"2 runs of m-{name} are out of date: {cause}" in story["output"]
    estimates, warnings = story["edited"]
    assert estimates[f"m-{name}"] == [0.125] * 2
    assert f"3 older runs of m-{name} left out ({cause})" in warnings
    assert story["all"][f"m-{name} (older version 1)"] == [0.25] * 3


@pytest.mark.slow
def test_comments_and_docstrings_outdate_nothing(story):
    assert "m-comment are out of date" not in story["output"]
    assert "2 already stored" in story["output"] and story["edited"][0]["m-comment"] == [0.25] * 3


@pytest.mark.slow
def test_undoing_an_edit_brings_its_runs_back(story):
    assert " 0 made now" in story["output undone"]
    assert story["undone"] == {f"m-{name}": [0.25] * 3 for name in WAYS}


@pytest.mark.slow
def test_results_say_when_the_code_has_moved_on_without_them(story):
    assert (
        "m-package has been edited since its runs were made (models/fit.py" in story["not run yet"]
    )
    assert "m-comment" not in story["not run yet"]


@pytest.mark.slow
def test_of_the_harness_only_a_new_results_version_outdates_runs(story):
    assert " 0 made now" in story["harness edited"]
    assert "1 run of m-own is out of date: pfbench's results went from" in story["results changed"]
    assert " 0 already stored" in story["results changed"]
    assert story["after that"]["m-own"] == [0.25]


def test_an_edit_during_a_study_stops_it_before_a_run_is_mislabelled(shell):
    shell.write("helper.py", "PF = 0.25")
    shell.write(
        "mine.py",
        """
        import os, pathlib, pfbench
        from helper import PF

        @pfbench.method("mine")
        def mine(task):
            if task.keeps_attachments:  # the first repetition, after which a new worker starts
                pathlib.Path("helper.py").write_text("PF = 0.125")
                os._exit(1)
            return pfbench.Estimate(PF)
        """,
    )
    done = shell("run --plugin mine.py --problem branin --method mine -j 1", status=2)
    assert "helper.py changed while mine was running" in done.stderr
    assert [run.status for run in load_results([shell.folder / "results"]).runs] == ["error"]


def test_a_built_in_is_made_of_its_own_files_and_libraries():
    from pfbench.catalogue import registry

    version = code_versions.method_version(registry.method_entries()["ak-mcs-u"])
    files = set(version["paths"].values())
    assert "pfbench/methods/surrogates/_compiled_kernels.py" in files  # imported in a function
    assert not any("openturns" in file or "core" in file for file in files)
    assert {"numba", "numpy"} <= version["libraries"].keys()
