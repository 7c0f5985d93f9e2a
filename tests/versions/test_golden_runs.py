"""The harness gives the same numbers for as long as `RESULTS_VERSION` stays the same.

The methods and problems are defined here, so that only a change to the harness can fail this. If
the change is meant, raise that number, and run this file as a script to write the new golden runs.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import pfbench

MIXED = {
    "r": pfbench.lognormal(6, 1),
    "s": pfbench.gumbel(3, 0.8),
    "w": stats.weibull_min(2.5, scale=1),
    "n": stats.poisson(2),
    "k": 1.5,
}
PAIR = {"r": stats.lognorm(0.2, scale=4), "s": stats.gamma(9, scale=0.3)}


def margin(x):
    return x[:, 0] - x[:, 1]


def problems(folder):
    table = folder / "runs.csv"
    rows = (f"{i % 13},{i % 7 + i / 50},{(i * 37) % 11}\n" for i in range(200))
    table.write_text("a,b,y\n" + "".join(rows), encoding="utf-8")
    joint = ot.JointDistribution([ot.LogNormal(1.4, 0.2), ot.Gumbel(0.5, 2)], ot.ClaytonCopula(2))
    details = {
        "mixed": (MIXED, lambda x: x[:, 0] - x[:, 1] - x[:, 2] * x[:, 4] - x[:, 3] / 9, {}),
        "copula": (PAIR, margin, {"correlation": [[1, 0.5], [0.5, 1]]}),
        "pearson": (PAIR, margin, {"pearson": [[1, -0.4], [-0.4, 1]]}),
        "joint": (joint, margin, {}),
        "mixture": (PAIR | {"s": pfbench.mixture([0, stats.norm(4)], [0.3, 0.7])}, margin, {}),
        "system": (PAIR, lambda x: np.c_[margin(x), x[:, 0] - 3.5], {"system": "parallel"}),
        "gaps": (PAIR, lambda r, s: np.nan if r > 4.5 else r - s, {"on_nan": "fails"}),
        "random": (PAIR, lambda x, rng: margin(x) + rng.normal(size=len(x)), {"stochastic": True}),
        "random-point": (PAIR, lambda r, s, rng: r - s + rng.normal(), {"stochastic": True}),
        "cheap": (PAIR, margin, {"low_fidelity": [lambda x: 1.1 * margin(x)]}),
    }
    for name, (inputs, g, how) in details.items():
        yield pfbench.Problem(name, inputs, g, pointwise=name in ("gaps", "random-point"), **how)
    yield pfbench.Problem.from_table(table, response="y", threshold=8, name="table")


def everything(task):
    """It uses each source of points and of random numbers, and sums up all that it sees."""
    tails = np.outer([-6, -2.5, 0, 2.5, 6], np.ones(task.dimension))
    designs = {
        "population": task.population(task.affordable(20)),
        "lhs": task.initial_design(5, "lhs"),
        "own": task.from_standard(task.rng.standard_normal((5, task.dimension))),
        "tails": task.from_standard(tails),
    }
    seen = {"global": np.random.random()}  # noqa: NPY002
    for name, x in designs.items():
        values = np.nan_to_num(task.modes(x), posinf=99, neginf=-99)
        seen[f"{name} x"] = float(np.abs(x).sum())
        seen[f"{name} g"] = float(np.abs(values).sum())
        seen[f"{name} cheap"] = float(sum(np.abs(model(x)).sum() for model in task.low_fidelity))
        task.record(pf=float((values[:, 0] <= 0).mean()))
    if task.inputs.continuous:
        seen["back"] = float(np.abs(task.to_standard(designs["own"])).sum())
    return pfbench.Estimate(0.5, diagnostics=seen)


def results(folder):
    found = {}
    for problem in problems(folder):
        for seed, rep, budget in ((0, 0, None), (7, 3, None), (0, 1, 27)):
            run = pfbench.run(problem, everything, seed=seed, rep=rep, budget=budget)
            numbers = {name: getattr(run, name) for name in ("pf", "calls", "pf_population")}
            given = {name: value for name, value in numbers.items() if value is not None}
            found[f"{problem.name} {rep}: {run.status}"] = given | run.diagnostics
    return found


def golden_file():
    from pfbench.versions.methods import RESULTS_VERSION

    return Path(__file__).with_name(f"golden-runs-{RESULTS_VERSION}.json")


def test_the_numbers_are_those_of_this_version(tmp_path):
    golden, found = json.loads(golden_file().read_bytes()), results(tmp_path)
    assert found.keys() == golden.keys()
    assert not any("error" in key for key in golden)
    for key, numbers in golden.items():
        # Another processor may round otherwise.
        assert found[key] == pytest.approx(numbers, rel=1e-8), f"{key}: raise RESULTS_VERSION"


if __name__ == "__main__":
    if golden_file().exists():
        sys.exit("these golden runs exist: raise RESULTS_VERSION first")
    with tempfile.TemporaryDirectory() as scratch:
        golden_file().write_text(json.dumps(results(Path(scratch)), indent=1) + "\n")
