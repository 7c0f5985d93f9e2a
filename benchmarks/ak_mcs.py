"""AK-MCS beside release 0.2 and beside its targets. Exits with 1 if one is missed.

Arguments choose among the parts: million, roof_truss, jaber, searches. The release needs hours for
the second and the third, so their ratios are taken at a smaller budget than their times.
"""

import resource
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from _release import both, call

import pfbench

Figure = tuple[str, float, float | None, float | None]  # what, measured, at least, at most

METHODS = ("ak-mcs-u", "ak-mcs-eff", "ak-mcs-c2-jplus", "ak-mcs-c2-minmax")
OWN_OPTIONS = {"ak-mcs-u": (), "ak-mcs-eff": ("delta", "absolute_tolerance")}
STOPPING = ("delta", "absolute_tolerance", "absolute_gap")


def measured(problem: str, method: str, options: dict[str, Any]) -> dict[str, float]:
    """One run, and the peak memory of its whole process."""
    run = pfbench.run(problem, method, **options)
    if run.pf is None:
        raise RuntimeError(f"{method} on {problem}: {run.message}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6
    return {"seconds": run.cpu_seconds, "calls": run.calls, "pf": run.pf, "MB": peak}


def million() -> Iterator[Figure]:
    options = {"population": 10**6, "min_added": 180, "max_added": 180}
    old, new = both(measured, "four-branch-6", "ak-mcs-u", options)
    what = "ak-mcs-u, 10⁶ points, 200 calls"
    yield f"{what}, CPU seconds", new["seconds"], None, None
    yield f"{what}, times faster", old["seconds"] / new["seconds"], 8, None
    yield f"{what}, MB", new["MB"], None, 1000
    yield f"{what}, P_f over the release's", new["pf"] / old["pf"], 0.99, 1.01


def roof_truss() -> Iterator[Figure]:
    """The nightly study's repetitions. The slow one is that whose population grows to 10⁶."""
    case = "roof-truss", "ak-mcs-c2-minmax"
    seconds = [measured(*case, {"rep": rep, "budget": 300})["seconds"] for rep in range(10)]
    yield "roof-truss, 300 calls, median CPU seconds", float(np.median(seconds)), None, None
    yield "roof-truss, 300 calls, most CPU seconds", max(seconds), None, 60
    old, new = both(measured, *case, {"rep": int(np.argmax(seconds)), "budget": 80})
    yield "that repetition to 80 calls, times faster", old["seconds"] / new["seconds"], None, None


def jaber() -> Iterator[Figure]:
    """The authors' protocol on Rastrigin, from the first of each method's repetitions."""
    file = Path(__file__).parents[1] / "reference" / "published" / "jaber.toml"
    study = tomllib.loads(file.read_text(encoding="utf-8"))
    wanted = ["rastrigin"], "authors' program"
    (runs,) = (r for r in study["runs"] if (r["problems"], r["label"]) == wanted)
    seconds, short = 0.0, np.zeros(2)
    for method in METHODS:
        foreign = {*STOPPING} - {*OWN_OPTIONS.get(method, ["absolute_gap"])}
        options = {name: value for name, value in runs["options"].items() if name not in foreign}
        run = call(measured, "rastrigin", method, options, released=False)
        yield f"{method}, CPU seconds for {run['calls']} calls", run["seconds"], None, None
        seconds += study["reps"] * run["seconds"]
        pair = both(measured, "rastrigin", method, options | {"budget": 200})
        short += [side["seconds"] for side in pair]
    yield "all repetitions, CPU-hours", seconds / 3600, None, 1
    yield "to 200 calls, times faster", short[0] / short[1], None, None


def searches() -> Iterator[Figure]:
    """The short list beside the exact search, with the default options and no budget."""
    problems, reps = ("four-branch-7", "rp33", "rp57", "truss-23"), range(2)
    for method in METHODS:
        calls, errors = [], []
        for search in ("exact", "short-list"):
            runs = [pfbench.run(p, method, rep=r, search=search) for p in problems for r in reps]
            calls.append(sum(run.calls for run in runs))
            errors.append(100 * np.mean([abs(run.pf / run.pf_population - 1) for run in runs]))
        yield f"{method}, calls, short list over exact", calls[1] / calls[0], 0.9, 1.1
        yield f"{method}, mean % error on the population, exact", errors[0], None, None
        # A tenth of the population's own CoV.
        yield f"{method}, the same with the short list", errors[1], None, errors[0] + 0.5


def main(names: list[str]) -> int:
    parts = {part.__name__: part for part in (million, roof_truss, jaber, searches)}
    if unknown := set(names) - set(parts):
        sys.exit(f"no part named {unknown.pop()}; there are: {', '.join(parts)}")
    missed = False
    for what, value, least, most in (row for name in names or parts for row in parts[name]()):
        ends = {"at least": least, "at most": most}
        target = ", ".join(f"{side} {end:g}" for side, end in ends.items() if end is not None)
        met = (least or -np.inf) <= value <= (most or np.inf)
        print(f"{what:<58} {value:>8.3g}   {target}{'' if met else '   MISSED'}", flush=True)
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
