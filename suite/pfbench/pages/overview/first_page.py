"""The first page: four answers at a glance, and then the tables behind them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core import formatting as show
from ...scoring.nightly.replication import Replication
from ...scoring.papers.tally import of_claims
from ...scoring.ranking.comparison import pairing
from .. import wording
from ..context import Context, runs_of
from ..methods.standings import by_problem_tables
from ..site import Site
from ..tables import Cell, Column, Table
from . import summary
from .boards import track_tables, write_leaderboard
from .fresh_page import beside_the_fixed_set
from .grid import grid_blocks


def write_overview(
    site: Site,
    context: Context,
    night: dict[str, Any] | None,
    focus: str | None,
    standing: Table | None,
    sweeps: Sequence[dict[str, Any]] = (),
    nights: Sequence[dict[str, Any]] = (),
    replication: Replication | None = None,
) -> Path:
    """`focus` is an entrant or a method, and `standing` its table of opponents."""
    sections = write_leaderboard(site, context)
    return site.page(
        "index.html",
        "overview.html",
        counts=(len(context.table), len(context.methods), len(context.problems)),
        night=night,
        moves=summary.moves(context, nights),
        replication=replication,
        reruns=_reruns(site, context, replication) if replication else None,
        sweeps=sweeps,
        focus=_focus(site, context, focus, standing) if focus else None,
        picker=summary.picker(context, sections),
        leaderboard=sections[0] if sections else None,
        bars=summary.error_bars(context),
        papers=summary.papers(context),
        claims=of_claims(context.scores),
        fresh=beside_the_fixed_set(site, context) if context.drops["fixed"].notna().any() else None,
        fresh_count=len(context.ledger),
        tracks=track_tables(site, context),
        grids=grid_blocks(site, context),
    )


def _reruns(site: Site, context: Context, replication: Replication) -> Table:
    ids = (run.cell.id for run in context.results.runs if run.rep == 0)
    variants = dict(zip(ids, context.table.loc[context.table["rep"] == 0, "variant"], strict=True))

    def shipped(row: Any) -> Cell:
        series = variants[row.cell_id]
        return Cell(
            show.precise_probability(row.shipped), row.shipped, runs_of(row.problem, series)
        )

    columns = [
        Column("Method", context.method_column()),
        Column("Problem", context.problem_cell),
        Column("Budget", "budget", show.count),
        Column("Match", "outcome"),
        Column("Made here", "here", show.precise_probability, "The estimate, or else the bound"),
        Column("Shipped", shipped, show.precise_probability),
        Column("Calls here", "calls", show.count),
        Column("Calls shipped", "shipped_calls", show.count),
    ]
    return site.table("reruns", columns, replication.reruns)


def _focus(site: Site, context: Context, name: str, standing: Table | None) -> dict[str, Any]:
    entrant = name if name in context.field.method_of else [*context.entrants_of(name), name][0]
    standings = context.standings(entrant)
    return {
        "cell": context.entrant_cell(entrant),
        "lines": [wording.standing_in_words(found) for found in standings],
        "table": standing,
        "pairing": wording.pairing_in_words(pairing(standings)),
        "by_problem": by_problem_tables(site, context, entrant),
    }
