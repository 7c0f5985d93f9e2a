"""Speed of al-spce with default options, beside its targets. Exits with 1 if one is missed.

With --tails, also its accuracy and coverage where failure comes from the tail of skewed noise.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

import pfbench

SECONDS_TARGETS = [("stochastic-rs", 250, 10), ("stochastic-rs", 1000, 60), ("sir", 2000, 240)]
TABLE_EXAMPLE = Path(__file__).parents[1] / "examples" / "table_of_runs.py"
REPS = 15


def fast_enough(problem: str, budget: int, target: float) -> bool:
    run = pfbench.run(problem, "al-spce", budget=budget)
    met = run.status == "ok" and run.cpu_seconds <= target
    what = f"al-spce, {problem}, {budget:,} runs, CPU seconds"
    print(f"{what:<58} {run.cpu_seconds:>9.3g}   at most {target:<7g} {'ok' if met else 'MISSED'}")
    return met


def show_tails() -> None:
    table = runpy.run_path(str(TABLE_EXAMPLE))["turbine"]
    for method in ("al-spce", "spce-static", "monte-carlo"):
        runs = [pfbench.run(table, method, rep=rep, budget=1000) for rep in range(REPS)]
        ratios = np.array([run.pf for run in runs]) / table.reference
        held = sum(run.lower <= table.reference <= run.upper for run in runs)
        print(
            f"{method}, {table.name}, 1,000 runs: median / reference {np.median(ratios):.2f}, "
            f"CoV {ratios.std(ddof=1) / ratios.mean():.0%}, interval held {held} of {REPS}, "
            f"ok {sum(run.status == 'ok' for run in runs)}"
        )


def main() -> int:
    results = [fast_enough(*case) for case in SECONDS_TARGETS]
    if "--tails" in sys.argv:
        show_tails()
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
