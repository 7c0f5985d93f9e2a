"""Subset simulation's bias, stated CoV and interval over 200 repetitions, beside their targets."""

import sys

import numpy as np
from scipy import stats

import pfbench
from pfbench import Array

REPS = 200
NORMAL = stats.norm()


def plateau(x: Array) -> Array:
    return np.minimum(1, 3 - x[:, 0])


def linear(name: str, dimension: int, pf: float) -> pfbench.Problem:
    inputs, beta = {f"x{i}": NORMAL for i in range(dimension)}, NORMAL.isf(pf)
    return pfbench.Problem(name, inputs, lambda x: beta - x.sum(axis=1) / dimension**0.5, exact=pf)


def report(problem: pfbench.Problem, budget: int | None = None) -> bool:
    runs = [pfbench.run(problem, "subset", rep=rep, budget=budget) for rep in range(REPS)]
    pf, lower, upper = np.array([(run.pf, run.lower, run.upper) for run in runs]).T
    exact = problem.reference
    bias, allowed = pf.mean() / exact - 1, 3 * stats.sem(pf) / exact + 0.03
    stated, observed = (
        np.mean([run.diagnostics["cov"] for run in runs]),
        stats.variation(pf, ddof=1),
    )
    held = np.mean((lower <= exact) & (exact <= upper))
    met = abs(bias) <= allowed and abs(stated / observed - 1) <= 0.3 and held >= 0.9
    print(
        f"{problem.name:18} {budget or 'no':>4} budget: bias {bias:+.1%} (±{allowed:.1%}), "
        f"CoV stated {stated:.3f}, observed {observed:.3f} (within 30%), held {held:.1%} (95%), "
        f"{np.median([run.calls for run in runs]):.0f} calls, "
        f"{1000 * np.median([run.cpu_seconds for run in runs]):.0f} ms{'' if met else '  MISSED'}"
    )
    return bool(met)


if __name__ == "__main__":
    rare = linear("linear-10d, 1e-7", 10, 1e-7)
    results = [
        report(pfbench.problem("portal-frame-2d")),
        report(pfbench.problem("portal-frame-6d")),
        report(pfbench.Problem("plateau", {"x": NORMAL}, plateau, exact=NORMAL.sf(3))),
        report(linear("linear-100d, 1e-3", 100, 1e-3)),
        report(rare),
        report(rare, budget=5000),
    ]
    sys.exit(not all(results))
