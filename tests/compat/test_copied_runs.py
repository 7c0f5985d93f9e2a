import shutil

import pytest

from pfbench.compat.copied_runs import copied_runs
from pfbench.core.outcome import Cell, Record, Run
from pfbench.storage.results import load_results

BUDGETS = [100, 300, 1000, 3000, None]
OF_0_2 = {"harness": {"code": {}}}


def copies(times, calls=(40,) * 5, versions=OF_0_2, status="ok", **results):
    cells = [Cell("p", "m", {}, budget, 0, 0) for budget in BUDGETS]
    runs = [
        Run.of(cell, status, calls=count, cpu_seconds=time, **results)
        for cell, time, count in zip(cells, times, calls, strict=True)
    ]
    found = copied_runs(Record(run, "", "", None, 0, {}, versions) for run in runs)
    return [cell.budget for cell in cells if cell.id in found]


@pytest.mark.parametrize(
    ("times", "calls", "expected"),
    [
        ([1, 1, 1, 2, 3], [40] * 5, [300, 1000]),
        ([1, 2, 2, 3, 4], [30, 40, 40, 40, 40], [1000]),
        ([1, 1, 1, 1, 1], [40] * 5, []),  # the method never read its budget
        ([1, 1, 1, 1, 2], [40] * 5, []),
        ([1, 1, 1, 2, 3], [40, 40, 40, 70, 70], []),
        ([1, 2, 3, 4, 5], [40] * 5, []),
    ],
)
def test_a_copy_is_told_by_its_cpu_time(times, calls, expected):
    assert copies(times, calls) == expected


def test_only_the_death_of_an_engines_worker_was_copied():
    def failed(message):
        return copies([None] * 5, [None] * 5, status="error", message=message)

    assert failed("the worker process died: worker 'gw0' crashed") == BUDGETS
    assert failed("the worker process died (exit status 3)") == []


@pytest.mark.parametrize("versions", [{}, {"harness": {"results": 1}}])
def test_no_other_release_made_copies(versions):
    assert copies([1, 1, 1, 2, 3], versions=versions) == []


def test_the_copies_in_a_folder_of_0_2_are_left_out_and_made_again(shell, checkout):
    shutil.copytree(checkout / "tests/formats/copies-2", shell.folder, dirs_exist_ok=True)

    def calls():
        return {run.budget: run.calls for run in load_results([shell.folder / "results"]).runs}

    assert calls() == {100: 40, 10_000: 40}
    assert len(load_results([shell.folder / "results"], all_versions=True).runs) == 4
    for budget in (300, 1000):  # the second has lost its neighbour by then
        words = f"run --plugin odd.py --problem branin --method odd --budget {budget} --reps 1"
        assert "out of date: an earlier release copied" in shell(words).stdout
    assert calls() == {100: 40, 300: 70, 1000: 70, 10_000: 40}
