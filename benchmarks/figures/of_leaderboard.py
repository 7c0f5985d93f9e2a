"""The figures of the README, docs/choosing.md and docs/scoring.md."""

from typing import Any

from markers import names, table

from pfbench.catalogue import registry
from pfbench.core import formatting as show
from pfbench.pages.context import Context
from pfbench.pages.overview.boards import STRATUM_TITLES, leaders
from pfbench.pages.overview.summary import error_bars
from pfbench.pages.wording import budget_title, share
from pfbench.scoring.ranking.comparison import pairing
from pfbench.scoring.ranking.field import Kind
from pfbench.scoring.ranking.ranks import ALL, Board
from pfbench.scoring.ranking.tracks import track_results

HEADLINE_BUDGET, HEADLINE_ROWS, LEADERS_SHOWN = 1000, 5, 3
ALWAYS_SHOWN = ("subset", "form", "monte-carlo")  # what most readers use today


def figures(context: Context) -> dict[str, str]:
    for board in context.boards:
        if board.dropped:  # the ranked methods might have been spared their hard problems
            raise SystemExit(f"the ranking of {board.stratum} leaves out {names(board.dropped)}")
    boards = context.equal_boards(ALL)
    headline = next(board for board in boards if board.budget == HEADLINE_BUDGET)
    own_rule = next(b for b in context.boards if (b.stratum, b.budget) == (ALL, None))
    # Those that are ranked only at other budgets come last.
    order = list(dict.fromkeys(name for b in (headline, *boards) for name in b.rows["entrant"]))
    brief = [name for k, name in enumerate(order) if k < HEADLINE_ROWS or name in ALWAYS_SHOWN]
    gains = pairing(s for entrant in order for s in context.standings(entrant))
    return {
        "method-count": str(len(registry.method_entries())),
        "problem-count": str(len(registry.problem_entries())),
        "ranked-count": str(len(order)),
        "ranked-extent": f"{len(headline.problems)} problems in {headline.families} families",
        "headline": _ranks(boards, brief),
        "ranks": _ranks(boards, order),
        "leaders": _leaders(context),
        "own-rules": _own_rules(own_rule),
        "specialists": _tracks(context),
        "pairing": f"{gains.repetitions:.2f} for repetitions on one problem, "
        f"and {gains.problems:.1f} across problems",
        **_error_bars(context, order),
    }


def _score(row: Any) -> str:
    return f"{100 * row.score:.0f} ({100 * row.lower:.0f}–{100 * row.upper:.0f})"


def _ranks(boards: list[Board], entrants: list[str]) -> str:
    def cell(board: Board, entrant: str) -> str:
        if (row := board.row(entrant)) is None:
            return "no rank"
        gaps = f", not run on {len(board.gaps[entrant])}" if entrant in board.gaps else ""
        ranks = "–".join(dict.fromkeys(f"{rank:.0f}" for rank in (row.rank_low, row.rank_high)))
        return f"{_score(row)}, rank {ranks}{gaps}"

    rows = ([f"`{name}`", *(cell(board, name) for board in boards)] for name in entrants)
    return table(["Method", *(budget_title(board.budget) for board in boards)], rows)


def _leaders(context: Context) -> str:
    def cell(board: Board) -> str:
        first = leaders(board)
        return "<br>".join(
            f"{'**' * (row.entrant in first)}`{row.entrant}`{'**' * (row.entrant in first)} "
            + _score(row)
            for row in board.rows.head(LEADERS_SHOWN).itertuples()
        )

    rows = [
        [f"{title}: {len(boards[0].problems)}", *map(cell, boards)]
        for stratum, title in STRATUM_TITLES.items()
        if stratum != ALL and (boards := context.equal_boards(stratum))
    ]
    return table(["Problems", *(budget_title(b.budget) for b in context.equal_boards(ALL))], rows)


def _own_rules(board: Board) -> str:
    rows = (
        [f"`{row.entrant}`", _score(row), show.count(row.calls)]
        + [share(value) for value in (row.held, row.wrong, row.accepted)]
        for row in board.rows.itertuples()
    )
    return table(["Method", "Score", "Calls", "Interval held", "Silently wrong", "Accepted"], rows)


def _tracks(context: Context) -> str:
    rows = [
        [f"`{r.problem}`", f"`{r.entrant}`", show.count(r.calls), share(r.score), share(r.held)]
        for kind in (Kind.STOCHASTIC, Kind.MULTI_FIDELITY)
        for r in track_results(context.field, kind).itertuples()
    ]
    return table(["Problem", "Method", "Calls", "Score", "Interval held"], rows)


def _error_bars(context: Context, ranked: list[str]) -> dict[str, str]:
    """The first page's answer, for the ranked methods."""
    bars = error_bars(context)
    narrow = [row for _, row in bars["narrow"] if row.method in ranked]
    return {
        "bars-holding": names(sorted(cell.text for cell in bars["holding"] if cell.text in ranked)),
        "bars-narrow-count": str(len(narrow)),
        "bars-narrow": ", ".join(f"`{row.method}` {share(row.held)}" for row in narrow),
        "bars-patchy": names(sorted(r.method for _, r in bars["patchy"] if r.method in ranked)),
    }
