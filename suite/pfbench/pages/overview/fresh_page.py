"""The running table of fresh problems, beside the fixed set."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...core import formatting as show
from ...scoring.ranking.fresh import MARKED, fresh_scores
from .. import wording
from ..context import Context
from ..site import Site
from ..tables import Cell, Column, Table
from .score_grids import score_cell


def write_fresh(site: Site, context: Context) -> None:
    scores, drops = fresh_scores(context.ledger), context.drops
    sections = [
        {
            "title": wording.budget_title(allowed),
            "drops": _drops_table(site, context, allowed, drops[drops["allowed"] == allowed]),
            "usual": drops.loc[drops["allowed"] == allowed, "drop"].median(),
            "problems": _problems_table(site, context, allowed, rows),
        }
        for allowed, rows in scores.groupby("allowed")
    ]
    site.page("fresh.html", "fresh.html", sections=sections, count=len(context.ledger))


def beside_the_fixed_set(site: Site, context: Context) -> Table:
    """Entrants by budgets, for the first page."""
    found = {(row.entrant, row.allowed): row for row in context.drops.itertuples()}

    def both(allowed: float, entrant: str) -> Cell:
        if (row := found.get((entrant, allowed))) is None:
            return Cell(show.MISSING)
        text = f"{wording.share(row.fixed)} → {wording.share(row.fresh)}"
        marked = row.finding == MARKED
        style = "badge behind" if marked else ""
        return Cell(text + " †" * marked, style=style, hint=row.finding, order=row.fresh)

    budgets = context.drops["allowed"].unique()
    columns = [Column("Method", context.entrant_cell)]
    columns += [Column(wording.budget_title(b), partial(both, b)) for b in budgets]
    order = context.drops.groupby("entrant")["fresh"].mean().sort_values(ascending=False)
    return site.table("fresh", columns, order.index)


def _drops_table(site: Site, context: Context, allowed: float, rows: pd.DataFrame) -> Table:
    def finding(row: Any) -> Cell:
        return Cell(row.finding, style="badge behind" if row.finding == MARKED else "badge")

    columns = [
        Column("Method", lambda row: context.entrant_cell(row.entrant)),
        Column("Finding", finding),
        Column("Fixed set", "fixed", wording.share),
        Column("Fresh", "fresh", wording.share),
        Column("Drop", "drop", wording.points, "In points"),
        Column("99% from", "low", wording.points),
        Column("to", "high", wording.points),
        Column("Fresh problems", "problems", show.count),
    ]
    return site.table(f"fresh-{wording.budget_key(allowed)}", columns, rows.itertuples())


def _problems_table(site: Site, context: Context, allowed: float, rows: pd.DataFrame) -> Table:
    found = {(row.problem, row.entrant): row.score for row in rows.itertuples()}

    def score(entrant: str, row: Any) -> Cell:
        return score_cell(found[key]) if (key := (row.problem, entrant)) in found else Cell("")

    columns = [Column("Problem", context.problem_cell)]
    columns += [Column(name, partial(score, name)) for name in sorted(rows["entrant"].unique())]
    latest_first = [SimpleNamespace(problem=name) for name in rows["problem"].unique()[::-1]]
    name = f"fresh-{wording.budget_key(allowed)}.problems"
    return site.table(name, columns, latest_first, style="grid")
