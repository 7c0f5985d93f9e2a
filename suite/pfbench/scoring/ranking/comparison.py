"""One entrant against the rest, at each budget: pooled over problems, and problem by problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..score import FEWEST_PROBLEMS
from .bootstrap import LEVEL
from .ranks import ALL, Board


@dataclass(frozen=True)
class Standing:
    entrant: str
    board: Board

    @cached_property
    def row(self) -> Any:
        return self.board.row(self.entrant)

    @cached_property
    def opponents(self) -> pd.DataFrame:
        """The other rows of the board, with the pooled difference where it could be tested."""
        rows, differences = self.board.rows, self.board.differences
        others = rows[rows["entrant"] != self.entrant].rename(columns={"entrant": "opponent"})
        tested = differences[differences["entrant"] == self.entrant].set_index("opponent")
        return others.join(tested[["low", "high", "outcome"]], on="opponent").assign(
            difference=self.row.score - others["score"]
        )

    def nearest(self, outcome: str) -> list[str]:
        """The opponents that it is ahead of, or behind, the closest first."""
        rows = self.opponents[self.opponents["outcome"] == outcome]
        return rows.sort_values("difference", key=abs, kind="stable")["opponent"].tolist()

    @cached_property
    def by_problem(self) -> pd.DataFrame:
        """The difference in score on each problem that both ran.

        Its Student interval is from the `pairs` of runs with the same random numbers, and is
        given only if one of the two has no other runs. `variance_ratio` is the variance that the
        difference would have unpaired, over the one that it has; NaN if either score is constant.
        """
        runs = self.board.runs[["problem", "entrant", "seed", "rep", "score", "calls"]]
        mine = runs["entrant"] == self.entrant
        both = runs[~mine].merge(runs[mine], on=["problem", "seed", "rep"], suffixes=("", "_own"))
        keys = ["problem", "entrant"]
        paired = both.assign(gap=both["score_own"] - both["score"]).groupby(keys)
        measures = {
            "score": ("score", "mean"),
            "calls": ("calls", "median"),
            "runs": ("rep", "size"),
        }
        own = runs[mine].groupby("problem").agg(**measures).add_prefix("own_")
        rows = runs[~mine].groupby(keys).agg(**measures)
        variance = paired[["score", "score_own", "gap"]].var().reindex(rows.index)
        means = paired[["score", "score_own"]].mean().reindex(rows.index)
        rows = rows.assign(pairs=paired.size().reindex(rows.index, fill_value=0))
        rows = rows.join(own, on="problem", how="inner")
        whole = rows["pairs"] == rows[["runs", "own_runs"]].min(axis=1)
        rows["score"] = rows["score"].mask(whole, means["score"])
        rows["own_score"] = rows["own_score"].mask(whole, means["score_own"])
        difference = rows["own_score"] - rows["score"]
        reach = stats.t.isf((1 - LEVEL) / 2, rows["pairs"] - 1)
        half = (reach * np.sqrt(variance["gap"].reindex(rows.index) / rows["pairs"])).where(whole)
        varying = variance[(variance["score"] > 0) & (variance["score_own"] > 0)]
        rows = rows.assign(
            difference=difference,
            low=(difference - half).clip(lower=-1),
            high=(difference + half).clip(upper=1),
            variance_ratio=((varying["score"] + varying["score_own"]) / varying["gap"]).reindex(
                rows.index
            ),
        )
        return rows.reset_index().rename(columns={"entrant": "opponent"})


@dataclass(frozen=True)
class Pairing:
    """By what factor pairing divides the variance of a difference; medians, NaN if unmeasured.

    repetitions: by sharing random numbers, within one problem.
    problems: by sharing problems, across them.
    """

    repetitions: float
    problems: float


def standings(boards: Iterable[Board], entrant: str) -> list[Standing]:
    """One for each budget at which the entrant is on the board of all problems."""
    found = (Standing(entrant, board) for board in boards if board.stratum == ALL)
    return [standing for standing in found if standing.row is not None]


def pairing(found: Iterable[Standing]) -> Pairing:
    within, across = [], []
    for standing in found:
        rows = standing.by_problem
        within += rows["variance_ratio"].tolist()
        rows = rows[rows.groupby("opponent")["problem"].transform("size") >= FEWEST_PROBLEMS]
        spread = rows.groupby("opponent")[["score", "own_score", "difference"]].var()
        spread = spread[(spread["score"] > 0) & (spread["own_score"] > 0)]
        across += ((spread["score"] + spread["own_score"]) / spread["difference"]).tolist()
    return Pairing(*(pd.Series(ratios, dtype=float).median() for ratios in (within, across)))
