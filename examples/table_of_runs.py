"""A problem for which only a table of past runs exists.

The table is SYNTHETIC: it is shaped like a wind turbine's blade loads, skewed and with a spread
that grows with the wind speed, but comes from the formula below and not from any turbine.

    pfbench run --plugin examples/table_of_runs.py --problem synthetic-turbine \\
        --method monte-carlo --budget 1000

With a table of your own, keep only the last statement, with Path(__file__).parent / "runs.csv".
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import pfbench

ROWS = 200_000


def write_table(path: Path) -> None:
    rng = np.random.default_rng(0)
    wind = stats.rayleigh(scale=8)
    speed = wind.ppf(rng.uniform(wind.cdf(3), wind.cdf(25), ROWS))
    typical = 5_000 + 6_500 * np.exp(-(((speed - 13) / 7) ** 2))
    moment = typical + 50 * speed * rng.gumbel(size=ROWS)
    header = "SYNTHETIC blade loads, not from a turbine\nwind speed,moment"
    np.savetxt(path, np.column_stack([speed, moment]), "%.6g", ",", header=header, comments="")


folder = tempfile.TemporaryDirectory()  # removed when Python exits
table = Path(folder.name) / "synthetic_turbine.csv"
write_table(table)

turbine = pfbench.Problem.from_table(
    table, response="moment", threshold=14_000, fails="above", name="synthetic-turbine"
)
