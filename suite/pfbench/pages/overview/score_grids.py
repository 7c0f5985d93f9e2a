"""Shaded tables of scores, which keep several budgets readable at a glance."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from ...core import formatting as show
from .. import wording
from ..context import runs_of
from ..site import Site
from ..tables import Cell, Column, Table

_SHADES = ((0.75, "fine"), (0.5, "good"), (0.25, "rough"), (0.0, "poor"))


def score_cell(score: float, hint: str = "", href: str = "") -> Cell:
    shade = next(name for least, name in _SHADES if score >= least)
    return Cell(wording.share(score), score, href, style=shade, hint=hint)


def budget_grid(
    site: Site, name: str, runs: pd.DataFrame, by: list[str], heads: list[Column]
) -> Table | None:
    """The score at each budget, a row for each value of `by`. None if there is only one budget."""
    if runs["allowed"].nunique() < 2:
        return None
    measures = runs.groupby([*by, "allowed"]).agg(
        score=("score", "mean"),
        error=("error", "median"),
        calls=("calls", "median"),
        on=("problem", "first"),
        variant=("variant", "first"),
    )
    found = {row.Index: row for row in measures.itertuples()}

    def score(allowed: float, key: tuple[str, ...]) -> Cell:
        if (row := found.get((*key, allowed))) is None:
            return Cell("")
        hint = f"Median error {show.percent(row.error)}, for {show.count(row.calls)} calls"
        return score_cell(row.score, hint, runs_of(row.on, row.variant))

    def calls(key: tuple[str, ...]) -> Cell:
        row = found.get((*key, float("inf")))
        return (
            Cell("")
            if row is None or pd.isna(row.calls)
            else Cell(show.count(row.calls), row.calls)
        )

    budgets = sorted(runs["allowed"].unique())
    columns = heads + [_numbers(wording.budget_title(b), partial(score, b)) for b in budgets]
    if not wording.is_budget(budgets[-1]):
        columns.append(_numbers("its calls", calls))
    return site.table(name, columns, runs[by].drop_duplicates().itertuples(index=False), "scores")


def _numbers(header: str, cell: Callable[..., Cell]) -> Column:
    return Column(header, cell, show.general)
