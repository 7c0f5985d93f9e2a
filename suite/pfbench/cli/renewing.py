"""`pfbench renew`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import UsageError
from .common import Workers, load_plugins, printable
from .reporting import pack
from .running import exit_status, make_runs

BASELINE_STUDIES = ("paper", "nightly")


def renew(
    studies: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="[default: paper nightly]")
    ] = None,
    method: Annotated[list[str] | None, typer.Option(help="A name or a pattern (ot-*).")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Run nothing; exit with 1 if any run is due.")
    ] = False,
    baseline: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The archives. [default: pfbench's own]")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where runs wait to be packed.")] = Path(
        "results/renewal"
    ),
    workers: Workers = None,
    problem: Annotated[
        list[str] | None, typer.Option(help="A name, a pattern (rp*) or tag:NAME.")
    ] = None,
) -> int:
    """Say which runs of the baseline are missing or out of date, and make only those again."""
    from ..core.files import safe_name
    from ..storage.archives import packaged_baseline, read_archive
    from ..storage.environment import environment
    from ..storage.results import Results
    from ..storage.store import Store
    from ..studies.execution import Resources
    from ..studies.plan import make_plan, select_methods, select_problems
    from ..studies.renewal import is_clean, renewal
    from ..studies.study import load_study

    folder, status, made = baseline or packaged_baseline(), 0, []
    for name in studies or BASELINE_STUDIES:
        study = load_study(name)
        plugins = load_plugins(study.plugins)
        stored = read_archive(folder, safe_name(study.name))
        found = renewal(make_plan(study), stored)
        if method:
            found = found.narrowed(select_methods(method))
        if problem:
            found = found.on_problems(select_problems(problem))
        print(f"{printable(study.name)}: {len(found.due):,} run(s) due")
        print(*(f"  {printable(line)}\n" for line in found.reasons()), sep="", end="", flush=True)
        if check or not found.due:
            status |= bool(found.due)
            continue
        if not is_clean(commit := environment()["commit"]):
            raise UsageError("a baseline must come from a clean commit: commit your edits first")
        waiting = out / commit  # so that no run of another commit is taken up
        runs, _ = make_runs(found.to_run(), waiting, Resources(plugins, workers))
        made.append((name, found.plan, [*stored, *Store(waiting).read().records]))
        status |= exit_status(runs)
    # Only now, since a rewritten archive would make the checkout dirty for the next study.
    for name, plan, records in made:
        pack(Results(records, [], {}, {}, []), folder, name, plan, partial=True)
    return status
