"""The CPU time of the surrogate methods, against release 0.2. Exits with 1 if a target is missed.

Arguments choose among the parts: large, sample.
"""

import sys

import _release
import numpy as np

import pfbench

ADDED, MOST_SECONDS = 1000, 60
# Easy and hard problems, with few inputs and many.
PROBLEMS = ("rp22", "four-branch-6", "oscillator", "rp14", "rp57", "truss-23", "rp54")
ITERATIONS = {"max_population": 10_000, "initial": 20, "min_added": 30, "max_added": 31}
HARTMANN = {"budget": 310, "n_initial": 300, "bound_every": 25}
SAMPLE: dict[str, list[tuple[str, dict]]] = {
    **{
        method: [(problem, {}) for problem in PROBLEMS]
        for method in ("auto", "pck-subset", "ak-is", "meta-is", "bayesian-subset")
    },
    "ak-mcs-u": [("four-branch-6", ITERATIONS), ("oscillator", ITERATIONS)] * 3,
    "lfmc-lfma": [("portal-frame-6d", {})],
    "poisson-pointwise": [("hartmann", HARTMANN), ("branin", {"budget": 40, "n_initial": 20})],
    "ice": [("rackwitz-250", {}), ("first-passage-500", {"n": 1000, "budget": 10_000})],
}


def measure(method: str, cases: list[tuple[str, dict]]) -> list[tuple[float, int]]:
    runs = [pfbench.run(problem, method, **options) for problem, options in cases]
    if failed := [run for run in runs if run.pf is None]:
        raise RuntimeError(f"{method} on {failed[0].problem}: {failed[0].message}")
    return [(run.cpu_seconds, run.calls) for run in runs]


def large() -> bool:
    """A noisy g with 10 inputs, on which the stopping rule is never met."""
    case = "truss-23-noisy", {"max_added": ADDED, "tolerance": 1e-9}
    (released,), (current,) = _release.both(measure, "pck-subset", [case])
    added = current[1] - 20
    print(
        f"pck-subset, {added} points added with 10 inputs: {current[0]:.1f} s "
        f"(at most {MOST_SECONDS}), {released[0] / current[0]:.1f} times as fast as 0.2"
    )
    return added == ADDED and current[0] <= MOST_SECONDS


def sample() -> bool:
    for method, cases in SAMPLE.items():
        released, current = np.sum(_release.both(measure, method, cases), axis=1)
        print(
            f"{method}: {current[0]:.1f} s, {released[0] / current[0]:.1f} times as fast as 0.2, "
            f"with {current[1]:.0f} calls against {released[1]:.0f}",
            flush=True,
        )
    return True


if __name__ == "__main__":
    parts = {"large": large, "sample": sample}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no part named {unknown.pop()}; there are: {', '.join(parts)}")
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(int(not all(met)))
