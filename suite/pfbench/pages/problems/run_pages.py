"""One page for each problem that lists its runs, so that any cell leads to what it came from."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ...core import formatting as show
from ...core.files import safe_name
from ..context import Context, page_of, runs_of
from ..site import Site
from ..tables import Cell, Column

_SHOWN = ["seed", "rep", "status", "pf", "lower", "upper", "pf_reference", "calls", "message"]
# For rows that have a problem, a variant and a number of runs.
RUNS = Column(
    "Runs",
    lambda row: Cell(show.count(row.runs), row.runs, runs_of(row.problem, row.variant)),
    show.count,
)


def write_run_pages(site: Site, context: Context) -> None:
    order = ["method", "settings", "budget", "variant", "seed", "rep"]
    for problem, runs in context.table.sort_values(order).groupby("problem"):
        rows = zip(*(runs[name].tolist() for name in ["variant", *_SHOWN]), strict=True)
        series = [
            (safe_name(variant), variant, [*_spelt(own)])
            for variant, own in groupby(rows, key=lambda row: row[0])
        ]
        name = str(problem)
        site.page(
            page_of("run", name),
            "runs.html",
            problem=context.problems[name],
            href=page_of("problem", name),
            series=series,
        )


def _spelt(rows: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    for _, seed, rep, status, pf, lower, upper, reference, calls, message in rows:
        error = show.signed_percent(pf / reference - 1 if reference else None)
        numbers = map(show.probability, (pf, lower, upper))
        yield seed, rep, *numbers, error, show.count(calls), status, message or ""
