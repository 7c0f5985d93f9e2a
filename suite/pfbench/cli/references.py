"""`pfbench reference`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from ..core import formatting as show
from ..core.errors import EvaluationError, UsageError
from .common import Plugins, load_plugins
from .running import RedoCalls, Yes


def reference(
    problems: Annotated[
        list[str] | None,
        typer.Argument(metavar="[P]...", help="[default: those of the plug-ins, or else all]"),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Test the stored values on fewer samples.")
    ] = False,
    plugin: Plugins = None,
    samples: Annotated[
        int | None, typer.Option("--samples", "--budget", min=10, help="The most samples to draw.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    yes: Yes = False,
    redo_failed: RedoCalls = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where an expensive problem's calls are kept.")
    ] = Path("results"),
) -> int:
    """Compute each problem's P_f with OpenTURNS, and write it to reference/."""
    from threadpoolctl import threadpool_limits

    from ..catalogue import reference_values as values
    from ..catalogue import registry
    from ..catalogue.reference_files import USER_FOLDER, require_free
    from ..studies.plan import select_problems
    from ..versions.ledgers import FOLDER, Keeping

    load_plugins(plugin)
    entries = registry.problem_entries()
    own = [name for name, entry in entries.items() if plugin and not entry.built_in]
    status = 0
    chosen = select_problems(problems or own or ["*"])
    for name in () if check else chosen:
        require_free(name)
    paid = [name for name in chosen if values.pays_for_samples(entries[name].item, check)]
    usual = values.CHECK_SAMPLES if check else values.MOST_SAMPLES
    most_paid = samples or min(usual, values.CROSS_CHECK_SAMPLES)
    if paid and samples is None and not yes:
        raise UsageError(
            f"{paid[0]} is expensive, and its reference would take up to {most_paid:,} calls. "
            "Give a --budget, or --yes to allow that; `pfbench estimate` needs far fewer"
        )
    for name in paid:
        print(f"{name}: at most {most_paid:,} calls, each kept in {out / FOLDER}", flush=True)
    keeping = Keeping(str(out), time.time() if redo_failed else 0.0)
    for name in chosen:
        problem, written = entries[name].item, Path()
        most = most_paid if name in paid else samples or usual
        try:
            with threadpool_limits(1):
                if check:
                    record = values.check(problem, most, keeping)
                else:
                    record = values.compute(problem, seed, most, keeping)
                    written = values.save(record, USER_FOLDER)
        except (values.Disagreement, EvaluationError) as fault:
            print(f"{name}: FAILED: {fault}", file=sys.stderr)
            status = 1
            continue
        error = f" ± {record['standard_error']:.2g}" if record["standard_error"] else ""
        found = f"{show.precise_probability(record['pf'])}{error} ({record['origin']})"
        print(f"{name}: {found}, {'agrees' if check else f'written to {written}'}", flush=True)
    return status
