"""Speed, memory and accuracy of AK-MCS, beside their targets. Exits with 1 if one is missed.

Arguments choose among the parts: openturns, rastrigin, population, accuracy.
"""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import pfbench

Figure = tuple[str, float, float | None, float | None]  # what, measured, at least, at most


def fixed(size: int) -> dict[str, Any]:
    return {"population": size, "max_population": size, "initial": 20}


def run_and_peak(problem: str, method: str, options: dict[str, Any]) -> tuple[pfbench.Run, float]:
    run = pfbench.run(problem, method, **options)
    if run.pf is None:
        raise RuntimeError(f"{method} on {problem}: {run.message}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return run, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def in_own_process(problem: str, method: str, **options: Any) -> tuple[pfbench.Run, float]:
    """The run, and the peak memory of its whole process in MB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run_and_peak, (problem, method, options))


def seconds_per_iteration(run: pfbench.Run, first_fits: int = 1) -> float:
    if run.pf is None or run.cpu_seconds is None or run.calls is None:
        raise RuntimeError(f"{run.method} on {run.problem}: {run.message}")
    return run.cpu_seconds / (run.calls - 20 + first_fits)


def openturns() -> Iterator[Figure]:
    """Both sides have the same population and initial design, and add about 30 points."""
    shared: dict[str, Any] = {"population": 10_000, "initial": 20, "min_added": 30, "max_added": 31}
    for problem in ("four-branch-6", "oscillator"):
        ours, theirs = [], []
        for rep in range(3):
            run = pfbench.run(problem, "ak-mcs-u", rep=rep, max_population=10_000, **shared)
            ours.append(seconds_per_iteration(run))
            # The adapter starts the algorithm twice, which is not held against the library.
            run = pfbench.run(problem, "ot-ak-mcs", rep=rep, **shared)
            theirs.append(seconds_per_iteration(run, first_fits=2))
        own, other = float(np.median(ours)), float(np.median(theirs))
        yield f"{problem}, ak-mcs-u, ms per iteration", 1e3 * own, None, None
        yield f"{problem}, OpenTURNS, ms per iteration", 1e3 * other, None, None
        yield f"{problem}, times faster", other / own, 100, None


def rastrigin() -> Iterator[Figure]:
    for method in ("ak-mcs-c2-jplus", "ak-mcs-c2-minmax"):
        run, peak = in_own_process("rastrigin", method, absolute_gap=1e-3, **fixed(10_000))
        yield f"rastrigin, {method}, CPU seconds for {run.calls} calls", run.cpu_seconds, None, 25
        yield f"rastrigin, {method}, MB", peak, None, 500


def population() -> Iterator[Figure]:
    for method in ("ak-mcs-u", "ak-mcs-c2-minmax"):
        seconds = []
        for size in (10_000, 100_000, 1_000_000):
            options = fixed(size) | {"min_added": 20, "max_added": 20}
            run, peak = in_own_process("four-branch-6", method, **options)
            seconds.append(seconds_per_iteration(run))
            yield f"N = {size:,}, {method}, ms per iteration", 1e3 * seconds[-1], None, None
        yield (
            f"{method}, growth in time for 100 times the points",
            seconds[2] / seconds[0],
            None,
            100,
        )
        yield f"N = 1,000,000, {method}, MB", peak, None, 1000


def accuracy() -> Iterator[Figure]:
    for problem in ("four-branch-6", "four-branch-7"):
        for method in ("ak-mcs-u", "ak-mcs-c2-minmax"):
            runs = [pfbench.run(problem, method, rep=rep, **fixed(10_000)) for rep in range(50)]
            off = sum(abs(run.pf / run.pf_population - 1) > 0.2 for run in runs)
            calls = float(np.median([run.calls for run in runs]))
            yield f"{problem}, {method}, median calls", calls, None, 75
            yield f"{problem}, {method}, runs of 50 over 20% off", off, None, 1


def main(names: list[str]) -> int:
    parts = {part.__name__: part for part in (openturns, rastrigin, population, accuracy)}
    if unknown := set(names) - set(parts):
        sys.exit(f"no part named {unknown.pop()}; there are: {', '.join(parts)}")
    missed = False
    for name in names or parts:
        for what, measured, least, most in parts[name]():
            target = f"at least {least}" if least else f"at most {most}" if most else ""
            met = (least or -np.inf) <= measured <= (most or np.inf)
            verdict = "" if not target else "ok" if met else "MISSED"
            print(f"{what:<62} {measured:>8.3g}   {target:<13} {verdict}".rstrip(), flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
