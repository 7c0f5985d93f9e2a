"""The history that the nightly report carries from one night to the next, as one JSON file."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core import formatting as show
from ...core.errors import UsageError
from ...core.outcome import FAULTS
from ...storage.results import Results, planned_cells
from ...versions.staleness import why_stale
from ..ranking.field import field_of, is_fresh
from ..ranking.fresh import is_ledger, with_fresh_runs
from ..table import as_answered, runs_table
from .regressions import RUN_KEY, regressions

FORMAT = 2
# format; nights, oldest first; runs, each cell's latest scores; and from format 2, fresh, a
# Ledger, and problems, the version of each
History = dict[str, Any]

_KEPT = [*RUN_KEY, "variant", "fingerprint", "loss", "calls", "held"]
_NUMBERS = {"budget": float, "seed": int, "rep": int, "loss": float, "calls": float, "held": float}


def read_history(file: Path | None) -> History:
    """A file that does not exist is the first night. One that is damaged is never overwritten."""
    if file is None or not file.exists():
        return {"format": FORMAT, "nights": [], "runs": {name: [] for name in _KEPT}, "fresh": {}}
    try:
        history = json.loads(file.read_bytes())
        is_newer = history["format"] > FORMAT
        if not is_newer and not (
            isinstance(history["nights"], list)
            and [*history["runs"]] == _KEPT
            and is_ledger(history.get("fresh", {}))
        ):
            raise ValueError
    except (ValueError, KeyError, TypeError):
        raise UsageError(f"{file} is not a history written by `pfbench night`") from None
    if is_newer:
        raise UsageError(f"{file} is in a newer format than this pfbench's: upgrade pfbench")
    return history


def add_night(history: History, results: Results) -> History:
    table = as_answered(runs_table(results.runs, results.manifests))
    field = field_of(results, table)
    table["fingerprint"] = [record.problem_fingerprint for record in results.records]
    stored = pd.DataFrame(history["runs"], dtype=object).astype(_NUMBERS)
    # A problem that has changed starts afresh: its runs are not those of the night before.
    current = stored["problem"].map(dict(zip(table["problem"], table["fingerprint"], strict=True)))
    then = history.get("problems", {})
    now = {name: p["version"] for name, p in results.problems.items() if "version" in p}
    changed = {n: bool(why_stale("problem", then[n], now[n])) for n in then.keys() & now.keys()}
    by_source = current.notna() & (current != stored["fingerprint"])
    by_probe = stored["problem"].map(changed)
    before = stored[~by_probe.where(by_probe.notna(), by_source).astype(bool)]
    worse = regressions(before, table[_KEPT]) if len(before) and len(table) else pd.DataFrame()
    faults = table[table["status"].isin(FAULTS)]
    causes = faults.groupby(["problem", "variant", "status"])["message"].agg(["size", "first"])
    # Fresh problems differ each night, and would hide a drift in the noise.
    scored = table[table["error"].notna() & ~table["problem"].isin(field.fresh)]
    night = {
        "date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M"),
        "commits": sorted(
            {record.environment["commit"] or "unknown" for record in results.records}
        ),
        "runs": len(table),
        "missing": len(planned_cells(results.manifests) - {run.cell.id for run in results.runs}),
        "failed": len(faults),
        "faults": [[*key, int(row["size"]), row["first"]] for key, row in causes.iterrows()],
        "regressions": [
            [row.problem, row.variant, _in_words(row.measure, row.difference, row.low, row.high)]
            for row in worse.itertuples()
        ],
        "within_10": (scored["error"] <= 0.1).groupby(scored["method"]).mean().round(4).to_dict(),
    }
    # A cell that a lost shard left out keeps its last scores, to be compared when it is back.
    # An earlier night's fresh problem will not be back.
    past = {*before["problem"]} - {*table["problem"]}
    ledger = with_fresh_runs(history.get("fresh", {}), field)
    before = before[~before["problem"].isin([p for p in past if p in ledger or is_fresh(p)])]
    latest = pd.concat([before, table[_KEPT]]).drop_duplicates(RUN_KEY, keep="last")
    runs = latest.astype(object).where(latest.notna(), None).to_dict("list")
    versions = {n: v for n, v in (then | now).items() if n in runs["problem"] and not is_fresh(n)}
    nights = [*history["nights"], night]
    return {"format": FORMAT, "nights": nights, "runs": runs, "fresh": ledger, "problems": versions}


def is_clean(night: dict[str, Any]) -> bool:
    return not (night["failed"] or night["missing"] or night["regressions"])


def _in_words(measure: str, *changes: float) -> str:
    mean, low, high = map(show.signed_percent, np.expm1(changes) if measure == "calls" else changes)
    return f"{measure} {mean} ({low} to {high})"
