"""`pfbench run` as a user meets it: in another process, and with things going wrong."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import pfbench
from pfbench.catalogue.registry import find_method
from pfbench.core.outcome import COLUMNS, Cell
from pfbench.processes import systems
from pfbench.studies.dry_run import objection

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
PORTABLE = os.environ | {"PFBENCH_PORTABLE": "1"}

MINE = """
import pfbench
from helper import SIZE

@pfbench.method("mine")
def mine(task):
    print("a method may print")
    return pfbench.Estimate(float((task.g(task.population(SIZE)) <= 0).mean()))
"""
BASE = "run --problem rastrigin --problem stochastic-rs --method monte-carlo --budget 500 --reps 3"


def test_results_do_not_depend_on_workers_shards_or_other_methods(shell):
    shell.write("mine.py", MINE)
    shell.write("helper.py", "SIZE = 100")
    summary = shell(f"{BASE} -j 1 --out one").stdout
    assert "rastrigin" in summary and "6 made now" in summary
    for part in (1, 2):
        shell(f"{BASE} -j 2 --plugin mine.py --method mine --shard {part}/2 --out part{part}")
    alone, merged = shell.rows("one"), shell.rows("part1", "part2")
    assert len(shell.run_files("part1")) == len(shell.run_files("part2")) == 6
    assert alone == [row for row in merged if row["method"] == "monte-carlo"]
    assert alone[1]["pf"] == pfbench.run("rastrigin", "monte-carlo", rep=1, budget=500).pf

    table = list(csv.DictReader(io.StringIO(shell("export part1 part2").stdout)))
    assert tuple(table[0]) == tuple(merged[0]) == COLUMNS
    assert (table[0]["method"], table[0]["lower"], merged[0]["lower"]) == ("mine", "", None)


def test_only_missing_changed_or_damaged_runs_are_made_again(shell):
    shell.write("mine.py", MINE)
    shell.write("helper.py", "SIZE = 100")
    command = f"{BASE} -j 1 --plugin mine.py --method mine"
    shell(command)
    assert "0 made now, 12 already" in shell(command).stdout
    shell.write("helper.py", "SIZE = 2000 // 10")
    assert "10 made now, 6 already" in shell(f"{command} --reps 4").stdout
    before = shell.rows("results")
    assert {row["calls"] for row in before} == {200, 500}

    cut, altered = shell.run_files("results")[:2]
    cut.write_bytes(cut.read_bytes()[:40])
    altered.write_bytes(altered.read_bytes().replace(b'"seed":0', b'"seed":7'))
    assert cut.name in shell("export results").stderr
    done = shell(f"{command} --reps 4")
    assert cut.name in done.stderr and altered.name in done.stderr and "2 made now" in done.stdout
    assert shell.rows("results") == before


def test_a_store_from_a_newer_format_is_refused_and_left_alone(call, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/pfbench-store.json").write_text('{"format": 99}')
    for command in ("export out", f"{BASE} --out out"):
        status, _, errors = call(*command.split())
        assert status == 2 and "format 99" in errors
    assert len(list((tmp_path / "out").iterdir())) == 1


FAULTY = """
import os, re, signal, sys, time
import pfbench

FAULTS = {
    "bad-raise": lambda: 1 / 0,
    "bad-exit": lambda: sys.exit(0),
    "bad-die": lambda: os._exit(3),
    "bad-kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "bad-kill-parent": lambda: (os.kill(os.getppid(), signal.SIGKILL), time.sleep(60)),
    "bad-sleep": lambda: time.sleep(600),
    "bad-deaf": lambda: (signal.signal(signal.SIGALRM, signal.SIG_IGN), time.sleep(600)),
    "bad-nonsense": lambda: "=1+1",
}
for name, fault in FAULTS.items():
    pfbench.method(name)(lambda task, fault=fault: fault())
