"""`pfbench run --report SITE` with no study: the whole field, after a check of the shipped runs."""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.outcome import Run
from ..pages import wording
from ..pages.context import Context
from ..pages.overview.boards import leaders
from ..pages.report import write_pages
from ..scoring.nightly.replication import Replication, reruns
from ..scoring.ranking import baseline as stored
from ..scoring.ranking.ranks import ALL
from ..storage.archives import packaged_baseline
from ..storage.results import Results, merge, superseded_in
from ..storage.store import Contents, Store
from ..studies.plan import Plan
from ..studies.slice import slice_of
from .common import printable, this_command

_MOST_REPS, _SHOWN = 20, 3


def first_report(
    out: Path, site: Path, time_limit: float, carry_out: Callable[[Plan], list[Run]]
) -> list[Run]:
    """The runs that it asked of `carry_out`, which stores them in `out`."""
    print("Reading the shipped runs, to make a few of each method again here.", flush=True)
    shipped = merge([Store(packaged_baseline()).read()])
    superseded = superseded_in(packaged_baseline())
    results = stored.still_standing(shipped, superseded)
    for warning in results.warnings:
        print(printable(warning), file=sys.stderr)
    plan = slice_of([run for run in results.runs if run.method not in superseded], time_limit)
    checked = carry_out(plan) if plan.series else []
    found, joined = reruns(checked, results.runs), []
    if (plan := _newcomers(shipped, results, time_limit)).series:
        joined = carry_out(plan)
        own = stored.of_study(
            Results(Store(out).read().records, [], {}, {}, []), plan, this_command()
        )
        both = merge(Contents(part.records, part.manifests) for part in (results, own))
        results = replace(both, warnings=results.warnings + both.warnings)
    replication = Replication(found, Counter(run.method for run in joined))
    print(
        f"{printable(wording.replication_in_words(replication))}\nWriting the report.", flush=True
    )
    context = Context(results)
    index = write_pages(context, site, command=this_command(), replication=replication)
    _print_leaders(context, list(replication.newcomers))
    print(f"Report: {index.resolve()}")
    return [*checked, *joined]


def _newcomers(shipped: Results, rivals: Results, time_limit: float) -> Plan:
    """The plug-ins' methods, on the cells where the shipped ones of their kind meet."""
    known, methods = {*shipped.methods, *(run.method for run in shipped.runs)}, []
    for name, entry in registry.method_entries().items():
        if not entry.built_in:
            methods.append(entry.item)
        elif name not in known:
            print(f"No runs ship for {name}; `pfbench compare {name}` runs it.", file=sys.stderr)
    for name, problem_entry in registry.problem_entries().items():
        if not problem_entry.built_in:
            print(printable(f"{name} is not in the baseline; --problem runs it."), file=sys.stderr)
    plans, problems = [], {run.problem for run in rivals.runs}
    field = stored.field_in(rivals) if methods else None
    for method in methods:
        try:
            options = method.checked_options({})
            terms = options, _MOST_REPS, time_limit
            plans.append(stored.comparison_plan(rivals, problems, method, *terms, field=field))
        except UsageError as error:
            print(printable(f"{method.name} is left out: {error}"), file=sys.stderr)
    series = [item for plan in plans for item in plan.series]
    return Plan("new methods", series, {k: v for plan in plans for k, v in plan.skipped.items()})


def _print_leaders(context: Context, newcomers: list[str]) -> None:
    for entrant in (entrant for name in newcomers for entrant in context.entrants_of(name)):
        print(f"\nStanding of {printable(entrant)}:")
        for standing in context.standings(entrant):
            print(f"  {printable(wording.standing_in_words(standing))}")
    print("\nThe leaders, by score (95% interval). * marks those that none is clearly ahead of.")
    for board in context.equal_boards(ALL):
        first = leaders(board)
        rows = board.rows[board.rows["rank_low"].notna()].head(max(_SHOWN, len(first)))
        entries = (
            f"{row.entrant}{'*' * (row.entrant in first)} {wording.score_with_interval(row)}"
            for row in rows.itertuples()
        )
        print(f"  {wording.budget_title(board.budget):>12}: {printable(', '.join(entries))}")
