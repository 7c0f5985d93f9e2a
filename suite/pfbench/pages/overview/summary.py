"""The four answers on the first screen: what to use, error bars, papers, and the last night."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...scoring.papers.tally import Tally, of_claims
from ...scoring.ranking.ranks import ALL, Board
from ...scoring.score import TOO_FEW
from .. import wording
from ..context import Context, page_of
from ..tables import Cell
from .boards import leaders

RELIABLE = 0.02  # the largest share of silently wrong runs that the first page calls rare
_SMALLEST_MOVE = 0.01
_BRIEF = ["Method", "Rank", "Score", "Calls", "95% interval", "Interval held", "Silently wrong"]


def picker(context: Context, sections: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """For each stratum, its plot and a brief table at each budget, or None where it has none."""
    if not sections:
        return None
    budgets = sorted({board.budget for board in context.boards}, key=lambda b: b or np.inf)

    def view(section: dict[str, Any], budget: int | None) -> dict[str, Any] | None:
        for board, table in section["boards"]:
            if board.budget == budget:
                first = leaders(board)
                return {
                    "board": board,
                    "table": table.only([h for h in _BRIEF if h != "Calls" or budget is None]),
                    "leaders": [context.entrant_cell(entrant) for entrant in first],
                    "is_alone": bool(first) and board.rows["rank_high"].iloc[0] == 1,
                    "source": context.methods[board.rows["method"].iloc[0]]["source"],
                }
        return None

    return {
        "budgets": [wording.budget_title(budget) for budget in budgets],
        "first_budget": budgets.index(sections[0]["headline"].budget),
        "strata": [(section, [view(section, b) for b in budgets]) for section in sections],
    }


def error_bars(context: Context) -> dict[str, Any]:
    """With default options. A method that fails at any budget is shown at its worst."""
    defaults = context.audit[context.audit["settings"] == ""]
    failing = defaults[defaults["finding"] == "overconfident"]
    holding = defaults[
        (defaults["finding"] == "holds") & ~defaults["method"].isin(failing["method"])
    ]
    # The rest fail on some one problem, and hold often enough over all of them.
    failing = failing.assign(is_narrow=failing["held_high"] < failing["level"])
    failing = failing.sort_values(["is_narrow", "held", "method"], ascending=[False, True, True])
    worst = list(failing.drop_duplicates("method").itertuples())
    ranked = [board for board in context.boards if board.stratum == ALL and board.ranked]
    claims = holding.groupby("method")["claims"].sum()
    by_evidence = sorted(
        claims.index, key=lambda method: (context.is_bound(method), -claims[method])
    )
    return {
        "holding": [context.method_cell(method) for method in by_evidence],
        "narrow": [(context.method_cell(r.method), r) for r in worst if r.is_narrow],
        "patchy": [(context.method_cell(r.method), r) for r in worst if not r.is_narrow],
        "unjudged": (defaults["finding"] == TOO_FEW).groupby(defaults["method"]).all().sum(),
        "wrong": _silently_wrong(context, ranked) if ranked else None,
    }


def _silently_wrong(context: Context, boards: list[Board]) -> list[tuple[Cell, float, int | None]]:
    """Each entrant at the budget where it is most often so, unless that is rare."""
    found = [
        (row.wrong, row.entrant, board.budget)
        for board in reversed(boards)
        for row in board.rows.itertuples()
        if row.wrong > RELIABLE and not np.isnan(row.rank_low)
    ]
    worst: dict[str, tuple[Cell, float, int | None]] = {}
    for share, entrant, budget in sorted(found, key=lambda item: -item[0]):
        worst.setdefault(entrant, (context.entrant_cell(entrant), share, budget))
    return list(worst.values())


def papers(context: Context) -> list[tuple[str, str, Tally]]:
    """The first author, the page and the totals of each paper whose protocol has runs here."""
    own = [(p, [s for s in context.scores if s.paper == p.key]) for p in context.papers]
    return [
        (paper.key.title(), page_of("paper", paper.key), of_claims(scores))
        for paper, scores in own
        if any(score.runs for score in scores)
    ]


def moves(context: Context, nights: Sequence[dict[str, Any]]) -> list[tuple[Cell, float]] | None:
    """The change in each method's share within 10%, largest first. None on a first night."""
    if len(nights) < 2:
        return None
    before, after = (night["within_10"] for night in nights[-2:])
    changes = [(method, after[method] - before[method]) for method in after if method in before]
    return [
        (context.method_cell(method), change)
        for method, change in sorted(changes, key=lambda item: -abs(item[1]))
        if abs(change) >= _SMALLEST_MOVE
    ]
