"""The stored runs that a new method is compared with."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import pandas as pd

from ...catalogue import registry
from ...core.errors import UsageError
from ...core.method_spec import Method
from ...core.outcome import Series, options_text
from ...storage.results import Results, edited_methods, merge, planned_cells, superseded_note
from ...storage.store import Contents
from ...studies.manifest import make_manifest
from ...studies.plan import Plan
from ...versions.staleness import Current, is_as_described
from ..table import as_answered, runs_table
from .field import Field, Kind, as_budget, field_of, paper_only


def field_in(results: Results) -> Field:
    return field_of(results, as_answered(runs_table(results.runs, results.manifests)))


def usable_problems(baseline: Results, wanted: Collection[str]) -> tuple[list[str], dict[str, str]]:
    """The problems that are still what the baseline ran on, and why each other one is refused."""
    entries, usable, refused = registry.problem_entries(), [], {}
    stored = {r.run.problem: {"fingerprint": r.problem_fingerprint} for r in baseline.records}
    for name in wanted or stored:
        if name not in stored:
            refused[name] = "the baseline has no runs on it"
        elif name not in entries:
            refused[name] = "no such problem is defined now; is its --plugin missing?"
        elif not is_as_described(entries[name].item, baseline.problems.get(name, stored[name])):
            refused[name] = "the problem has changed since the baseline was run"
        else:
            usable.append(name)
    return usable, refused


def still_standing(baseline: Results, superseded: Collection[str] = ()) -> Results:
    """Without the methods that have been edited and the problems that have changed.

    Another version of a library outdates nothing here: those are the runs as they were shipped.

    superseded: edited methods that are kept and named, since a field without them would mislead.
    """
    usable, refused = usable_problems(baseline, ())
    edited = edited_methods(baseline)
    named = [name for name in superseded if edited.pop(name, None)]
    baseline = replace(baseline, warnings=[*superseded_note(named), *baseline.warnings])
    if not (refused or edited):
        return baseline
    notes = [f"{name} is left out: {why}" for name, why in refused.items()]
    notes += [
        f"{', '.join(name for name in edited if edited[name] == change)}: left out, since {change}"
        for change in dict.fromkeys(edited.values())
    ]
    kept = restricted(baseline, usable)
    return replace(
        kept,
        records=[record for record in kept.records if record.run.method not in edited],
        warnings=[*kept.warnings, *(f"{note}. `pfbench renew` runs it again" for note in notes)],
    )


def comparison_plan(
    baseline: Results,
    problems: Collection[str],
    method: Method,
    options: Mapping[str, Any],
    most_reps: int,
    time_limit: float,
    named: Collection[str] = (),
    field: Field | None = None,
) -> Plan:
    """`method` on the cells where the baseline's methods of its kind meet.

    Those are a problem, a budget and a seed, with as many repetitions as most rivals have there.
    An estimator that fits deterministic problems meets a stochastic one only if it is `named`.
    `field` is the baseline's, for a caller that already has it.
    """
    runs = (field or field_in(baseline)).runs
    runs = runs[runs["problem"].isin(problems)]
    if runs.empty:
        raise UsageError(
            "nothing to compare with: the baseline's runs all follow papers' protocols"
        )
    misfits = {name: method.misfit(registry.problem(name)) for name in runs["problem"].unique()}
    fitting = runs[runs["problem"].map(misfits).isna()]
    if fitting.empty:
        why = next(iter(misfits.values()))
        raise UsageError(f"{method.name} fits no problem of the baseline: it {why}")
    kind = next(kind for kind in _kinds_for(method) if (fitting["kind"] == kind).any())
    on_request = (runs["kind"] == Kind.STOCHASTIC) & runs["problem"].isin(named)
    met = runs[(runs["kind"] == kind) | on_request]
    series = [
        Series(problem, method.name, dict(options), budget, seed, min(reps, most_reps), time_limit)
        for problem, budget, seed, reps in usual_cells(met)
        if not misfits[problem]
    ]
    skipped = {(name, method.name): why for name in met["problem"] if (why := misfits[name])}
    return Plan(f"compare {method.name}", series, skipped)


def _kinds_for(method: Method) -> list[Kind]:
    """Its own kind first; the rest stand in where a baseline has none of that."""
    own = [Kind.BOUND] * ("bound" in method.traits)
    return [*own, *[Kind.MULTI_FIDELITY] * ("low-fidelity" in method.needs), *Kind]


def usual_cells(runs: pd.DataFrame) -> list[tuple[str, int | None, int, int]]:
    """Each problem, budget and seed, with the repetitions that most entrants have there."""
    keys = ["problem", "allowed", "seed"]
    each = runs.groupby([*keys, "entrant"])["rep"].max() + 1
    usual = each.groupby(keys).quantile(0.5, interpolation="higher")
    return [
        (problem, as_budget(allowed), int(seed), int(reps))
        for (problem, allowed, seed), reps in usual.items()
    ]


def with_rivals(own: Results, baseline: Results, plan: Plan, all_versions: bool = False) -> Results:
    """`own`, the runs of `plan`, and the baseline's on the same problems, papers' aside.

    The baseline's runs of the same method stay as rivals only where their options differ.
    """
    problems = {series.problem for series in plan.series} | {name for name, _ in plan.skipped}
    rivals = restricted(baseline, problems)
    entrants = {(series.method, options_text(series.options)) for series in plan.series}
    for_papers = paper_only(rivals.runs, rivals.manifests)
    records = [
        record
        for record, for_paper in zip(rivals.records, for_papers, strict=True)
        if not for_paper and (record.run.method, options_text(record.run.options)) not in entrants
    ]
    manifests = [m for m in rivals.manifests if not all(item["paper"] for item in m["series"])]
    both = [Contents(records, manifests), Contents(own.records, own.manifests)]
    return merge(both, all_versions)


def every_version(contents: Contents, plan: Plan, command: str) -> Results:
    """The stored runs of `plan`'s methods and options, whatever version made them. Not merged."""
    entrants = {(series.method, options_text(series.options)) for series in plan.series}
    cells, problems = plan.time_limits(), {series.problem for series in plan.series}
    manifest = make_manifest(plan, command)
    earlier: list[dict[str, Any]] = [
        m | {"series": [], "skipped": [], "command": command} for m in contents.manifests
    ]
    current = Current([*sorted(earlier, key=lambda m: m["started"]), manifest], contents.records)
    records = [
        record
        for record in contents.records
        if (record.run.method, options_text(record.run.options)) in entrants
        and record.run.problem in problems
        and (record.run.cell.id in cells or current.why_stale(record).method)
    ]
    return Results(records, [*earlier, manifest], {}, {}, [])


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


