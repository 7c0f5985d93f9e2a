"""The stored runs that a new method is compared with."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from . import registry
from .errors import UsageError
from .manifest import make_manifest
from .method_spec import Method
from .outcome import Run
from .plan import Plan, Series
from .results import Results, merge, planned_cells
from .store import Contents, Record, Store

ARCHIVED_HISTORY = 120  # entries; more than a plot can show
ARCHIVED_DIGITS = 6


def packaged_baseline() -> Path:
    return Path(str(resources.files("pfbench.reports"))) / "baseline"


def usable_problems(baseline: Results, wanted: Collection[str]) -> tuple[list[str], dict[str, str]]:
    """The problems that are still what the baseline ran on, and why each other one is refused."""
    entries, usable, refused = registry.problem_entries(), [], {}
    stored = {record.run.problem: record.problem_fingerprint for record in baseline.records}
    for name in wanted or stored:
        if name not in stored:
            refused[name] = "the baseline has no runs on it"
        elif name not in entries:
            refused[name] = "no such problem is defined now; is its --plugin missing?"
        elif entries[name].item.fingerprint != stored[name]:
            refused[name] = "the problem has changed since the baseline was run"
        else:
            usable.append(name)
    return usable, refused


def comparison_plan(
    baseline: Results,
    problems: Collection[str],
    method: Method,
    options: Mapping[str, Any],
    most_reps: int,
    time_limit: float,
) -> Plan:
    """`method` on each (problem, budget, seed, repetition) that the baseline holds."""
    reps: dict[tuple[str, int | None, int], int] = defaultdict(int)
    for run in baseline.runs:
        if run.problem in problems:
            key = run.problem, run.budget, run.seed
            reps[key] = min(max(reps[key], run.rep + 1), most_reps)
    misfits = {name: method.misfit(registry.problem(name)) for name in problems}
    series = [
        Series(problem, method.name, dict(options), budget, seed, count, time_limit)
        for (problem, budget, seed), count in reps.items()
        if not misfits[problem]
    ]
    if not series:
        why = next(iter(misfits.values()), None)
        raise UsageError(f"{method.name} fits no problem of the baseline: it {why}")
    skipped = {(name, method.name): why for name, why in misfits.items() if why}
    return Plan(f"compare {method.name}", series, skipped)


def restricted(results: Results, problems: Collection[str]) -> Results:
    manifests = [
        manifest
        | {
            "series": [item for item in manifest["series"] if item["problem"] in problems],
            "skipped": [item for item in manifest["skipped"] if item[0] in problems],
            "problems": {k: v for k, v in manifest["problems"].items() if k in problems},
        }
        for manifest in results.manifests
    ]
    records = [record for record in results.records if record.run.problem in problems]
    return replace(results, records=records, manifests=manifests)


def of_study(results: Results, plan: Plan, command: str) -> Results:
    """The runs of `plan`, however many commands made them, under the one that would remake them."""
    cells = plan.time_limits()
    records = [record for record in results.records if record.run.cell.id in cells]
    return merge([Contents(records, [make_manifest(plan, command)])])


def with_papers(results: Results, stored: Results) -> Results:
    """`results`, and those of the stored runs that follow a paper's protocol."""
    manifests = [m for m in stored.manifests if any(item["paper"] for item in m["series"])]
    cells = planned_cells(manifests)
    records = [record for record in stored.records if record.run.cell.id in cells]
    merged = merge([Contents(records, manifests), Contents(results.records, results.manifests)])
    return replace(merged, warnings=results.warnings + stored.warnings + merged.warnings)


def write_archive(results: Results, folder: Path, name: str, keep_calls: Collection[int]) -> Path:
    """One compressed file, with thinner histories. What stood at `keep_calls` is kept as it was."""

    def thinned(record: Record) -> Record:
        return replace(record, run=replace(record.run, history=_thin(record.run, keep_calls)))

    return Store(folder).put_archive(name, map(thinned, results.records), results.manifests)


def _thin(run: Run, keep_calls: Collection[int]) -> dict[str, list[float | None]]:
    calls = np.array(run.history.get("calls", []), dtype=float)
    kept: set[int] = set()
    for column in run.history.values():
        # Column by column, since one that is recorded rarely must not lose its entries.
        present = np.flatnonzero([value is not None for value in column])
        spread = np.linspace(0, len(present) - 1, min(len(present), ARCHIVED_HISTORY)).round()
        pinned = np.searchsorted(calls[present], list(keep_calls), side="right") - 1
        kept.update(present[np.r_[spread, pinned[pinned >= 0]].astype(int)].tolist())

    def short(value: float | None) -> float | None:
        return float(f"{value:.{ARCHIVED_DIGITS}g}") if isinstance(value, float) else value

    rows = sorted(kept)
    return {name: [short(column[i]) for i in rows] for name, column in run.history.items()}
