"""The contents of one or more stores, merged into one set of runs."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..catalogue.reference_files import reference_for_version, stored_reference
from ..core.outcome import Run, Series, options_text
from ..versions.staleness import Current, edited_since
from .older_versions import OlderVersions
from .store import Contents, Record, Store

SUPERSEDED = "superseded.json"


@dataclass(frozen=True)
class Results:
    records: list[Record]  # sorted by cell
    manifests: list[dict[str, Any]]  # oldest first
    problems: dict[str, dict[str, Any]]  # descriptions by name
    methods: dict[str, dict[str, Any]]
    warnings: list[str]

    @cached_property
    def runs(self) -> list[Run]:
        return [record.run for record in self.records]


def load_results(folders: Sequence[Path], all_versions: bool = False) -> Results:
    results = merge((Store(folder).read() for folder in folders), all_versions)
    edited = edited_methods(results)
    known = [name for folder in folders for name in superseded_in(folder) if name in edited]
    warnings = [
        f"{name} has been edited since its runs were made ({change}): run it again"
        for name, change in edited.items()
        if name not in known
    ]
    return replace(results, warnings=[*superseded_note(known), *results.warnings, *warnings])


def edited_methods(results: Results) -> dict[str, str]:
    """What has changed in each method whose files no longer hold the code that made its runs."""
    described = {n: m for n, m in results.methods.items() if "version" in m and not m.get("older")}
    return {name: change for name, m in described.items() if (change := edited_since(m["version"]))}


def superseded_in(folder: Path) -> list[str]:
    """The methods whose runs a baseline still ships, although it knows that they have changed."""
    file = folder / SUPERSEDED
    return json.loads(file.read_bytes()) if file.is_file() else []


def superseded_note(methods: Sequence[str]) -> list[str]:
    note = (
        f"Out of date: the shipped runs of {', '.join(methods)} were made by earlier code, and "
        "today's may give other numbers and times. `pfbench renew` runs them again"
    )
    return [note] if methods else []


def merge(stores: Iterable[Contents], all_versions: bool = False) -> Results:
    """The current version of each method and problem, and of two runs of one cell the later.

    With `all_versions`, older versions are kept too, each under a name of its own.
    """
    contents = list(stores)
    warnings = [f"{message}; it is left out" for store in contents for message in store.damaged]
    manifests = sorted((m for c in contents for m in c.manifests), key=lambda m: m["started"])
    records = sorted((r for c in contents for r in c.records), key=lambda r: r.finished)
    current = Current(manifests, records)
    problems = {name: _refreshed(about) for name, about in current.problems.items()}
    methods = dict(current.methods)
    older = OlderVersions(manifests, problems, methods)

    latest: dict[tuple[Any, ...], Record] = {}
    for record in records:
        if stale := current.why_stale(record):
            if not all_versions:
                older.count(record, stale)
                continue
            record = older.renamed(record, stale)
        run = record.run
        if (problem := problems.get(run.problem)) and run.pf_reference != problem["reference"]:
            record = replace(record, run=replace(run, pf_reference=problem["reference"]))
        options = options_text(run.options)
        latest[run.problem, run.method, options, run.budget or 0, run.seed, run.rep] = record
    kept = [latest[key] for key in sorted(latest)]
    warnings += older.notes()
    warnings += [p["unscored"] for p in problems.values() if p.get("unscored")]
    return Results(kept, manifests, problems, methods, warnings)


def planned_cells(manifests: Iterable[dict[str, Any]]) -> set[str]:
    """The ids of the cells that these commands set out to run, over all their shards."""
    series = (Series(**item) for manifest in manifests for item in manifest["series"])
    return {cell.id for item in series for cell in item.cells()}


def _refreshed(problem: dict[str, Any]) -> dict[str, Any]:
    """With the reference as it now is: `pfbench reference` may have run after the study."""
    if problem["origin"] == "exact":
        return problem
    if "version" in problem:
        record = reference_for_version(problem["name"], problem["version"])
    else:
        record = stored_reference(problem["name"], problem["fingerprint"])
        # A fingerprint misses some edits, so a later file may be of another problem.
        if record and "version" in record and problem["reference"] is not None:
            return problem
    if record is None:
        return problem
    found = {key: record[key] for key in ("origin", "standard_error")}
    return problem | found | {"reference": record["pf"], "unscored": None}
