"""Whether the methods agree on a problem, which is all that can be asked without a reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Agreement:
    """rows: one for each variant that has an answer: the medians of pf, lower, upper, level and
        calls over its runs; `conflicts`, the variants that it does not meet; and `checked`,
        whether another method has an interval to hold it against.
    common: what every interval holds, if there is any interval and they all meet.
    strays: the single runs whose own interval misses that.
    """

    rows: pd.DataFrame
    common: tuple[float, float] | None
    strays: int


def agreement(runs: pd.DataFrame) -> Agreement:
    """`runs`: one problem's, as `as_answered` gives them."""
    answered = runs[~runs["failed"]].assign(unfinished=lambda table: table["status"] != "ok")
    medians = {name: (name, "median") for name in ("pf", "lower", "upper", "level", "calls")}
    rows = (
        answered.groupby(["method", "variant"])
        .agg(**medians, runs=("status", "size"), unfinished=("unfinished", "sum"))
        .reset_index()
    )
    has_interval = rows[["lower", "upper"]].notna().any(axis=1).to_numpy()
    low = np.where(has_interval, rows["lower"].fillna(0), rows["pf"])
    high = np.where(has_interval, rows["upper"].fillna(1), rows["pf"])
    # Two bare estimates claim nothing about how close they should be.
    is_below = (high[:, None] < low) & (has_interval[:, None] | has_interval)
    methods, variants = rows["method"].to_numpy(), rows["variant"].to_numpy()
    rows = rows.assign(
        has_interval=has_interval,
        conflicts=[variants[apart].tolist() for apart in is_below | is_below.T],
        checked=((methods[:, None] != methods) & has_interval).any(axis=1),
    )
    common = low[has_interval].max(initial=0), high[has_interval].min(initial=1)
    if not has_interval.any() or common[0] > common[1]:
        return Agreement(rows, None, 0)
    strays = (answered["upper"] < common[0]) | (answered["lower"] > common[1])
    return Agreement(rows, common, int(strays.sum()))
