"""`pfbench run`."""

import json
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core import formatting as show
from ..core.errors import UsageError
from ..core.outcome import FAULTS, Run
from .common import (
    Assignments,
    Plugins,
    Problems,
    Workers,
    load_plugins,
    print_table,
    printable,
    this_command,
)

if TYPE_CHECKING:
    from ..studies.execution import Resources
    from ..studies.plan import Plan

TimeLimit = Annotated[
    float | None,
    typer.Option(help="Seconds for each run. [default: 1800, or none on an expensive problem]"),
]
RedoCalls = Annotated[
    bool, typer.Option("--redo-failed", help="Make the ledger's failed calls again.")
]
Yes = Annotated[
    bool, typer.Option("--yes", help="Allow any number of expensive calls without a budget.")
]


def run(
    study: Annotated[
        str | None, typer.Argument(help="quick, nightly, paper, or the path of a TOML file.")
    ] = None,
    problem: Problems = None,
    method: Annotated[list[str] | None, typer.Option(help="A name or a pattern (ot-*).")] = None,
    reps: Annotated[int | None, typer.Option(help="Repetitions. [default: 5]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    budget: Annotated[int | None, typer.Option(help="The most calls to g in a run.")] = None,
    time_limit: TimeLimit = None,
    assignments: Assignments = None,
    plugin: Plugins = None,
    workers: Workers = None,
    shard: Annotated[str, typer.Option(metavar="I/N", help="Run part I of N, from 1.")] = "1/1",
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="A Dask scheduler.")] = None,
    redo_failed: Annotated[
        bool, typer.Option("--redo-failed", help="Make errors, timeouts and failed calls again.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where runs are kept.")] = Path(
        "results"
    ),
    site: Annotated[
        Path | None, typer.Option("--report", metavar="SITE", help="Also write the report.")
    ] = None,
    budgets: Annotated[
        str | None, typer.Option(metavar="100,1000,none", help="Several budgets, a run for each.")
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="A series for each of these values.")
    ] = None,
    debug: Annotated[
        int | None,
        typer.Option(metavar="REP", min=0, help="Run this repetition here, under the debugger."),
    ] = None,
    yes: Yes = False,
) -> int:
    """Run a study, or the methods and problems named. Only missing or outdated runs are made.

    With a study, --problem and --method narrow it, and the other settings replace its own.
    With none of the three, --report checks a slice of the shipped runs and writes the full
    report, in which a --plugin's methods join the leaderboard. Without --report, or with other
    settings, it runs the quick study. A sweep with no study and no --problem runs on
    fresh-0..24, so that tuning leaves the leaderboard's problems unseen.
    """
    from ..catalogue.fresh_names import TUNING_PROBLEMS
    from ..pages.ownership import require_free
    from ..studies.execution import Resources
    from ..studies.plan import make_plan
    from ..studies.study import Group, checked_settings, load_study

    given: dict[str, Any] = {"reps": reps, "seed": seed, "budget": budget, "time_limit": time_limit}
    given["budgets"] = budgets and [_value(word.strip()) for word in budgets.split(",")]
    settings, options, part = checked_settings(given), parse_options(assignments), _shard(shard)
    if sweep and method and not (study or problem):
        problem = [TUNING_PROBLEMS]
        print(f"Tuning on {TUNING_PROBLEMS}; --problem chooses others.")
    is_changed = settings.keys() - {"time_limit"} or options or sweep or part != (1, 1)
    if site is not None and not (study or problem or method or is_changed or debug is not None):
        from .first_report import first_report

        require_free(site)
        resources = Resources(load_plugins(plugin), workers, scheduler, part, yes)
        limit = settings.get("time_limit", Group.time_limit)
        runs = first_report(
            out, site, limit, lambda plan: carry_out(plan, out, resources, redo_failed, table=False)
        )
        return exit_status(runs)
    loaded = load_study(study or "quick") if study or not (problem or method) else None
    plugins = load_plugins([*(plugin or ()), *(loaded.plugins if loaded else ())])
    plan = make_plan(loaded, problem or (), method or (), settings, options, _sweep(sweep))
    if debug is not None:
        from .debugging import debug_cell

        return debug_cell(plan, debug, out)
    if site is not None:
        require_free(site)
    runs = carry_out(plan, out, Resources(plugins, workers, scheduler, part, yes), redo_failed)
    if site is not None:
        from .reporting import report

        report([out], site)
    return exit_status(runs)


