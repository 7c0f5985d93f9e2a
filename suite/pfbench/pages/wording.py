"""Ranks, budgets and standings in words, the same in the pages and in the terminal."""

import math
from collections.abc import Sequence
from typing import Any

from ..core import formatting as show
from ..scoring.nightly.replication import CLOSE, EXACT, Replication
from ..scoring.ranking.comparison import Pairing, Standing
from ..scoring.ranking.ranks import Board
from ..scoring.score import FEWEST_PROBLEMS, FEWEST_REPS, TOO_FEW

OWN_RULE = "own stopping rule"
WHO_IS_RANKED = (
    "The leaderboard takes single-fidelity estimators, on deterministic problems that have a "
    "reference, outside the papers' protocols."
)


def is_budget(budget: float | None) -> bool:
    return budget is not None and math.isfinite(budget)


def budget_title(budget: float | None) -> str:
    return counted(budget or 0, "call") if is_budget(budget) else OWN_RULE


def budget_key(budget: float | None) -> str:
    """For the names of files."""
    return f"{budget:.0f}" if is_budget(budget) else "none"


def counted(number: float, thing: str, things: str = "") -> str:
    return f"{number:,.0f} {thing if number == 1 else things or thing + 's'}"


def share(value: float) -> str:
    """Whole percents, since no interval here is narrower; never rounded to none or to all."""
    if math.isnan(value):
        return show.MISSING
    return f"{value:.1%}" if 0 < value < 0.005 or 0.995 <= value < 0.9995 else f"{value:.0%}"


def points(difference: float) -> str:
    """A difference of two shares, in percentage points."""
    if math.isnan(difference):
        return show.MISSING
    return f"{100 * difference:+z.{int(abs(difference) < 0.0995)}f}"


def ordinal(number: float) -> str:
    n = int(number)
    return f"{n}{'th' if 10 < n % 100 < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"


def has_interval(row: Any) -> bool:
    return (row.lower, row.upper) != (0, 1)


def ranks(row: Any) -> str:
    if math.isnan(row.rank_low):
        return "no rival" if has_interval(row) else TOO_FEW
    return " to ".join(map(ordinal, dict.fromkeys([row.rank_low, row.rank_high])))


def score_with_interval(row: Any) -> str:
    ends = f" ({share(row.lower)} to {share(row.upper)})" if has_interval(row) else ""
    return share(row.score) + ends


def some(names: Sequence[str], most: int) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def standing_in_words(standing: Standing) -> str:
    """Such as: 4th to 7th of 20 at 1,000 calls; ahead of subset, behind pck-subset."""
    row, board = standing.row, standing.board
    place = ranks(row) + ("" if math.isnan(row.rank_low) else f" of {board.ranked}")
    where = f"at {budget_title(board.budget)}"
    if board.budget is None:
        where = f"with its {OWN_RULE} (median {show.count(row.calls)} calls; unequal budgets)"
    sides = {"ahead of": standing.nearest("ahead"), "behind": standing.nearest("behind")}
    against = ", ".join(f"{side} {some(names, 1)}" for side, names in sides.items() if names)
    refused = f", having accepted {share(row.accepted)} of the problems" * (row.accepted < 1)
    if gaps := standing.board.gaps.get(standing.entrant):
        refused += f", counting as missed {counted(len(gaps), 'problem')} on which it was not run"
    return f"{place} {where}{against and '; '}{against}. Score {score_with_interval(row)}{refused}."


def extent(board: Board) -> str:
    families = counted(board.families, "family", "families")
    return f"{counted(len(board.problems), 'problem')} in {families}"


def caveats(board: Board) -> list[str]:
    """Why a board has no ranks, and what it leaves out."""
    notes = []
    if board.families < FEWEST_PROBLEMS:
        notes.append(f"A rank needs {FEWEST_PROBLEMS} families, and this is {extent(board)}.")
    elif not all(map(has_interval, board.rows.itertuples())):
        notes.append(f"A rank needs {FEWEST_REPS} runs a problem.")
    notes += [
        f"{entrant} was not run on {some(problems, 5)}. That counts as a miss in its score, and "
        "its interval and ranks allow for any result there."
        for entrant, problems in board.gaps.items()
    ]
    left_out = {
        "Methods left out, since they were not run on all these problems": board.incomplete,
        "Methods left out, since they refuse all these problems": board.refusing,
        "Problems left out, since too few methods were run on them": board.dropped,
    }
    return notes + [f"{why}: {some(names, 20)}." for why, names in left_out.items() if names]


def caveats_by_budget(boards: Sequence[Board]) -> list[str]:
    """Each caveat once, with its budgets unless it applies to all."""
    titles: dict[str, list[str]] = {}
    for board in boards:
        for note in caveats(board):
            titles.setdefault(note, []).append(budget_title(board.budget))
    return [
        note if len(where) == len(boards) else f"({'; '.join(where)}) {note}"
        for note, where in titles.items()
    ]


def pairing_in_words(pairing: Pairing) -> str:
    factors = {
        "sharing random numbers divides the variance of a difference on one problem": (
            pairing.repetitions
        ),
        "sharing problems divides its variance across problems": pairing.problems,
    }
    if all(map(math.isnan, factors.values())):
        return "What pairing buys cannot be measured here: too few scores vary."
    found = [
        f"{what} by {factor:.2f}".replace("by inf", "without limit")
        for what, factor in factors.items()
        if not math.isnan(factor)
    ]
    return f"What pairing buys here, as medians (1 is nothing): {'; '.join(found)}."


def replication_in_words(found: Replication) -> str:
    methods = counted(len({rerun.method for rerun in found.reruns}), "method")
    differing = [f"{rerun.method} on {rerun.problem}" for rerun in found.differing]
    new = [f"{counted(count, 'run')} of {name}" for name, count in found.newcomers.items()]
    return (
        f"Made here: {counted(len(found.reruns), 'run')} of {methods}. Of those, "
        f"{found.count(EXACT)} matched the shipped ones exactly, {found.count(CLOSE)} within "
        f"sampling error, and {len(differing)} did not"
        + (f" ({some(differing, 5)})." if differing else ".")
        + (f" Also made here, and new to the report: {', '.join(new)}." if new else "")
        + f" {'The rest of the' if new else 'The'} report shows the runs shipped with pfbench."
    )
