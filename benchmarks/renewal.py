"""What the runs of release 0.2's baseline cost now, estimated from a sample of them.

Each run is drawn with a probability proportional to its stored CPU time, so the mean of new time
over stored time estimates the ratio of the totals. The release makes the shorter draws again, to
measure how this machine compares with the one that stored them.
"""

import argparse
import gzip
import json
from collections import defaultdict
from typing import Any

import _release
import numpy as np

TARGET_HOURS = 3.5
SHORT_SECONDS = 5.0
_CELL = ("problem", "method", "options", "seed", "rep")


def stored_runs() -> list[dict[str, Any]]:
    """One for each time that a method ran, since a run may serve several budgets."""
    from importlib import resources

    runs = {}
    for name in ("paper", "nightly"):
        archive = resources.files("pfbench.reports") / "baseline" / f"{name}.jsonl.gz"
        for line in gzip.decompress(archive.read_bytes()).splitlines():
            if (run := json.loads(line).get("record", {}).get("run")) and run["cpu_seconds"]:
                kept = {key: run[key] for key in (*_CELL, "budget", "cpu_seconds")}
                runs[json.dumps([run[key] for key in (*_CELL, "cpu_seconds")])] = kept
    return sorted(runs.values(), key=lambda run: (run["method"], run["problem"]))


def seconds(runs: list[dict[str, Any]]) -> list[float]:
    import pfbench

    return [
        pfbench.run(r["problem"], r["method"], r["seed"], r["rep"], r["budget"], **r["options"])
        .cpu_seconds or 0.0
        for r in runs
    ]  # fmt: skip


def main(draws: int) -> None:
    runs = _release.call(stored_runs, released=True)
    total = np.cumsum([run["cpu_seconds"] for run in runs])
    # Evenly along the sorted runs, so that each method and problem gets its share.
    places = (np.arange(draws) + np.random.default_rng(0).random()) * total[-1] / draws
    drawn = [runs[row] for row in np.searchsorted(total, places)]
    stored = np.array([run["cpu_seconds"] for run in drawn])
    short = [run for run in drawn if run["cpu_seconds"] < SHORT_SECONDS]
    again = _release.call(seconds, short, released=True)
    machine = sum(again) / sum(run["cpu_seconds"] for run in short)
    ratios = np.array(_release.call(seconds, drawn, released=False)) / stored / machine
    by_method = defaultdict(list)
    for run, ratio in zip(drawn, ratios, strict=True):
        by_method[run["method"]].append(ratio)
    hours = total[-1] / 3600
    for method, own in by_method.items():
        then = hours * len(own) / draws
        print(f"{method}: {then:.2f} h, now {then * np.mean(own):.2f} h, from {len(own)} draw(s)")
    error = hours * ratios.std(ddof=1) / draws**0.5
    print(f"The release takes {machine:.2f} of its stored times here, over {len(short)} runs.")
    print(
        f"All: {hours:.1f} h, now {hours * ratios.mean():.1f} ± {error:.1f} h "
        f"(target {TARGET_HOURS}), which is {1 / ratios.mean():.1f} times faster"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=60)
    main(parser.parse_args().draws)
