"""One page for each method, and their index."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...core import formatting as show
from ...core.files import safe_name
from ...core.method_spec import TRAITS
from ...scoring.ranking.ranks import ALL
from .. import wording
from ..context import Context, page_of
from ..figures.plots import score_plot
from ..overview.findings import audit_table
from ..overview.score_grids import budget_grid
from ..problems.problem_pages import failures_table, result_columns, with_content
from ..site import Picture, Site
from ..tables import Cell, Column, Table
from .standings import standing_table

_NOTABLE_LEAD = 0.15


def write_method_pages(
    site: Site, context: Context, sweeps: Sequence[dict[str, Any]] = ()
) -> dict[str, Table]:
    """The standing against the others of each entrant, and of each method as its first entrant."""
    standings: dict[str, Table] = {}
    for name in context.methods:
        entrants = [entrant for entrant in context.entrants_of(name) if context.standings(entrant)]
        own = {entrant: standing_table(site, context, entrant) for entrant in entrants or [name]}
        swept = [section for section in sweeps if section["sweep"].method == name]
        _write_page(site, context, name, {entrant: own[entrant] for entrant in entrants}, swept)
        standings |= {name: next(iter(own.values()))} | own
    columns = [
        Column("Method", lambda row: context.method_cell(row.name)),
        Column("What it is", "summary", style="prose"),
        Column("Needs", lambda row: Cell(", ".join(row.needs) or show.MISSING), style="words"),
    ]
    table = site.table("methods", columns, [SimpleNamespace(**m) for m in context.methods.values()])
    site.page("methods.html", "list.html", title="Methods", table=table)
    return standings


def _write_page(
    site: Site,
    context: Context,
    name: str,
    standings: dict[str, Table],
    sweeps: Sequence[dict[str, Any]],
) -> None:
    stem = f"method-{safe_name(name)}"
    settings = Column("Settings", lambda row: Cell(row.variant[len(name) + 2 : -1] or "defaults"))
    problem = Column("Problem", context.problem_cell)
    columns = [problem, settings, *result_columns()]
    runs, summary, audit, contenders = (
        context.rows(table, "method", name)
        for table in ("table", "summary", "audit", "field.contenders")
    )
    heads = [problem, Column("Entrant", "entrant")][: 1 + (contenders["entrant"].nunique() > 1)]
    leads = _leads(context, list(standings))
    site.page(
        page_of("method", name),
        "method.html",
        method=context.methods[name],
        traits=[TRAITS.get(trait, trait) for trait in context.methods[name]["traits"]],
        colour=context.looks.colour(name),
        marked=sorted(context.marked & {*context.entrants_of(name)}),
        strong=_problem_cells(leads[leads >= _NOTABLE_LEAD].nlargest(8)),
        weak=_problem_cells(leads[leads <= -_NOTABLE_LEAD].nsmallest(8)),
        standings=[
            (entrant, [*map(wording.standing_in_words, context.standings(entrant))], table)
            for entrant, table in standings.items()
        ],
        pictures=_pictures(site, context, stem, list(standings)),
        sweeps=sweeps,
        scores=budget_grid(site, f"{stem}.scores", contenders, ["problem", "entrant"], heads),
        results=site.table(stem, with_content(columns, summary), summary.itertuples()),
        audit=audit_table(site, context, f"{stem}.audit", audit),
        failures=failures_table(site, context, f"{stem}.failures", runs),
    )


def _pictures(site: Site, context: Context, stem: str, entrants: list[str]) -> list[Picture]:
    """Its score against the budget, which the first page may show only in grey."""
    ranked = context.equal_boards(ALL)
    if sum(any(board.row(entrant) for entrant in entrants) for board in ranked) < 2:
        return []
    caption = "Its score against the budget, beside the leaders', with 95% bands."
    return [site.picture(stem, caption, score_plot(ranked, context.looks, entrants))]


def _leads(context: Context, entrants: list[str]) -> pd.Series:
    """On each problem, their score minus their rivals', averaged over the rankings they are in."""
    leads = [pd.Series(dtype=float)]
    for standing in (found for entrant in entrants for found in context.standings(entrant)):
        if pd.notna(standing.row.rank_low):
            scores = standing.board.mean_scores.copy()
            leads.append(scores.pop(standing.entrant) - scores.mean(axis=1))
    return pd.concat(leads).groupby(level=0).mean()


def _problem_cells(leads: pd.Series) -> list[Cell]:
    return [Cell(problem, href=page_of("problem", problem)) for problem in leads.index]
