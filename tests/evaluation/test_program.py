import pickle
import re
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import pfbench
from pfbench import Problem, Program, UsageError
from pfbench.processes import systems

LOAD = {"load": stats.norm()}


@pytest.fixture
def program(tmp_path):
    def program(script, deck=b"{{load}}", home=tmp_path, **how):
        home.mkdir(exist_ok=True)
        (home / "solver.py").write_text(script)
        (home / "deck.inp").write_bytes(deck)
        command = [sys.executable, "-S", str(home / "solver.py")]
        return Program(command, template=home / "deck.inp", **how)

    return program


def test_a_template_keeps_its_bytes_and_gets_every_digit(program, tmp_path, temporary_files):
    deck = b"* \xb5m {x} $y\r\n{{ load }},{{load:10.3e}},{{n}},{{{n}}}\r\n"
    (tmp_path / "mesh.txt").write_text("mesh")
    seen = []

    def read(folder):
        seen.extend((folder / name).read_bytes() for name in ("deck.inp", "mesh.txt"))
        return 1

    assert program("", deck, files=tmp_path / "mesh.txt", read=read)(load=0.1 + 0.2, n=3) == 1
    assert seen == [b"* \xb5m {x} $y\r\n0.30000000000000004, 3.000e-01,3,{3}\r\n", b"mesh"]
    assert not any(temporary_files.iterdir())


@pytest.mark.parametrize(
    ("script", "how", "result"),
    [
        ("print('step 1'); print(input())", {"stdin": "deck.inp"}, 2.5),
        ("print('1.5D+02, 1.0-100')", {}, [150, 1e-100]),
        ("print('u = 1\\nu = 2\\ndone')", {"read": r"^u = (\S+)", "margin": lambda u: 3 - u}, 1),
        ("open('out.dat', 'w').write('7')", {"output": "out.dat"}, 7),
    ],
)
def test_ways_to_read_the_result(program, script, how, result):
    assert np.array_equal(program(script, **how)(load=2.5), result)


def test_words_reach_the_program_as_they_are():
    word = "$HOME; echo * > 'x' {{load}}"
    script = "import sys; print(len(sys.argv[1]))"
    assert Program([sys.executable, "-S", "-c", script, word])(load=1) == len(word) - 7


@pytest.mark.parametrize(
    ("script", "how", "cause"),
    [
        ("print(1); raise SystemExit('no licence')", {}, "ended with status 1.*no licence"),
        ("print('diverged')", {}, "'diverged' where a number should be"),
        ("print('nan')", {}, r"gave \[nan\]"),
        ("print(1)", {"output": "out.dat"}, "wrote no out.dat"),
        ("print(1)", {"read": r"u = (\S+)"}, "nothing in stdout.txt that matches"),
        ("print(1)", {"read": lambda folder: None}, "gave None"),
    ],
)
def test_a_failed_call_is_an_error_and_keeps_its_folder(program, script, how, cause):
    run = pfbench.run(Problem("p", LOAD, program(script, **how)), "monte-carlo", n=5)
    assert run.status == "error" and re.search(cause, run.message)
    folder = Path(run.message.rpartition(" are in ")[2])
    assert f"x = [{(folder / 'deck.inp').read_text()}]" in run.message
    assert list(folder.parent.iterdir()) == [folder]


def test_a_time_limit_ends_all_that_the_program_started(program, temporary_files):
    script = (
        "import subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)'])\n"
        "print(child.pid, flush=True); child.wait()"
    )
    run = pfbench.run(Problem("p", LOAD, program(script, time_limit=2)), "monte-carlo", n=1)
    assert "no answer within 2 s" in run.message
    pid, deadline = int(next(temporary_files.glob("*/stdout.txt")).read_text()), time.time() + 30
    while psutil.pid_exists(pid) and systems.is_alive(psutil.Process(pid)):
        assert time.time() < deadline
        time.sleep(0.01)


def test_on_nan_counts_failed_calls_but_not_a_missing_program(program, tmp_path):
    solver = program(
        "assert float(input()) < 0; print(1)", stdin="deck.inp", folder=tmp_path / "calls"
    )
    run = pfbench.run(Problem("p", LOAD, solver, on_nan="fails", workers=2), "monte-carlo", n=8)
    kept = list((tmp_path / "calls").iterdir())
    assert 0 < len(kept) == run.diagnostics["failed_calls"] == 8 * run.pf < 8
    log = Path(run.message.rpartition(" is in ")[2]).read_text()
    assert all(str(folder) in log for folder in kept)
    absent = Problem("p", LOAD, Program(["no-such-solver", "{{load}}"]), on_nan="safe")
    run = pfbench.run(absent, "monte-carlo", n=2)
    assert run.status == "error" and "cannot start no-such-solver" in run.message


@pytest.mark.parametrize("how", [{}, {"on_nan": "fails"}, {"system": "series"}], ids=str)
def test_a_decimal_comma_is_refused_until_it_is_declared(program, how):
    script = "print(f'{0.75 - float(input()):f}'.replace('.', ','))"
    unclear = Problem("p", LOAD, program(script, stdin="deck.inp"), **how)
    run = pfbench.run(unclear, "monte-carlo", n=2)
    assert run.status == "error" and "decimal=','" in run.message and "series" not in run.message
    assert program(script, stdin="deck.inp", decimal=",")(load=0.25) == 0.5


