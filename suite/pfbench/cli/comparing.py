"""`pfbench compare`."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import UsageError
from ..core.outcome import options_text
from .common import (
    AllVersions,
    Assignments,
    Plugins,
    Problems,
    Workers,
    load_plugins,
    print_table,
    printable,
    read_results,
    this_command,
)
from .running import TimeLimit, exit_status, make_runs, parse_options, print_outcome

if TYPE_CHECKING:
    from ..pages.context import Context
    from ..pages.tables import Column
    from ..scoring.ranking.choice import LeftOut


def compare(
    method: str,
    plugin: Plugins = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For runs and report.")] = Path(
        "comparison"
    ),
    problem: Problems = None,
    reps: Annotated[int, typer.Option(min=1, help="At most this many repetitions.")] = 20,
    assignments: Assignments = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Stored runs. [default: pfbench's own]")
    ] = None,
    all_versions: AllVersions = False,
    against: Annotated[
        list[str] | None, typer.Option(help="An opponent, or a pattern (ot-*). [default: all]")
    ] = None,
    stratum: Annotated[
        list[str] | None, typer.Option(help="A kind of problem, such as very-rare. [default: all]")
    ] = None,
    budgets: Annotated[
        list[str] | None,
        typer.Option("--budgets", "--budget", metavar="100,1000,none", help="[default: all]"),
    ] = None,
) -> int:
    """Run one method at the stored baseline's budgets, and show where it ranks at each.

    What --against, --stratum, --budgets and --problem leave out is named, here and in the report.
    """
    from ..catalogue.registry import find_method
    from ..pages.context import Context
    from ..pages.ownership import require_free
    from ..pages.report import write_pages
    from ..scoring.ranking import baseline as stored
    from ..scoring.ranking import choice
    from ..storage.archives import packaged_baseline
    from ..storage.store import Store
    from ..studies.execution import Resources
    from ..studies.plan import select_problems
    from ..studies.study import Group, checked_settings

    require_free(out)
    plugins = load_plugins(plugin)
    spec = find_method(method)
    options = spec.checked_options(parse_options(assignments))
    limit = checked_settings({"time_limit": time_limit}).get("time_limit", Group.time_limit)
    chosen_budgets = _budgets(budgets) if budgets else None
    rivals = read_results([baseline or packaged_baseline()])
    offered, named = stored.field_in(rivals), select_problems(problem or ())
    wanted = choice.problems_in_strata(offered, stratum, named) if stratum else named
    usable, refused = stored.usable_problems(rivals, wanted)
    if not usable:
        name, why = next(iter(refused.items()), ("the baseline", "it holds no runs"))
        raise UsageError(f"nothing to compare with; refused {name}: {why}")
    for name, why in refused.items():
        print(f"refused {name}: {why}", file=sys.stderr)

    plan = stored.comparison_plan(rivals, usable, spec, options, reps, limit, named, offered)
    if chosen_budgets:
        plan = choice.at_budgets(plan, chosen_budgets)
    without = choice.rivals_not_chosen(offered, plan, against) if against else set()
    resources = Resources(plugins, workers)
    runs, made = make_runs(plan, out, resources)

    own = stored.every_version(Store(out).read(), plan, this_command())
    results = choice.narrowed(stored.with_rivals(own, rivals, plan, all_versions), chosen_budgets)
    for warning in results.warnings:
        print(printable(warning), file=sys.stderr)
    results = replace(results, warnings=[*rivals.warnings, *results.warnings])  # for the pages
    context = Context(choice.narrowed(results, None, without))
    everyone = stored.field_in(results) if without else context.field
    left_out = choice.left_out(offered, everyone, plan, without, refused)
    field = context.field.runs
    its = field[(field["method"] == spec.name) & (field["options"] == options_text(options))]
    entrant = its["entrant"].iloc[0]
    _print_standing(context, entrant)
    _print_own_tables(context, its)
    _print_left_out(left_out)
    print_outcome(runs, made, plan, out, resources)
    sys.stdout.flush()  # the report takes a while
    index = write_pages(context, out, focus=entrant, command=this_command(), left_out=left_out)
    print(f"Report: {index.resolve()}")
    return exit_status(runs)


def _budgets(texts: Sequence[str]) -> list[int | None]:
    from ..core.limits import whole_number

    def budget(word: str) -> int | None:
        try:
            number = None if word.lower() == "none" else float(word)
        except ValueError:
            raise UsageError(f"--budgets takes numbers of calls or none, not {word!r}") from None
        return None if number is None else whole_number("a budget", number, 1)

    return [budget(word.strip()) for text in texts for word in text.split(",")]


def _print_left_out(left_out: "LeftOut") -> None:
    from ..pages.omissions import NOTHING, omissions

    lines = omissions(left_out, brief=True)
    print("This comparison leaves out part of the baseline:" if lines else NOTHING)
    print(*(f"  {printable(line)}\n" for line in lines), sep="")


def _print_standing(context: "Context", entrant: str) -> None:
    from ..pages import wording
    from ..pages.methods.standings import versus
    from ..scoring.ranking.comparison import pairing

    if not (standings := context.standings(entrant)):
        print(f"{printable(entrant)} has no rank. {wording.WHO_IS_RANKED}\n")
        return
    print(f"Standing of {printable(entrant)}:")
    for standing in standings:
        print(f"  {printable(wording.standing_in_words(standing))}")
    if entrant in context.marked:
        print("It does much better on the fixed problems than on fresh ones.")
    for note in wording.caveats_by_budget([standing.board for standing in standings]):
        print(printable(note))
    columns, opponents = versus(context, standings)
    if opponents:
        print("\nIts score minus each rival's, in points, pooled over problems (95% interval):")
        _print_columns(columns, opponents, text_columns=1)
        print(wording.pairing_in_words(pairing(standings)))
        print("The report has the differences on each problem.")
    print()


def _print_own_tables(context: "Context", runs: Any) -> None:
    """Those of its runs that no ranking covers, beside their rivals'."""
    from ..pages.overview.boards import TRACK_TITLES, track_columns
    from ..scoring.ranking.tracks import track_results

    for kind, title in TRACK_TITLES.items():
        if (runs["kind"] == kind).any():
            print(f"{title}, on their own measures:")
            rows = track_results(context.field, kind)
            met = rows[rows["problem"].isin(runs["problem"])].itertuples()
            _print_columns(track_columns(context, kind), met, text_columns=2)
            print()


def _print_columns(columns: Sequence["Column"], rows: Iterable[Any], text_columns: int) -> None:
    cells = ([column.cell(row).text for column in columns] for row in rows)
    print_table([column.header for column in columns], cells, text_columns)
