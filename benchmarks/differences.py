"""What looking for noise costs on the built-in problems, beside release 0.2, and what it gains.

A run whose answer is the release's to the last digit has made the release's calls, and a few more.
"""

import statistics

import numpy as np
from _release import both
from scipy import stats

import pfbench

PROBLEMS = [
    "r-minus-s", "rp8", "rp14", "rp22", "rp24", "rp28", "rp31", "rp33", "rp38", "rp54", "rp107",
    "rp111", "hat", "four-branch-6", "oscillator-rare", "short-column", "portal-frame-6d",
    "truss-23", "frame-21", "rackwitz-40",
]  # fmt: skip
BEAM_PF = stats.norm.sf(np.log(0.02 * 2.1e11 * 2e-5 / 36e3) / np.linalg.norm([0.2, 0.05, 0.1]))


def built_in(method: str) -> list[tuple[float | None, int]]:
    runs = [pfbench.run(name, method) for name in PROBLEMS]
    return [(run.pf, run.calls) for run in runs]


def beam(method: str, digits: int | None) -> str:
    """Its deflection has so many digits, or with None, single precision."""

    def g(x: np.ndarray) -> np.ndarray:
        deflections = 9 * x[:, 0] / (x[:, 1] * x[:, 2])
        if digits is None:
            return 0.02 - deflections.astype(np.float32).astype(float)
        return 0.02 - np.array([float(f"{y:.{digits - 1}e}") for y in deflections])

    inputs = {"load": (0.2, 4e3), "modulus": (0.05, 2.1e11), "inertia": (0.1, 2e-5)}
    inputs = {name: stats.lognorm(sd, scale=median) for name, (sd, median) in inputs.items()}
    run = pfbench.run(pfbench.Problem("beam", inputs, g), method)
    return f"{(run.pf or 0) / BEAM_PF:.3f} in {run.calls} calls ({run.status})"


def beams(method: str) -> list[str]:
    return [beam(method, digits) for digits in (None, 3, 5, 8)]


def oscillator(budget: int, reps: int) -> float:
    runs = (
        pfbench.run("damped-oscillator-15", "line-sampling", budget=budget, rep=rep)
        for rep in range(reps)
    )
    return statistics.fmean((run.pf / run.pf_reference - 1) ** 2 for run in runs) ** 0.5


if __name__ == "__main__":
    for method in ("form", "sorm"):
        pairs = list(zip(*both(built_in, method), strict=True))
        more = [now[1] - before[1] for before, now in pairs]
        print(
            f"{method}: the same P_f on {sum(a[0] == b[0] for a, b in pairs)} of {len(pairs)} "
            f"problems, for a median of {statistics.median(more):g} more calls, at most {max(more)}"
        )
        names = ("single precision", "3 digits", "5 digits", "8 digits")
        for name, before, now in zip(names, *both(beams, method), strict=True):
            print(f"  the beam in {name}, as a share of the truth: {now}; release: {before}")
    for budget in (1000, 3000):
        before, now = both(oscillator, budget, 30)
        print(
            f"line-sampling on damped-oscillator-15, {budget} calls: a relative RMSE of {now:.2f} "
            f"(target 0.2); release: {before:.2f}"
        )
