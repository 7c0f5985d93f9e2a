"""Writing the whole report."""

import contextlib
import gc
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..scoring.nightly.replication import Replication
from ..scoring.ranking.choice import LeftOut
from ..scoring.ranking.ranks import as_records
from ..storage.results import Results
from . import omissions
from .context import Context
from .exports import repeating
from .figures.style import drawing
from .methods.method_pages import write_method_pages
from .methods.sweeps import sweep_sections
from .overview.findings import write_audit, write_history
from .overview.first_page import write_overview
from .overview.fresh_page import write_fresh
from .papers.paper_pages import write_scorecard
from .problems.problem_pages import write_problem_pages
from .problems.run_pages import write_run_pages
from .site import Site

MANUAL = "docs"  # the folder of the site that the pages link to, if it holds a built manual


def write_report(
    results: Results,
    folder: Path,
    history: dict[str, Any] | None = None,
    focus: str | None = None,
    command: str = "",
) -> Path:
    """The path of the first page. `focus` is a method whose standing opens that page.

    `command` is the command line that asked for the report, which the footer shows.
    """
    context = Context(results, (history or {}).get("fresh"))
    return write_pages(context, folder, history, focus, command)


def write_pages(
    context: Context,
    folder: Path,
    history: dict[str, Any] | None = None,
    focus: str | None = None,
    command: str = "",
    left_out: LeftOut | None = None,
    replication: Replication | None = None,
) -> Path:
    """As `write_report`, for a caller that has already used the scores, or has chosen rivals."""
    omitted = omissions.omissions(left_out) if left_out else []
    site = Site(
        folder,
        deferred=True,
        made=context.provenance(),
        command=command,
        manual=MANUAL if (folder / MANUAL / "index.html").is_file() else "",
        has_history=bool(history),
        has_fresh=bool(context.ledger),
        any_marked=bool(context.marked),
        left_out=omitted,
        nothing_left_out=omissions.NOTHING if left_out and not omitted else "",
    )
    with drawing(), _collecting_only_new_objects():
        plots = write_problem_pages(site, context)
        sweeps = sweep_sections(site, context)
        standings = write_method_pages(site, context, sweeps)
        write_scorecard(site, context, plots)
        write_audit(site, context)
        write_run_pages(site, context)
        site.page("definitions.html", "definitions.html")
        if context.ledger:
            write_fresh(site, context)
        if history:
            write_history(site, context, history["nights"])
            site.write("history.json", json.dumps(history, separators=(",", ":")))
        scores = [asdict(score) for score in context.scores]
        site.write("scorecard.json", json.dumps(scores, indent=1, allow_nan=False))
        ranks = as_records(context.boards)
        site.write("leaderboard.json", json.dumps(ranks, indent=1, allow_nan=False))
        site.write(repeating.FILE, repeating.how_to_repeat(context, command, omitted))
        nights = history["nights"] if history else []
        night, standing = nights[-1] if nights else None, standings.get(focus or "")
        index = write_overview(site, context, night, focus, standing, sweeps, nights, replication)
        site.finish()
    return index


@contextlib.contextmanager
def _collecting_only_new_objects() -> Iterator[None]:
    """Discarded figures set off the garbage collector, which would walk every run each time."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
