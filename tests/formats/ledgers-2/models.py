import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openturns as ot
import sizes
from scipy import stats

import pfbench

HERE = Path(__file__).parent
inputs = {"r": stats.lognorm(0.2, scale=4), "s": stats.gumbel_r(2, 0.5)}
settings = SimpleNamespace(k=1.1, weights=np.array([1.0, -1.0]))


def with_values(x):
    return x @ settings.weights * sizes.FACTOR - settings.k + 0 * HERE.exists()


class Beam:
    def __init__(self, k):
        self.k = k

    def __call__(self, r, s):
        return r - self.k * s, r - 1.0


solver = pfbench.Program(
    [sys.executable, "-I", "-S", "solve.py"], template="deck.txt", read=r"margin = (\S+)"
)
inner = pfbench.Problem("inner", inputs, lambda x: x[:, 0] - x[:, 1], correlation=[[1, 0.3], [0.3, 1]])
python = ot.CompositeRandomVector(
    ot.PythonFunction(2, 1, lambda x: [3 + x[0] - x[1]]), ot.RandomVector(ot.Normal(2))
)

problems = [
    pfbench.Problem("values", inputs, with_values, expensive=True, pearson=[[1, 0.4], [0.4, 1]]),
    pfbench.Problem("object", inputs, Beam(1.2), pointwise=True, system="series", expensive=True),
    pfbench.Problem("program", inputs, solver),
    pfbench.Problem("around", inputs, lambda r, s: solver(r=r, s=s) - 0.5, pointwise=True),
    pfbench.Problem("nested", inputs, lambda x: inner.limit_state(x) - 0.1, expensive=True),
    pfbench.Problem.from_openturns(ot.ThresholdEvent(python, ot.Less(), 0.0), "event", expensive=True),
    pfbench.Problem(
        "random", inputs, lambda x, rng: x[:, 0] - x[:, 1] + rng.normal(size=len(x)),
        stochastic=True, expensive=True,
    ),
]