"""


@pytest.mark.slow
@posix_only
def test_each_kind_of_fault_costs_one_row(shell):
    shell.write("faulty.py", FAULTY)
    command = "run --plugin faulty.py --problem branin --method bad-* --method monte-carlo"
    command += " --reps 1 --budget 100 --time-limit 2 -j 2"
    shell(command, status=1, forked=False)
    rows = {row["method"]: (row["status"], row["message"]) for row in shell.rows("results")}
    expected = {
        "bad-raise": ("error", "ZeroDivisionError"),
        "bad-exit": ("error", "SystemExit"),
        "bad-die": ("error", "exit status 3"),
        "bad-kill": ("error", "signal 9"),
        "bad-kill-parent": ("error", "died"),
        "bad-sleep": ("timeout", "within 2 s"),
        "bad-deaf": ("timeout", "within 2 s"),
        "bad-nonsense": ("error", "Estimate"),
        "monte-carlo": ("ok", ""),
    }
    assert rows.keys() == expected.keys()
    for method, (status, words) in expected.items():
        assert rows[method][0] == status and words in rows[method][1], rows[method]
    assert "0 made now" in shell(command, status=1).stdout


@pytest.mark.parametrize(
    ("method", "words"), [("mine", ""), ("bad-die", "exit status 3"), ("bad-deaf", "within 1 s")]
)
@pytest.mark.skipif(sys.platform != "linux", reason="only there is it forked")
def test_estimate_forks_its_sandbox_and_supervises_it_like_any_other(shell, method, words):
    tells = "assert 'estimate' in open('/proc/self/cmdline').read()"  # a new worker's would not
    shell.write("mine.py", FAULTY + MINE.replace("from helper import SIZE", f"SIZE = 100; {tells}"))
    command = f"estimate rastrigin --plugin mine.py --method {method} --time-limit 1 --json"
    run = json.loads(shell(command, status=int(method != "mine"), forked=False).stdout)
    assert words in run["message"]
    if method == "mine":
        assert run["pf"] == pfbench.run("rastrigin", "monte-carlo", n=100).pf


@posix_only
def test_a_death_is_noticed_though_a_fork_holds_the_pipe(shell):
    shell.write(
        "mine.py", FAULTY.replace("os._exit(3)", "os._exit(3) if os.fork() else time.sleep(99)")
    )
    shell("run --plugin mine.py --problem branin --method bad-die --reps 1", status=1, timeout=90)
    assert "exit status 3" in shell.rows("results")[0]["message"]


GATED = """
import os, pathlib, time
import pfbench

@pfbench.method("gated")
def gated(task):
    while pathlib.Path("gate").exists() and len(list(pathlib.Path().glob("results/runs/*/*.json"))) >= 2:
        pathlib.Path(f"waiting-{os.getpid()}").touch()
        time.sleep(0.05)
    time.sleep(0.02)
    return pfbench.Estimate(task.rng.random())
"""  # noqa: E501
SLOW = "run --plugin gated.py --problem branin --method gated --reps 40 -j 1"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    return psutil.pid_exists(int(pid)) and systems.is_alive(psutil.Process(int(pid)))


def unbroken_values():
    def gated(task):
        return pfbench.Estimate(task.rng.random())

    return [pfbench.run("branin", gated, rep=rep).pf for rep in range(40)]


def ctrl_c_everywhere(command):
    """The command hears last, as it may when a scheduler signals each process in turn."""
    for process in [*reversed(command.children(recursive=True)), command]:
        process.send_signal(signal.SIGINT)
        time.sleep(0.2)


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("stop", "status"), [(ctrl_c_everywhere, 130), (psutil.Process.kill, -9)])
def test_an_interrupted_study_leaves_no_process_and_resumes_to_the_same_table(shell, stop, status):
    shell.write("gated.py", GATED)
    shell.write("gate", "")
    process = subprocess.Popen(
        shell.command(f"{SLOW} -j 2"),  # for xdist; the ledger's tests interrupt a lone sandbox
        cwd=shell.folder,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: list(shell.folder.glob("waiting-*")))
    stop(psutil.Process(process.pid))
    assert process.wait(60) == status
    workers = [file.name.removeprefix("waiting-") for file in shell.folder.glob("waiting-*")]
    wait_until(lambda: not any(map(is_running, workers)))
    kept = len(shell.run_files("results"))
    assert 2 <= kept < 40
    (shell.folder / "gate").unlink()
    assert f"{kept} already stored" in shell(SLOW).stdout
    assert [row["pf"] for row in shell.rows("results")] == unbroken_values()


STUCK = """
import pathlib, subprocess, sys
import pfbench

def spin(task):
    task.g(task.population(7))
    while True:
        pass

def stuck_with_a_program(task):
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
    pathlib.Path("program").write_text(str(program.pid))
    program.wait()

