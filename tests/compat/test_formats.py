"""Files written by a release open, whole, in every later one."""

import importlib.metadata
import json
import shutil
import sys
from pathlib import Path

import pytest

from pfbench.catalogue import registry
from pfbench.cli import main
from pfbench.scoring.nightly import nights
from pfbench.storage.archives import packaged_baseline
from pfbench.storage.results import load_results, planned_cells, superseded_in, superseded_note
from pfbench.studies.plan import make_plan
from pfbench.studies.study import load_study
from pfbench.versions.methods import method_version

SAMPLES = Path(__file__).parents[1] / "formats"
LIBRARIES = ("numpy", "scipy", "openturns", "scikit-learn")
RUNS = json.loads((SAMPLES / "runs-1.json").read_bytes())


@pytest.mark.parametrize("folder", ["store-1", "archive-1"])
def test_results_of_format_1(folder):
    results = load_results([SAMPLES / folder])
    assert not results.warnings and len(results.manifests) == 1
    for run, expected in zip(results.runs, RUNS, strict=True):
        assert run.history["pf"] == expected["history"]["pf"]
        kept = expected.keys() - {"history", "pf_reference"}
        assert {name: getattr(run, name) for name in kept} == {
            name: expected[name] for name in kept
        }


def test_a_study_file_still_means_the_same_cells():
    cells = make_plan(load_study(str(SAMPLES / "study-1.toml"))).time_limits()
    assert set(cells) == {file.stem for file in SAMPLES.glob("store-1/runs/*/*.json")}


def test_a_history_of_format_1_takes_another_night():
    before = nights.read_history(SAMPLES / "history-1.json")
    first, second = nights.add_night(before, load_results([SAMPLES / "store-1"]))["nights"]
    assert first == before["nights"][0] and nights.is_clean(second)


def test_a_project_of_format_1_resumes_until_it_is_edited(shell):
    shutil.copytree(SAMPLES / "plugin-1", shell.folder, dirs_exist_ok=True)
    command = "run --plugin mine.py --problem beam --method mine --method monte-carlo --budget 100"
    before, files = shell.rows("results"), shell.run_files("results")
    made_with = json.loads(files[0].read_bytes())["record"]["environment"]["versions"]
    if any(importlib.metadata.version(name) != made_with[name] for name in LIBRARIES):
        pytest.skip("other numerical libraries outdate every run")
    assert "0 made now, 4 already stored" in shell(f"{command} --reps 2").stdout
    assert shell.rows("results") == before and all(row["pf_reference"] for row in before)

    shell.write("sizes.py", "SIZE = 50")
    assert "1 run of mine is out of date" in shell(f"{command} --reps 1 -j 1").stdout
    results = load_results([shell.folder / "results"])
    assert [run.calls for run in results.runs if run.method == "mine"] == [50]
    assert "4 older runs of mine left out" in results.warnings[0] and len(results.runs) == 5
    assert len(load_results([shell.folder / "results"], all_versions=True).runs) == 9


def test_a_project_of_format_2_opens_whole(call, tmp_path):
    shutil.copytree(SAMPLES / "project-2", tmp_path, dirs_exist_ok=True)
    expected = json.loads((tmp_path / "runs.json").read_bytes())
    kept = ("problem", "budget", "status", "pf", "lower", "upper", "calls", "pf_reference")
    for folder in ("results", "archive"):
        results = load_results([tmp_path / folder])
        found = [[getattr(run, name) for name in kept] for run in results.runs]
        assert found == [[row[name] for name in kept] for row in expected]
    table = (tmp_path / "ledger.csv").read_text(encoding="utf-8")
    assert call("ledger", "results")[1].splitlines() == table.splitlines()
    before = nights.read_history(tmp_path / "history.json")
    first, second = nights.add_night(before, results)["nights"]
    assert first == before["nights"][0] and nights.is_clean(second)


@pytest.mark.slow
def test_the_shipped_baseline_is_whole_and_names_the_methods_edited_since():
    results = load_results([packaged_baseline()])
    entries = registry.method_entries()
    edited = {
        name
        for name, about in results.methods.items()
        if about["version"]["code"] != method_version(entries[name])["code"]
    }
    assert set(superseded_in(packaged_baseline())) == edited, "renew them, or run `tox -e docs`"
    assert results.warnings == superseded_note(sorted(edited))
    assert {run.cell.id for run in results.runs} >= planned_cells(results.manifests)


def test_export_for_excel(capfdbinary, monkeypatch):
    words = ["pfbench", "export", str(SAMPLES / "store-1"), "--excel", "--decimal", ","]
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit):
        main()
    output = capfdbinary.readouterr().out
    assert output.startswith(b"\xef\xbb\xbfproblem;method") and b";0,565;" in output
