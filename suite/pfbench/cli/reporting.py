"""The commands that read stored results."""

import sys
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .. import formatting as show
from ..errors import unknown
from .common import Folders, print_table, read_results


class Format(StrEnum):
    csv = "csv"
    json = "json"


def export(
    folders: Folders,
    kind: Annotated[Format, typer.Option("--format")] = Format.csv,
    full: Annotated[
        bool, typer.Option("--full", help="Add budget, low-fidelity calls, diagnostics, history.")
    ] = False,
) -> None:
    """Write one row for each run to standard output."""
    from ..export import FULL_COLUMNS, write_csv, write_json
    from ..outcome import COLUMNS

    write = write_csv if kind is Format.csv else write_json
    write(read_results(folders).runs, sys.stdout, FULL_COLUMNS if full else COLUMNS)


def report(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="SITE", help="Where pages go.")] = Path("site"),
) -> None:
    """Write the report on one or more folders of results, as static pages."""
    raise NotImplementedError


def scorecard(
    folders: Folders,
    paper: Annotated[str | None, typer.Option(help="One paper, by its first author.")] = None,
) -> None:
    """Print each published figure beside ours, with its verdict."""
    from ..scoring import published
    from ..scoring.scorecard import scorecard as score

    chosen = [found for found in published.papers() if paper in (None, found.key)]
    if paper is not None and not chosen:
        raise unknown("paper", paper, (found.key for found in published.papers()))
    scores = score(read_results(folders).runs, chosen)
    header = ["paper", "problem", "method", "quantity", "published", "ours", "95% interval"]
    rows = (
        [
            *(s.paper, s.problem, f"{s.method} {s.label}".strip(), s.quantity, s.printed),
            *(
                show.general(s.ours),
                f"{show.general(s.ours_lower)} to {show.general(s.ours_upper)}",
            ),
            *(s.verdict, s.cause),
        ]
        for s in scores
    )
    print_table([*header, "verdict", "cause"], rows, text_columns=9)
    print(", ".join(f"{n} {verdict}" for verdict, n in Counter(s.verdict for s in scores).items()))
