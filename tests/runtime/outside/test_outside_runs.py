import contextlib
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import pfbench
from pfbench.catalogue import registry
from pfbench.core.outcome import Cell
from pfbench.processes import systems
from pfbench.runtime.outside.method import CLIENTS
from pfbench.runtime.runner import run_for_budgets
from pfbench.studies.dry_run import objection
from pfbench.studies.execution import _files_of
from pfbench.versions.methods import change_in_code, method_version
from pfbench.versions.staleness import edited_since

BATCHES = """
for batch in (1, 2, 3):
    ask("g x=" + ask("population n=10")["value"])
    ask(f"record pf={batch / 10} step={batch}")
"""
# It starts a sleeper, through a parent that ends at once if the sleeper is to be an orphan.
FAMILY = """
import subprocess
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(100)"]
if {orphan}:
    start = f"import subprocess; print(subprocess.Popen({{sleeper}}, stdout=2).pid)"
    pid = int(subprocess.check_output([sys.executable, "-S", "-c", start]))
else:
    pid = subprocess.Popen(sleeper).pid
with open({file!r} + ".part", "w") as file:
    file.write(f"{{os.getpid()}} {{pid}}")
os.rename({file!r} + ".part", {file!r})
"""


def soon(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def have_ended(file):
    alive = []
    for pid in file.read_text().split():
        with contextlib.suppress(psutil.NoSuchProcess):
            alive.append(systems.is_alive(psutil.Process(int(pid))))
    return not any(alive)


def test_the_harness_counts_calls_and_keeps_the_result(python_method):
    result = "result pf=0.3 lower=0 upper=.5 level=0.9 cov=2 steps=3 message=text:it%20is%20%C3%A9"
    run = pfbench.run("branin", python_method(f"{BATCHES}ask({result!r})"))
    assert (run.status, run.calls, run.message) == ("ok", 30, "it is é")
    assert (run.pf, run.lower, run.upper, run.level) == (0.3, 0, 0.5, 0.9)
    assert run.diagnostics == {"cov": 2, "steps": 3}
    assert (run.history["calls"], run.history["pf"]) == ([10, 20, 30], [0.1, 0.2, 0.3])


def test_a_run_that_the_budget_cuts_off_keeps_its_last_estimate(python_method):
    run = pfbench.run("branin", python_method(BATCHES), budget=25)
    assert (run.status, run.calls, run.pf) == ("budget", 20, 0.2)


@pytest.mark.parametrize(
    ("asks", "budgets"),
    [
        ("calls", [100, 50]),
        ("affordable n=50", [100, 50]),
        ("affordable n=51", [100]),
        ("budget", [100]),
    ],
)
def test_a_run_serves_other_budgets_unless_it_asks_for_its_own(python_method, asks, budgets):
    method = python_method(f"ask('about'); ask({asks!r}){BATCHES}ask('result pf=0.3')")
    cell, problem = Cell("branin", "outsider", {}, 100, 0, 0), pfbench.problem("branin")
    runs = run_for_budgets(cell, problem, registry.find_method(method), None, smaller_budgets=[50])
    assert [(run.budget, run.pf) for run in runs] == [(budget, 0.3) for budget in budgets]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("sys.exit(3)", "ended with status 3 without giving a result"),
        ("ask('record pf=0.1')", "ended with status 0 without giving a result"),
        ("1 / 0", "ZeroDivisionError"),
        ("os.write(1, bytes(range(256)) * 5000 + b'\\nlast words')", "status 0"),
        ("os.close(1); time.sleep(100)", "closed its output"),
        ("ask('g x=banana')", "broke the protocol: 'banana' is not a number"),
        ("print('@pfbench result pf=1', end='')", "has no end"),
        ("ask('populaton n=3')", "nearest: population"),
        ("ask('population')", "missing a required argument: 'n'"),
        ("ask('population n=1e30')", "past the limit"),
        ("ask('g x=1')", "must have shape (n, 2)"),
        ("ask('g x=none')", "not a matrix"),
        ("ask('g x=1x2:' + 'f' * 32)", "contains NaN"),
        ("ask('record pf=text:a')", "pf must be one number"),
        ("ask('result pf=0 converged=text:no')", "must be true or false"),
        ("ask('result pf=2')", "pf = 2.0, which is not a probability"),
        ("ask('result pf=nan')", "not a probability"),
        ("ask('result')", "neither pf nor a bound"),
        ("ask('affordable n=-1')", "n must be"),
        ("sys.exit(os.path.abspath('fit.m'))", "| fit.m"),
        ("ask('low_fidelity model=1 x=1')", "no low-fidelity model"),
    ],
)
def test_a_fault_is_an_error_with_the_last_output(python_method, monkeypatch, script, cause):
    if "closed" in cause:
        monkeypatch.setattr("pfbench.runtime.outside.process._DRAIN", 0.2)
    run = pfbench.run("branin", python_method(f"print('last words', flush=True)\n{script}"))
    assert (run.status, run.pf) == ("error", None)
    assert cause in run.message and "last words" in run.message
    assert run.message.isprintable() and len(run.message) < 2000


