"""The leaderboard's tables and figures, for the first page and for the page of strata."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ...core import formatting as show
from ...scoring.ranking.field import Kind
from ...scoring.ranking.ranks import ALL, Board
from ...scoring.ranking.tracks import track_results
from .. import wording
from ..context import Context, page_of
from ..figures.plots import own_rule_plot, score_plot
from ..problems.run_pages import RUNS
from ..site import Site
from ..tables import Cell, Column, Table

SILENTLY_WRONG = "Status ok, off by over a factor of 2, and no interval holds the truth"
STRATUM_TITLES = {
    ALL: "All problems",
    "up-to-10-inputs": "Up to 10 inputs",
    "above-10-inputs": "Above 10 inputs",
    "very-rare": "Very rare (below 1e-4)",
    "several-regions": "Several failure regions",
    "non-smooth": "Non-smooth",
    "dependent": "Dependent inputs",
    "fresh": "The fresh problems of these runs",
}
TRACK_TITLES = {
    Kind.BOUND: "Bounds",
    Kind.STOCHASTIC: "Stochastic simulators",
    Kind.MULTI_FIDELITY: "Multi-fidelity methods",
}


def write_leaderboard(site: Site, context: Context) -> list[dict[str, Any]]:
    """Write the page of strata, and return its sections for the first page."""
    sections = {
        stratum: _section(site, context, stratum, list(boards))
        for stratum, boards in groupby(context.boards, key=lambda board: board.stratum)
    }
    site.page("leaderboard.html", "leaderboard.html", sections=list(sections.values()))
    return list(sections.values())


def leaders(board: Board) -> list[str]:
    """The entrants that no other is clearly ahead of."""
    return board.rows["entrant"][(board.rows["rank_low"] == 1) & (board.rows["score"] > 0)].tolist()


def headline(boards: Sequence[Board]) -> Board:
    """The board to show first: the fullest ranking at equal budgets, nearest to 1,000 calls."""

    def merit(board: Board) -> tuple[Any, ...]:
        distance = abs(np.log((board.budget or 1000) / 1000))
        equal = board.ranked > 0 and board.budget is not None
        return equal, board.ranked, len(board.rows) * board.families * (not equal), -distance

    return max(boards, key=merit)


def _section(site: Site, context: Context, stratum: str, boards: list[Board]) -> dict[str, Any]:
    name = f"leaderboard-{stratum}"
    equal = [board for board in boards if board.budget is not None]
    pictures = []
    if len(ranked := [board for board in equal if board.ranked]) > 1:
        caption = "Score against the budget. Named methods have their 95% bands."
        if len({tuple(board.problems) for board in ranked}) > 1:
            caption += " The problems differ between budgets."
        pictures.append(site.picture(name, caption, score_plot(ranked, context.looks)))
    if boards[-1].budget is None and boards[-1].ranked and (stratum == ALL or not pictures):
        caption = "Each method with its own stopping rule: score, with its 95% interval, and cost."
        figure = own_rule_plot(boards[-1], context.looks)
        pictures.append(site.picture(f"{name}-none", caption, figure))
    return {
        "stratum": stratum,
        "title": STRATUM_TITLES[stratum],
        "equal": bool(equal),
        "pictures": pictures,
        "ranks": _ranks_table(site, context, name, ranked) if len(ranked) > 1 else None,
        "headline": headline(boards),
        "boards": [(board, _board_table(site, context, name, board)) for board in boards],
    }


def _ranks_table(site: Site, context: Context, name: str, boards: Sequence[Board]) -> Table:
    """Entrants by budgets, in the order of their mean score."""
    rows = {(row.entrant, b.budget): row for b in boards for row in b.rows.itertuples()}
    first = {board.budget: leaders(board) for board in boards}
    scores: dict[str, list[float]] = {}
    for (entrant, _), row in rows.items():
        scores.setdefault(entrant, []).append(row.score)

    def place(budget: int | None, entrant: str) -> Cell:
        if (row := rows.get((entrant, budget))) is None:
            return Cell(show.MISSING, hint="Not run on all the problems at this budget")
        ends = dict.fromkeys([row.rank_low, row.rank_high])
        text = wording.ranks(row) if np.isnan(row.rank_low) else "–".join(map(show.count, ends))
        return Cell(
            f"{text} ({wording.share(row.score)})",
            href=_by_problem(context, entrant),
            style="first" if entrant in first[budget] else "",
            hint=f"{wording.ranks(row)}; score {wording.score_with_interval(row)}",
            order=-row.score,
        )

    columns = [Column("Method", context.entrant_cell)]
    columns += [Column(wording.budget_title(b.budget), partial(place, b.budget)) for b in boards]
    order = sorted(scores, key=lambda entrant: (-len(scores[entrant]), -sum(scores[entrant])))
    return site.table(name, columns, order, style="ranks")


def _board_table(site: Site, context: Context, name: str, board: Board) -> Table:
    def rank(row: Any) -> Cell:
        return Cell(wording.ranks(row), order=-row.score)

    def score(row: Any) -> Cell:
        return Cell(wording.share(row.score), row.score, _by_problem(context, row.entrant))

    def band(row: Any) -> Cell:
        if not wording.has_interval(row):
            return Cell(show.MISSING)
        text = f"{wording.share(row.lower)} to {wording.share(row.upper)}"
        return Cell(text, order=row.lower, bar=(row.lower, row.score, row.upper))

    calls = Column("Calls", "calls", show.count, "Median over problems of the median")
    columns = [
        Column("Method", lambda row: context.entrant_cell(row.entrant)),
        Column("Rank", rank, hint="The range of ranks that the data cannot tell apart"),
        Column("Score", score, wording.share, "The mean of the four targets"),
        *([calls] if board.budget is None else []),
        Column("95% interval", band),
        Column("Within 5%", "within_5", wording.share),
        Column("Within 10%", "within_10", wording.share),
        Column("Within 20%", "within_20", wording.share),
        Column("Within ×2", "factor_2", wording.share, "Within a factor of 2"),
        Column("Error in β", "beta_error", _beta, "Median; a miss is infinitely wrong"),
        Column("Silently wrong", "wrong", wording.share, SILENTLY_WRONG),
        Column("Interval held", "held", wording.share, "Among ok runs that state an interval"),
        Column("No estimate", "missed", wording.share, "Crashed, timed out or recorded none"),
        Column("Accepted", "accepted", wording.share, "The share of the problems not refused"),
        *([] if board.budget is None else [calls]),
        replace(calls, header="CPU s", source="cpu_seconds", spell=show.seconds),
    ]
    stem = f"{name}-{wording.budget_key(board.budget)}"
    return site.table(stem, columns, board.rows.itertuples(), style="board")


def _by_problem(context: Context, entrant: str) -> str:
    return f"{page_of('method', context.field.method_of[entrant])}#problems"


def _beta(error: float) -> str:
    return f"{error:.3f}" if np.isfinite(error) else show.general(error)


def track_columns(context: Context, kind: Kind) -> list[Column]:
    """For the rows of `track_results`."""
    score = Column("Score", "score", wording.share)
    error = Column("Error", "error", show.percent, "Median")
    held = Column("Held", "held", wording.share, "A run without an answer counts as a miss")
    calls = Column("Calls", "calls", show.count, "Median calls to g")
    own = {
        Kind.BOUND: [
            Column("Stated level", "level", show.percent),
            held,
            Column("Upper / P_f", "upper_ratio", show.general, "Median; nearer 1 is tighter"),
            Column("Gap / P_f", "gap", show.general, "Median of (upper − lower) / reference"),
            calls,
        ],
        Kind.STOCHASTIC: [
            score,
            error,
            Column("Bias", "bias", show.signed_percent),
            Column("CoV", "cov", show.percent),
            Column("Gain", "gain", _gain, "Monte Carlo runs that one of its runs is worth"),
            held,
            calls,
        ],
        Kind.MULTI_FIDELITY: [
            score,
            error,
            held,
            calls,
            Column("Low-fidelity calls", "low_fidelity_calls", show.count, "Median"),
        ],
    }
    return [
        Column("Problem", context.problem_cell),
        Column("Method", lambda row: context.entrant_cell(row.entrant)),
        Column("Budget", "budget", show.count),
        *own[kind],
        RUNS,
    ]


def _gain(gain: float) -> str:
    return show.general(float(f"{gain:.2g}"))


def track_tables(site: Site, context: Context) -> list[tuple[Kind, str, Table]]:
    tables = []
    for kind, title in TRACK_TITLES.items():
        if (context.field.runs["kind"] == kind).any():
            rows = track_results(context.field, kind).itertuples()
            table = site.table(f"kind-{kind}", track_columns(context, kind), rows)
            tables.append((kind, title, table))
    return tables