def test_an_output_that_is_never_read_is_not_dropped_in_silence(program):
    with pytest.warns(UserWarning, match="output='o' is not used"):
        program("", output="o", read=lambda folder: 1)


def test_a_random_program_gets_a_seed_for_each_call(program):
    solver = program("print(input().split()[1])", b"{{load}} {{seed}}", stdin="deck.inp")
    problem = Problem("p", LOAD, solver, stochastic=True)
    first, again = (problem.simulator(np.random.default_rng(0))(np.zeros((2, 1)))[1] for _ in "12")
    assert first[0] != first[1] and first.tolist() == again.tolist()


@pytest.mark.parametrize("wrap", [lambda solver: solver, lambda s: lambda load: 1 - s(load=load)])
def test_the_fingerprint_follows_contents_and_not_places(program, wrap, tmp_path):
    def problem(home, script="print(1)", **how):
        solver = program(script, home=tmp_path / home, **how)
        return Problem("p", LOAD, wrap(solver), pointwise=True)

    plain = problem("a")
    assert plain.expensive and plain.data_files == (
        tmp_path / "a/deck.inp",
        tmp_path / "a/solver.py",
    )
    assert problem("b", folder=tmp_path / "calls").fingerprint == plain.fingerprint
    edited = [
        problem("c", "print(2)"),
        problem("d", deck=b"{{load}} 2"),
        problem("e", read="(1)"),
        problem("f", margin=lambda y: 2 - y),
        problem("g", margin=lambda y: 3 - y),
    ]
    commands = [
        Problem("p", LOAD, wrap(Program(["x", flag, "{{load}}"])), pointwise=True) for flag in "ab"
    ]
    assert len({p.fingerprint for p in (plain, *edited, *commands)}) == 8


@pytest.mark.parametrize("hand_over", [lambda s: s, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_program_runs_and_checks_what_its_files_hold_now(program, hand_over, tmp_path):
    made = program("print(eval(input()))", b"1 * {{load}}", stdin="deck.inp")
    Problem("p", LOAD, made)
    solver, deck = hand_over(made), tmp_path / "deck.inp"
    deck.write_text("3 * {{load}}")
    assert solver(load=2) == 6
    deck.write_text("{{k}} * {{load}}")
    solver.check_inputs(["k", "load"], False)
    with pytest.raises(UsageError, match="needs a value for 'k'"):
        solver(load=2)
    deck.write_text("3 * 2")
    with pytest.raises(UsageError, match="'load' never reaches"):
        solver(load=2)
    deck.unlink()
    with pytest.raises(UsageError, match=r"deck\.inp must be a file"):
        solver(load=2)


def test_files_that_a_program_gains_later_count(program, tmp_path):
    (mesh := tmp_path / "mesh").mkdir()
    solver = program("print(1)", files=mesh)
    (mesh / "nodes.txt").write_text("1")
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "solver.py").write_text("import helper")
    assert {mesh / "nodes.txt", tmp_path / "helper.py"} < set(solver.data_files)
    assert solver.definition()["files"] == ["mesh/nodes.txt"]


def test_the_definition_holds_what_decides_the_values(program, tmp_path):
    plain = program("").definition()
    assert plain["command"][-1] == ("", tmp_path / "solver.py")
    assert program("", time_limit=5, folder=tmp_path).definition() == plain
    options = {"stdin": "deck.inp", "output": "o", "read": "(1)", "margin": abs}
    options |= {"encoding": "cp850", "decimal": ",", "template_decimal": ","}
    for name, value in options.items():
        assert program("", **{name: value}).definition() != plain


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", e) for e in ("latin-1", "cp850", "utf-8", "utf-16-le", "utf-16-be")]
    + [("\ufeff", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")],
)
def test_a_template_is_filled_in_its_own_encoding(program, mark, encoding):
    seen = []

    def read(folder):
        seen.append((folder / "deck.inp").read_bytes())
        return 1

    deck = f"{mark}[°C] 1.5\r\n{{{{länge}}}};{{{{länge:,.1f}}}}\r\n".encode(encoding)
    solver = program("", deck, read=read, template_decimal=",")
    solver.check_inputs(["länge"], False)
    solver(länge=1234.5)
    assert seen == [f"{mark}[°C] 1.5\r\n1234,5;1.234,5\r\n".encode(encoding)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda program: Program("solver deck.inp"), "list of words"),
        (lambda program: Program(["solver"], template="absent.inp"), "does not exist"),
        (lambda program: program("", b"{{load:.3q}}"), "no valid format"),
        (lambda program: program("", "{{load}}".encode("utf-16") + b"\n"), "as UTF-16-LE text"),
        (lambda program: program("", decimal=";"), "decimal must be"),
        (lambda program: program("", encoding="ansi-x"), "unknown encoding"),
        (lambda program: program("", read=r"\d+"), "needs a group"),
        (lambda program: program("", output="../out.dat"), "inside the call's folder"),
        (lambda program: program("", stdin="dek.inp"), "nearest: deck.inp"),
        (lambda program: Problem("p", LOAD, program("", b"{{laod}}")), "nearest: load"),
        (lambda program: Problem("p", LOAD, program("", b"{load}")), "never reaches the program"),
    ],
)
def test_a_wrong_program_is_refused(program, build, message):
    with pytest.raises(UsageError, match=message):
        build(program)