def of_study(results: Results, plan: Plan, command: str, partial: bool = False) -> Results:
    """The runs of `plan`, however many commands made them, under the one that would remake them.

    partial: the manifest plans only for each series' first repetitions, up to one that is missing.
    """
    cells = plan.time_limits()
    records = [record for record in results.records if record.run.cell.id in cells]
    found = merge([Contents(records, [make_manifest(plan, command)])])
    if not partial:
        return found
    made = {run.cell.id for run in found.runs}
    series = [
        replace(item, reps=reps)
        for item in plan.series
        if (reps := len([*takewhile(lambda cell: cell.id in made, item.cells())]))
    ]
    methods = {item.method for item in series}
    skipped = {pair: why for pair, why in plan.skipped.items() if pair[1] in methods}
    return of_study(found, replace(plan, series=series, skipped=skipped), command)


def with_papers(results: Results, stored: Results) -> Results:
    """`results`, and those of the stored runs that follow a paper's protocol."""
    manifests = [m for m in stored.manifests if any(item["paper"] for item in m["series"])]
    cells = planned_cells(manifests)
    records = [record for record in stored.records if record.run.cell.id in cells]
    merged = merge([Contents(records, manifests), Contents(results.records, results.manifests)])
    return replace(merged, warnings=results.warnings + stored.warnings + merged.warnings)