pfbench.method("stuck-spinning")(spin)
pfbench.method("stuck-waiting")(stuck_with_a_program)
"""


@pytest.mark.slow
def test_supervision_without_posix_timers_or_process_groups(shell):
    shell.write("stuck.py", STUCK)
    command = "run --plugin stuck.py --problem branin --method stuck-* --reps 1 --time-limit 1 -j 1"
    shell(command, status=1, forked=False, env=PORTABLE)
    rows = [(row["status"], row["calls"]) for row in shell.rows("results")]
    assert rows == [("timeout", 7), ("timeout", 0)]
    wait_until(lambda: not is_running((shell.folder / "program").read_text()))


@pytest.mark.slow
def test_files_in_the_working_folder_and_an_odd_temporary_folder_do_no_harm(shell):
    for name in ("random", "pytest", "numpy", "conftest"):
        shell.write(f"{name}.py", "raise RuntimeError('a file of the user')")
    (shell.folder / "tmp [1] é").mkdir()
    environment = os.environ | dict.fromkeys(["TMPDIR", "TEMP"], str(shell.folder / "tmp [1] é"))
    command = [word for word in shell.command(f"{BASE} -j 2") if word != "-P"]
    done = subprocess.run(command, cwd=shell.folder, env=environment, capture_output=True)
    assert b"6 made now" in done.stdout, done.stderr.decode()


def test_an_option_out_of_range_is_refused_before_any_run(shell):
    done = shell("run --problem branin --method monte-carlo --set level=2", status=2)
    assert "level must lie between 0 and 1" in done.stderr
    assert not (shell.folder / "results").exists()


def test_only_a_value_error_that_the_options_cause_is_an_objection():
    def method(task, n=1):
        if n < 0 or task.dimension == 1:
            raise ValueError("too few")
        task.g(task.population(5))
        raise ValueError("after a call")

    def objection_to(problem, n):
        cell = Cell(problem, "method", {"n": n}, None, 0, 0)
        return objection(cell, pfbench.problem(problem), find_method(method))

    assert objection_to("branin", -1) == "too few"
    assert objection_to("branin", 2) is objection_to("lipschitz-1d", 2) is None


def test_two_commands_share_one_folder(shell, forking_popen):
    shell.write("gated.py", GATED)
    processes = [forking_popen(shell.command(SLOW), cwd=shell.folder) for _ in range(2)]
    assert [process.wait(240) for process in processes] == [0, 0]
    assert [row["pf"] for row in shell.rows("results")] == unbroken_values()


@pytest.mark.slow
def test_a_write_that_fails_stops_the_study_and_damages_nothing(shell):
    resource = pytest.importorskip("resource")
    shell.write(
        "long.py",
        """
        import pfbench

        @pfbench.method("long")
        def long(task):
            return pfbench.Estimate(0.5, message="x" * 50_000 * (task.rng.random() < 0.5))
        """,
    )
    command = "run --plugin long.py --problem branin --method long --reps 12 -j 2"

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    assert "resumes" in shell(command, status=1, preexec_fn=little_room, env=quiet).stderr
    assert not list(shell.folder.glob("results/**/*.partial"))
    assert "damaged" not in shell(command).stderr
    assert len(shell.rows("results")) == 12


def test_an_entry_point_brings_in_methods_and_problems(shell):
    site = shell.folder / "packages"
    (site / "extra-1.0.dist-info").mkdir(parents=True)
    shell.write("packages/extra-1.0.dist-info/METADATA", "Name: extra\nVersion: 1.0\n")
    shell.write(
        "packages/extra-1.0.dist-info/entry_points.txt", "[pfbench.plugins]\nextra = extra\n"
    )
    shell.write(
        "packages/extra.py",
        """
        import pfbench
        own = pfbench.Problem("own", pfbench.problem("branin").inputs, lambda x: x[:, 0] - 0.5)
        pfbench.method("quarter")(lambda task: pfbench.Estimate(0.25))
        """,
    )
    shell("run --problem own --method quarter --reps 1", env=os.environ | {"PYTHONPATH": str(site)})
    assert [(row["problem"], row["pf"]) for row in shell.rows("results")] == [("own", 0.25)]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import pfbench\npfbench.method('subset')(lambda task: 0)", "name of a built-in"),
        ("x = 1\nraise KeyError('oops')", "(line 2): KeyError"),
    ],
)
def test_a_faulty_plugin_is_a_wrong_call(shell, source, words):
    shell.write("mine.py", source)
    assert words in shell("list methods --plugin mine.py", status=2).stderr


def test_a_users_problem_is_reported_without_errors_until_it_has_a_reference(shell):
    shell.write(
        "beam.py",
        """
        import pfbench
        from scipy import stats
        beam = pfbench.Problem("my beam", {"x": stats.norm()}, lambda x: 1 - x[:, 0])
        """,
    )
    shell(
        [
            "run",
            "--plugin=beam.py",
            "--problem=my beam",
            "--method=form",
            "--method=subset",
            "--report=site",
        ]
    )
    page = next(shell.folder.glob("site/problems/*.html")).read_text(encoding="utf-8")
    assert "no errors are shown" in page and ">Error<" not in page and "subset" in page
    shell("reference --plugin beam.py")
    stored = json.loads(next(shell.folder.glob("reference/*.json")).read_bytes())
    assert abs(stored["pf"] - 0.158655) <= 4 * stored["standard_error"]
    assert {row["pf_reference"] for row in shell.rows("results")} == {stored["pf"]}
