"""How one entrant stands against the rest, for its method's page and for `pfbench compare`."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...core import formatting as show
from ...core.files import safe_name
from ...scoring.ranking.comparison import Standing
from .. import wording
from ..context import Context
from ..site import Site
from ..tables import Cell, Column, Table


def versus(context: Context, standings: Sequence[Standing]) -> tuple[list[Column], list[Any]]:
    """The columns and rows of a table of opponents by budgets, with the pooled differences."""
    found: dict[str, dict[int | None, Any]] = {}
    for standing in standings:
        for row in standing.opponents.itertuples():
            found.setdefault(row.opponent, {})[standing.board.budget] = row

    def difference(budget: int | None) -> Column:
        def cell(opponent: Any) -> Cell:
            if (row := opponent.at.get(budget)) is None:
                return Cell(show.MISSING)
            text = wording.points(row.difference)
            if pd.isna(row.outcome):
                return Cell(f"{text} ({wording.TOO_FEW})", order=row.difference)
            text += f" ({wording.points(row.low)} to {wording.points(row.high)})"
            return Cell(text, style=f"badge {row.outcome}", hint=row.outcome, order=row.difference)

        return Column(wording.budget_title(budget), cell)

    def their_calls(opponent: Any) -> Cell:
        calls = opponent.at[None].calls if None in opponent.at else None
        return Cell(show.count(calls), None if pd.isna(calls) else calls)

    budgets = [standing.board.budget for standing in standings]
    columns = [Column("Against", lambda row: context.entrant_cell(row.name))]
    columns += map(difference, budgets)
    if None in budgets:
        columns.append(
            Column("their calls", their_calls, show.count, "With their own stopping rule")
        )
    order = sorted(found, key=lambda name: -sum(row.score for row in found[name].values()))
    return columns, [SimpleNamespace(name=name, at=found[name]) for name in order]


def standing_table(site: Site, context: Context, entrant: str) -> Table:
    name = f"method-{safe_name(entrant)}.standing"
    return site.table(name, *versus(context, context.standings(entrant)))


def by_problem_tables(site: Site, context: Context, entrant: str) -> list[tuple[str, Table]]:
    """One for each budget, with its title."""
    columns = [
        Column("Problem", context.problem_cell),
        Column("Against", lambda row: context.entrant_cell(row.opponent)),
        Column("Its score", "own_score", wording.share),
        Column("Their score", "score", wording.share),
        Column("Difference", "difference", wording.points, "In points; above 0 is in its favour"),
        Column("95% from", "low", wording.points),
        Column("to", "high", wording.points),
        Column("Pairs", "pairs", show.count, "Runs on the same random numbers"),
        Column("Its calls", "own_calls", show.count),
        Column("Their calls", "calls", show.count),
    ]
    tables = []
    for standing in context.standings(entrant):
        budget = standing.board.budget
        name = f"method-{safe_name(entrant)}.paired-{wording.budget_key(budget)}"
        table = site.table(name, columns, standing.by_problem.itertuples())
        tables.append((wording.budget_title(budget), table))
    return tables
