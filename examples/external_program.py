"""A limit state that an external program computes: a cantilever's tip may deflect by 30 mm.

    pfbench run --plugin examples/external_program.py --problem external-cantilever --method form

If the program fails, hangs or prints nonsense, the run is an `error` with the cause. Never turn
such a failure into a number: it would count as a safe or a failed point.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import pfbench

PROGRAM = Path(__file__).parent / "programs" / "cantilever.py"
TIMEOUT = 600  # seconds, for one batch of points


def deflection(x: pfbench.Array) -> pfbench.Array:
    """One launch for the whole batch, with a line for each point."""
    # Every digit is sent, since FORM takes differences between nearby points.
    lines = "".join(" ".join(map(repr, row)) + "\n" for row in x.tolist())
    try:
        done = subprocess.run(
            [sys.executable, PROGRAM],  # a list, so that no shell is involved
            input=lines,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        raise RuntimeError(f"{PROGRAM.name} gave no answer within {TIMEOUT} s") from None
    if done.returncode != 0:
        complaint = done.stderr.strip()[-500:]
        raise RuntimeError(f"{PROGRAM.name} ended with status {done.returncode}: {complaint}")
    try:
        values = np.array(done.stdout.split(), dtype=float)
    except ValueError as error:
        raise RuntimeError(f"{PROGRAM.name} printed more than numbers: {error}") from None
    if len(values) != len(x):
        raise RuntimeError(f"{PROGRAM.name} printed {len(values)} numbers for {len(x)} points")
    return values


cantilever = pfbench.Problem(
    name="external-cantilever",
    inputs={
        "load": pfbench.lognormal(mean=5e3, sd=1e3),  # N
        "length": pfbench.lognormal(mean=2.0, sd=0.02),  # m
        "stiffness": pfbench.lognormal(mean=8e5, sd=8e4),  # N m²
    },
    limit_state=lambda x: 0.030 - deflection(x),
    expensive=True,  # the harness makes no calls of its own for diagnostics
    data_files=[PROGRAM],  # so that editing the program reruns its cells
)