@pytest.mark.parametrize(
    "script",
    [
        "exec(burn); ask('result pf=0')",
        "exec(burn); sys.exit(1)",
        "code = f'import time\\n{burn}\\nprint(flush=True); time.sleep(100)'\n"
        "subprocess.Popen([sys.executable, '-S', '-c', code], stdout=-1).stdout.readline()\n"
        "ask('result pf=0')",
    ],
    ids=["result", "crash", "living child"],
)
def test_the_programs_cpu_time_is_the_runs(python_method, script):
    burn = "import subprocess; burn = 'while time.process_time() < 0.2: pass'\n"
    assert pfbench.run("branin", python_method(burn + script)).cpu_seconds > 0.15


def test_a_missing_program_is_an_error():
    run = pfbench.run("branin", pfbench.outside_method("absent", ["no-such-program"]))
    assert run.status == "error" and "no program no-such-program" in run.message


@pytest.mark.parametrize(
    "script",
    [
        "time.sleep(100)",
        "while True: print('thinking', flush=True); time.sleep(0.01)",
        "print('\\n@pfbench population n=100000', flush=True); time.sleep(100)",  # and never reads
    ],
)
def test_a_program_past_its_patience_is_an_error(python_method, script):
    method = python_method(f"print('thinking', end='', flush=True)\n{script}", patience=0.6)
    run = pfbench.run("branin", method, time_limit=60)
    assert run.status == "error"
    assert "no request for 0.6 s" in run.message and "thinking" in run.message


def test_the_time_that_g_takes_costs_no_patience(python_method):
    def slow(x):
        time.sleep(1.2)
        return x[:, 0]

    problem = pfbench.Problem("slow", {"x": pfbench.lognormal(1, 1)}, slow, expensive=True)
    method = python_method("ask('g x=1'); ask('result pf=0')", patience=1)
    assert pfbench.run(problem, method).status == "ok"


@pytest.mark.parametrize("portable", ["", "1"])
@pytest.mark.parametrize(
    ("ending", "how", "status"),
    [
        ("ask('result pf=0'); time.sleep(100)", {}, "ok"),
        (BATCHES, {"budget": 5}, "budget"),
        ("print('stuck', flush=True); time.sleep(100)", {"time_limit": 1.2}, "timeout"),
        ("os._exit(1)", {}, "error"),
    ],
    ids=["result", "budget", "time", "crash"],
)
def test_all_ends_with_the_run(python_method, tmp_path, monkeypatch, portable, ending, how, status):
    monkeypatch.setenv("PFBENCH_PORTABLE", portable)
    if status == "error" and not systems.uses_posix():
        pytest.skip("only a process group finds the children of a program that has crashed")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    family = FAMILY.format(orphan=systems.uses_posix(), file=str(pids := tmp_path / "pids"))
    run = pfbench.run("branin", python_method(family + ending), **how)
    assert run.status == status
    assert ("Its last output: stuck" in run.message) == (status == "timeout")
    assert soon(lambda: have_ended(pids))
    assert not any(scratch.iterdir())


def test_the_time_limit_holds_off_the_main_thread(python_method):
    method = python_method("time.sleep(100)")
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(pfbench.run, "branin", method, time_limit=0.2).result()
    assert run.status == "timeout"


