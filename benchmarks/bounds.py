"""Tightness and speed of the sure bounds, beside their targets. Exits with 1 if one is missed."""

import sys

import numpy as np

import pfbench

REPS = 3
GAP_TARGETS = {2: 0.12, 3: 0.9, 4: 2.3}
SECONDS_TARGET = 10


def meets(what: str, measured: float, target: float) -> bool:
    met = measured <= target
    print(f"{what:<58} {measured:>9.3g}   at most {target:<7g} {'ok' if met else 'MISSED'}")
    return met


def main() -> int:
    results, runs = [], []
    for dimension, target in GAP_TARGETS.items():
        for pf in ("5e-2", "5e-3", "5e-4"):
            name = f"gamma-ratio-d{dimension}-p{pf}"
            new = [pfbench.run(name, "monotone-guided", rep=rep, budget=200) for rep in range(REPS)]
            gap = np.mean([(run.upper - run.lower) / run.pf_reference for run in new])
            results.append(meets(f"monotone-guided, {name}, mean gap / P_f", gap, target))
            runs += new
    slowest = max(run.cpu_seconds for run in runs)
    results.append(meets("monotone-guided, slowest run, CPU seconds", slowest, SECONDS_TARGET))

    runs.append(pfbench.run("lipschitz-1d", "lipschitz", budget=32))
    results.append(
        meets("lipschitz, lipschitz-1d, upper bound in 32 calls", runs[-1].upper, 2.5e-3)
    )
    wrong = sum(not run.lower <= run.pf_reference <= run.upper for run in runs)
    results.append(meets("runs whose bounds miss P_f", wrong, 0))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
