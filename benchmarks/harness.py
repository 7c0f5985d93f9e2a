"""What the harness itself costs, in CPU time of all its processes, against release 0.2.

python benchmarks/harness.py [PART ...]   # by default every part, which takes a quarter of an hour
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import replace
from pathlib import Path

import _release
import numpy as np
from scipy import stats

import pfbench
from pfbench.storage.store import Store

RUN = "run --problem branin --method monte-carlo --budget 10 -j 2"
FILES = {
    "beam.py": """
import pfbench
from scipy import stats

inputs = {"r": stats.norm(5), "s": stats.norm(2)}
beam = pfbench.Problem("beam", inputs, lambda x: x[:, 0] - x[:, 1])
""",
    "free.py": """
import pfbench

@pfbench.method("free")
def free(task):
    return pfbench.Estimate(1e-3 * task.rng.lognormal())
""",
}


def seconds(command: str, released: bool, folder: str | None = None) -> float:
    """In an empty folder, unless one is given. Both sides get the baseline that 0.2 shipped."""
    baseline = Path(_release.environment(True)["PYTHONPATH"], "pfbench", "reports", "baseline")
    words = [str(baseline) if word == "BASELINE" else word for word in command.split()]
    environment = _release.environment(released) | {"PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in FILES.items():
            Path(scratch, name).write_text(text)
        before, how = sum(os.times()[2:4]), {"cwd": folder or scratch, "env": environment}
        subprocess.run(
            [sys.executable, "-m", "pfbench", *words], capture_output=True, check=True, **how
        )
        return sum(os.times()[2:4]) - before


def show(what: str, then: float, now: float, unit: str, target: str = "") -> None:
    line = f"{what}: {now:.3g} {unit}, against {then:.3g} under 0.2: {then / now:.1f} times as fast"
    print(line + f" (target: {target})" * bool(target), flush=True)


def command(what: str, words: str, target: str = "", tries: int = 1) -> None:
    times = [[seconds(words, released) for released in (True, False)] for _ in range(tries)]
    show(what, *np.min(times, axis=0), "s", target)


def microseconds_a_call(name: str) -> dict[str, float]:
    problem, found = pfbench.problem(name), {}
    x, u = problem.inputs.sample(1, np.random.default_rng(0)), np.ones((1, problem.dimension))

    def method(task: pfbench.Task) -> pfbench.Estimate:
        ways = {"g": (problem.limit_state, x), "task.g": (task.g, x), "whole": (task.g_standard, u)}
        for _ in range(15):
            for way, (function, point) in ways.items():
                timer = timeit.Timer(lambda f=function, p=point: f(p), timer=time.process_time)
                found[way] = min(found.get(way, np.inf), 1e6 * timer.timeit(30) / 30)
        return pfbench.Estimate(0.5)

    assert pfbench.run(problem, method).status == "ok"
    return found


def calls() -> None:
    for name, target in (("frame-21", "4 times g"), ("r-minus-s", "")):
        then, now = _release.both(microseconds_a_call, name)
        for way, what in (("task.g", "task.g"), ("whole", "task.g_standard")):
            shares = [side[way] - side["g"] for side in (then, now)]
            title = f"The harness's share of {what} on {name}, {shares[1] / now['g']:.1f} times g"
            show(title, *shares, "µs", target)


def seconds_with_a_ledger(*sizes: int) -> list[float]:
    inputs, found = {"x": stats.norm()}, []
    problem = pfbench.Problem("p", inputs, lambda x: 2 - x, pointwise=True, expensive=True)
    for runs in (1, *sizes):
        start = time.process_time()
        for rep in range(runs):
            run = pfbench.run(problem, "monte-carlo", rep=rep, budget=50, ledger=f"of-{runs}")
            assert run.calls == 50
        found.append(time.process_time() - start)
    return found[1:]


def ledger() -> None:
    then, now = _release.both(seconds_with_a_ledger, 50, 200)
    show("200 runs of 50 calls on one ledger", then[1], now[1], "s")
    growth = f"{now[1] / now[0]:.1f} times as long, against {then[1] / then[0]:.1f} under 0.2"
    print(f"4 times the runs take {growth} (target: 4)", flush=True)


def stored_runs() -> None:
    """Real records are copied to further repetitions, since only reading them is timed."""
    with tempfile.TemporaryDirectory() as folder:
        took = seconds(f"{RUN} --reps 2000", False, folder)
        print(f"A trivial run, over 2,000 of them: {took / 2:.3g} ms", flush=True)
        store = Store(Path(folder, "results"))
        model, size = store.read().records[0], 100_000
        for rep in range(2000, size):
            store.put(replace(model, run=replace(model.run, rep=rep)))
        for what, words in (("Resuming", f"{RUN} --reps {size}"), ("Exporting", "export results")):
            print(f"{what} {size:,} runs: {seconds(words, False, folder):.3g} s (target: 30 s)")


def sir() -> None:
    problem, rng = pfbench.problem("sir"), np.random.default_rng(0)
    x, start = problem.inputs.sample(200_000, rng), time.process_time()
    problem.limit_state(x, rng)
    print(f"10⁷ SIR outbreaks, scaled up from 200,000: {50 * (time.process_time() - start):.0f} s")


PARTS = {
    "calls": calls,
    "ledger": ledger,
    "list": lambda: command("list problems", "list problems", "1 s", tries=3),
    "estimate": lambda: command("The smallest estimate", "estimate beam.py --method form", tries=2),
    "report": lambda: command("The full report", "report BASELINE", "3 times"),
    "compare": lambda: command(
        "compare, of a free method",
        "compare free --plugin free.py --baseline BASELINE -j 2",
        "3 times",
    ),
    "stored": stored_runs,
    "sir": sir,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"the parts are {', '.join(PARTS)}")
        PARTS[part]()
