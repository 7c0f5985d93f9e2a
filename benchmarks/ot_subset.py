"""Whether `ot-subset` suffers from how the adapter shares a budget between several runs.

Beside it stands one plain run of the library, whose level size is chosen knowing P_f.
"""

import math

import pfbench
from pfbench.studies.plan import make_plan
from pfbench.studies.renewal import renewal
from pfbench.studies.study import load_study

METHOD, BUDGET, REPS, MOST_INPUTS = "ot-subset", 1000, 10, 20


def ranked_problems() -> list[pfbench.Problem]:
    fixed = renewal(make_plan(load_study("nightly")), []).plan
    names = sorted({series.problem for series in fixed.series if series.method == METHOD})
    return [p for p in map(pfbench.problem, names) if p.dimension <= MOST_INPUTS]


def level_size(problem: pfbench.Problem) -> int:
    levels = math.ceil(-math.log10(problem.reference))
    return BUDGET // levels // 10 * 10  # whole chains of 10


def show(what: str, runs: list[pfbench.Run]) -> None:
    held = [r.lower is not None and r.lower <= r.pf_reference <= r.upper for r in runs]
    off = [not 0.5 <= (r.pf or 0) / r.pf_reference <= 2 for r in runs]
    wrong = [r.status == "ok" and o and not h for r, o, h in zip(runs, off, held, strict=True)]
    print(
        f"{what}: of {len(runs)} runs with a mean of {sum(r.calls for r in runs) / len(runs):.0f} "
        f"calls, {sum(held)} intervals held, {sum(off)} were off by over a factor of 2, "
        f"and {sum(wrong)} were silently wrong"
    )


if __name__ == "__main__":
    cells = [(problem, rep) for problem in ranked_problems() for rep in range(REPS)]
    show("the adapter", [pfbench.run(p, METHOD, rep=rep, budget=BUDGET) for p, rep in cells])
    show("one plain run", [pfbench.run(p, METHOD, rep=rep, n=level_size(p)) for p, rep in cells])
