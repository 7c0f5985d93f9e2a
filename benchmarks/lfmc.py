"""The CPU time of an LFMC run at the paper's sizes, beside its target."""

import sys

import pfbench

TARGETS = {"portal-frame-6d": (2000, 20), "portal-frame-2d": (20_000, 60)}  # level size, seconds

if __name__ == "__main__":
    missed = False
    for problem, (size, seconds) in TARGETS.items():
        for method in ("lfmc-lfma", "lfmc-lfds", "lfmc-lfss"):
            run = pfbench.run(problem, method, n=size)
            missed |= run.status != "ok" or run.cpu_seconds > seconds
            print(f"{problem} {method}: {run.cpu_seconds:.2f} s (target {seconds} s), {run.status}")
    sys.exit(missed)
