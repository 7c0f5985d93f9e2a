"""The nightly workflow's own commands, played on a small study against a local site."""

import functools
import json
import os
import shutil
import subprocess
import sys
import threading
import tomllib
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
WORKFLOW = yaml.safe_load((ROOT / ".github/workflows/nightly.yml").read_bytes())
STUDY = '[[runs]]\nproblems = ["rp54"]\nmethods = ["monte-carlo"]\nreps = 4\nbudget = 500'


class Pages(SimpleHTTPRequestHandler):
    def do_GET(self):
        return self.send_error(503) if self.path.startswith("/down/") else super().do_GET()


@pytest.fixture
def pages(tmp_path):
    """The address at which the folder `published` is served."""
    handler = functools.partial(Pages, directory=tmp_path / "published")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def play(tmp_path):
    """Run a job's step in a runner's folder, and give its status, its errors and its outputs."""
    if not shutil.which("bash"):
        assert not os.environ.get("CI"), "CI must have bash"
        pytest.skip("needs bash")
    (tmp_path / "small.toml").write_text(STUDY)
    (tmp_path / "papers/runs").mkdir(parents=True)
    small = {"STUDY": str(tmp_path / "small.toml"), "PAPERS": str(tmp_path / "papers")}
    assert small.keys() == WORKFLOW["env"].keys()

    def play(runner, job, words, **given):
        (step,) = [step for step in WORKFLOW["jobs"][job]["steps"] if words in step.get("run", "")]
        assert given.keys() == step.get("env", {}).keys()
        folder = tmp_path / runner
        shutil.copytree(ROOT / ".ci", folder / ".ci", dirs_exist_ok=True)
        (folder / "outputs").write_text("")
        own = {"GITHUB_OUTPUT": "outputs", "GITHUB_STEP_SUMMARY": "summary.md", "no_proxy": "*"}
        own["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        how = {"cwd": folder, "env": os.environ | small | own | given, "capture_output": True}
        done = subprocess.run(["bash", "-e", "-c", step["run"]], text=True, **how)
        outputs = dict(line.split("=") for line in (folder / "outputs").read_text().splitlines())
        return done.returncode, done.stderr, outputs

    return play


@pytest.mark.slow
def test_two_nights_with_a_lost_shard_on_the_second(play, pages, tmp_path):
    today = play("date", "date", "today=")[2]["today"]
    for shard in (1, 2):
        done = play(f"shard-{shard}", "run", "pfbench run", SHARD=f"{shard}/2", PFBENCH_DATE=today)
        assert done[0] == 0, done
        shutil.copytree(tmp_path / f"shard-{shard}/results", tmp_path / f"one/results/{shard}")
    (tmp_path / "one/site/docs").mkdir(parents=True)
    (tmp_path / "one/site/docs/index.html").write_text("The manual")
    status, errors, outputs = play("one", "report", "report_night", SITE=pages)
    assert (status, outputs) == (0, {"clean": "true"}), errors
    first = (tmp_path / "one/site/index.html").read_text("utf-8")
    assert "It was the first night" in first and 'href="docs/index.html"' in first
    shutil.copytree(tmp_path / "one/site", tmp_path / "published")

    shutil.copytree(tmp_path / "shard-2/results", tmp_path / "two/results")
    status, errors, _ = play("two", "report", "report_night", SITE=f"{pages}/down")
    assert status == 1 and "503" in errors and not (tmp_path / "two/site").exists()
    status, errors, outputs = play("two", "report", "report_night", SITE=pages)
    assert (status, outputs) == (0, {"clean": "false"}), errors
    nights = json.loads((tmp_path / "two/site/history.json").read_bytes())["nights"]
    assert [(night["runs"], night["missing"]) for night in nights] == [(4, 0), (2, 2)]
    assert "2 missing" in (tmp_path / "two/summary.md").read_text("utf-8")
    assert "2 missing runs" in (tmp_path / "two/site/index.html").read_text("utf-8")


def test_nothing_is_published_when_every_shard_is_lost(play, pages):
    status, errors, outputs = play("one", "report", "report_night", SITE=pages)
    assert (status, outputs) == (1, {}) and "no shard arrived" in errors


def test_a_rerun_deploys_the_artifact_that_its_report_job_uploaded():
    report, publish = WORKFLOW["jobs"]["report"], WORKFLOW["jobs"]["publish"]
    name = report["steps"][-1]["with"]["name"]
    assert "github.run_attempt" in name and report["outputs"]["artifact"] == name
    assert "needs.report.outputs.artifact" in publish["steps"][0]["with"]["artifact_name"]


def test_the_install_is_checked_on_the_oldest_and_newest_python_of_each_system():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pythons = [c.rpartition(" ")[2] for c in project["classifiers"] if "Python ::" in c]
    assert project["requires-python"] == f">={pythons[0]}"
    jobs = yaml.safe_load((ROOT / ".github/workflows/test.yml").read_bytes())["jobs"]
    for name in ("test", "install"):
        assert jobs[name]["strategy"]["matrix"]["python"] == [pythons[0], pythons[-1]]