def carry_out(
    plan: "Plan", out: Path, resources: "Resources", redo_failed: bool = False, table: bool = True
) -> list[Run]:
    runs, made = make_runs(plan, out, resources, redo_failed)
    if runs and table:
        _print_summary(runs, plan)
    print_outcome(runs, made, plan, out, resources)
    return runs


def make_runs(
    plan: "Plan", out: Path, resources: "Resources", redo_failed: bool = False
) -> tuple[list[Run], int]:
    from ..storage.store import Store
    from ..studies.execution import execute

    try:
        return execute(plan, Store(out), resources, this_command(), redo_failed)
    except KeyboardInterrupt:
        kept = "Finished runs and paid calls are kept"
        print(f"Interrupted. {kept}; the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None


def print_outcome(
    runs: Sequence[Run], made: int, plan: "Plan", out: Path, resources: "Resources"
) -> None:
    _print_notes(runs, plan, resources.plugins)
    print(f"{len(runs):,} runs in {out}: {made:,} made now, {len(runs) - made:,} already stored")


def exit_status(runs: Sequence[Run]) -> int:
    return int(any(run.status in FAULTS for run in runs))


def parse_options(assignments: Sequence[str] | None) -> dict[str, Any]:
    from ..studies.study import checked_options

    options = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise UsageError(f"--set needs KEY=VALUE, not {assignment!r}")
        options[key] = _value(text)
    return checked_options(options)


def _sweep(assignments: Sequence[str] | None) -> dict[str, list[Any]]:
    from ..studies.study import checked_sweep

    sweep = {}
    for name, given in parse_options(assignments).items():
        words = given.split(",") if isinstance(given, str) else None
        sweep[name] = [_value(word.strip()) for word in words] if words else given
    return checked_sweep({k: v if isinstance(v, list) else [v] for k, v in sweep.items()})


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    for parse in (lambda text: words[text.lower()], int, float, json.loads):
        try:
            return parse(text)
        except (KeyError, ValueError):
            continue
    return text


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise UsageError(f"--shard must be I/N with I from 1 to N, such as 2/8, not {text!r}")
    return int(match[1]), int(match[2])


def _print_summary(runs: Sequence[Run], plan: "Plan") -> None:
    from ..scoring.summary import summarise
    from ..scoring.table import as_answered, runs_table

    table = runs_table(runs, [{"series": [vars(item) for item in plan.series]}])
    summary = summarise(as_answered(table))
    header = ["problem", "method", "reference", "median P_f", "upper", "error", "CoV", "calls"]
    rows = (
        [
            *(row.problem, row.variant),
            *map(show.probability, (row.reference, row.pf, row.upper)),
            *(show.percent(row.error), show.percent(row.cov), show.count(row.calls)),
            *(show.seconds(row.cpu_seconds), f"{row.failed}/{row.runs}"),
        ]
        for row in summary.itertuples()
    )
    print_table([*header, "CPU s", "failed"], rows, text_columns=2)


def _print_notes(runs: Sequence[Run], plan: "Plan", plugins: Sequence[Path]) -> None:
    from ..catalogue import registry
    from ..catalogue.reference_files import why_unscored
    from .debugging import debug_command

    for name in dict.fromkeys(run.problem for run in runs if run.pf_reference is None):
        if note := why_unscored(registry.problem(name)):
            print(printable(note))
    skipped = defaultdict(list)
    for (problem, method), why in plan.skipped.items():
        skipped[method, why].append(problem)
    for (method, why), problems in skipped.items():
        where = ", ".join(problems) if len(problems) <= 3 else f"{len(problems)} problems"
        print(f"skipped {method} on {where}: it {why}")
    faults = [run for run in runs if run.status in FAULTS]
    counts = Counter((run.status, run.method, run.problem) for run in faults)
    examples = {(run.status, run.method, run.problem): run for run in reversed(faults)}
    for (status, method, problem), number in counts.most_common(20):
        example = examples[status, method, problem]
        lines = (
            f"{status} in {number} run(s) of {method} on {problem}: {example.message}",
            f"  to debug it: {debug_command(example.cell, plugins)}",
        )
        print(*map(printable, lines), sep="\n", file=sys.stderr)