@pytest.mark.skipif(os.name != "posix", reason="it takes process groups")
def test_all_ends_when_the_harness_is_killed(python_method, tmp_path):
    python_method(
        FAMILY.format(orphan=True, file=str(pids := tmp_path / "pids")) + "time.sleep(99)"
    )
    harness = (
        "import sys, time; from pfbench.runtime.outside.process import Process\n"
        "with Process(100, print).running(sys.argv[1:], []): print(flush=True); time.sleep(100)"
    )
    words = [sys.executable, "-c", harness, sys.executable, tmp_path / "method.py"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        started = process.stdout.readline() and soon(pids.exists)
        process.kill()
    assert started and soon(lambda: have_ended(pids))


def test_options_are_checked_and_can_be_refused(python_method):
    script = """
    (rate,) = numbers(ask("options")["lambda"])
    ask("refuse message=text:too%20high" if rate > 1 else f"result pf={rate}")
    """
    method = python_method(script, options={"n": 10, "lambda": 0.5, "extra": None})
    assert pfbench.run("branin", method).pf == 0.5
    assert pfbench.run("branin", "outsider", **{"lambda": 0.1}).pf == 0.1
    for wrong, fault in (({"n": 1.5}, "must be int"), ({"m": 1}, "unknown option")):
        with pytest.raises(pfbench.UsageError, match=fault):
            pfbench.run("branin", method, **wrong)
    for given, fault in (({"lambda": 2.0}, "too high"), ({"extra": {}}, "option extra cannot be")):
        cell = Cell("branin", "outsider", given, None, 0, 0)
        found = objection(cell, pfbench.problem("branin"), registry.find_method(method))
        assert found.startswith(fault)


def test_words_reach_the_program_as_they_are():
    word = "$HOME; echo 'a' > b *"
    check = f"import sys; print('@pfbench result pf=%d' % (sys.argv[1] == {word!r}))"
    method = pfbench.outside_method("words", [sys.executable, "-S", "-c", check, word])
    assert pfbench.run("branin", method).pf == 1


@pytest.mark.parametrize(
    ("program", "how", "fault"),
    [
        ("octave mine.m --quiet", {}, "list of words"),
        ("missing.m", {}, "does not exist"),
        (["run", "{{n}}"], {}, "asks for its options"),
        (["run"], {"files": [CLIENTS[".m"].parent / ".." / "missing"]}, "does not exist"),
        (["run"], {"options": ["n"]}, "must be a dict"),
        (["run"], {"options": {"a b": 1}}, "cannot name an option"),
        (["run"], {"options": {"seed": 1}}, "reserved"),
        (["run"], {"options": {"n": 2**53 + 1}}, "cannot hold"),
        (["run"], {"options": {"names": ["a", "b"]}}, "list of numbers"),
        (["run"], {"patience": 0}, "positive"),
        (["run"], {"needs": ["luck"]}, "unknown need"),
    ],
)
def test_a_wrong_registration_is_refused(program, how, fault):
    with pytest.raises(pfbench.UsageError, match=fault):
        pfbench.outside_method("wrong", program, **how)


@pytest.mark.parametrize("suffix", [".m", ".R"])
def test_an_edit_to_any_of_its_files_outdates_the_method(tmp_path, suffix):
    (tmp_path / "lib").mkdir()
    own = [tmp_path / f"mine{suffix}", tmp_path / "lib" / f"helper{suffix}"]
    for file in own:
        file.write_text("1")
    (plugin := tmp_path / "mine.py").write_text(
        f"import pfbench\npfbench.outside_method('mine', 'mine{suffix}', files='lib', "
        "needs='monotone', traits='bound')"
    )
    registry.load_plugin(plugin)
    entry = registry.method_entries()["mine"]
    assert entry.item.data_files == (*own, CLIENTS[suffix.lower()])
    assert (entry.item.needs, entry.item.traits) == (("monotone",), ("bound",))
    assert set(_files_of([entry.file])) == {plugin, *own}  # a cluster has the client already
    version, client = method_version(entry), f"pfbench/runtime/outside/clients/pfbench_task{suffix}"
    assert edited_since(version) is None
    older = version | {"data": version["data"] | {f"2:pfbench_task{suffix}": "older"}}
    assert edited_since(older) == f"{client} changed"
    for file in own:
        before = method_version(entry)
        file.write_text("1 + 1")
        assert change_in_code(before, method_version(entry)).endswith(f"{file.name} changed")
