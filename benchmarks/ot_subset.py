"""Whether `ot-subset` suffers from how the adapter shares a budget between several runs.

Beside it stands one plain run of the library, whose level size is chosen knowing P_f.
"""

import math

import pfbench
from pfbench.scoring.score import run_scores
from pfbench.scoring.table import runs_table
from pfbench.studies.plan import make_plan
from pfbench.studies.study import load_study

METHOD, BUDGET, REPS, MOST_INPUTS = "ot-subset", 1000, 10, 20


def ranked_problems() -> list[pfbench.Problem]:
    names = {s.problem for s in make_plan(load_study("nightly")).series if s.method == METHOD}
    problems = map(pfbench.problem, sorted(names))
    return [p for p in problems if p.dimension <= MOST_INPUTS and "fresh" not in p.tags]


def level_size(problem: pfbench.Problem) -> int:
    levels = math.ceil(-math.log10(problem.reference))
    return BUDGET // levels // 10 * 10  # whole chains of 10


def show(what: str, runs: list[pfbench.Run]) -> None:
    table = runs_table(runs)
    close = run_scores(table)["factor_2"].sum()
    print(
        f"{what}: of {len(runs)} runs with a mean of {table['calls'].mean():.0f} calls, "
        f"{table['held'].sum():.0f} intervals held, {len(runs) - close:.0f} were off by over a "
        f"factor of 2, and {table['wrong'].sum():.0f} were silently wrong"
    )


if __name__ == "__main__":
    cells = [(problem, rep) for problem in ranked_problems() for rep in range(REPS)]
    show("the adapter", [pfbench.run(p, METHOD, rep=rep, budget=BUDGET) for p, rep in cells])
    show("one plain run", [pfbench.run(p, METHOD, rep=rep, n=level_size(p)) for p, rep in cells])
