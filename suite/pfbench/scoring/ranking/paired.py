"""Differences between methods on the same random numbers."""

import numpy as np
import pandas as pd
from scipy import stats

from ..table import principal_runs, rows_in

FAMILY_LEVEL = 0.95


def with_joint_intervals(differences: pd.DataFrame) -> pd.DataFrame:
    """Add `low` and `high` to rows of `pairs`, `difference` and `sd`.

    They are Student intervals that all hold together at FAMILY_LEVEL (Bonferroni).
    """
    tail = (1 - FAMILY_LEVEL) / 2 / max(1, len(differences))
    pairs = differences["pairs"].astype(float)
    half = stats.t.isf(tail, pairs - 1) * differences["sd"].astype(float) / np.sqrt(pairs)
    return differences.assign(
        low=differences["difference"] - half, high=differences["difference"] + half
    )


def paired_differences(table: pd.DataFrame, method: str) -> pd.DataFrame:
    """`method`'s loss minus each opponent's, on each problem; below 0 is in its favour.

    An opponent is another method's principal series. It meets the series of `method` that has
    its budget if there is one, and otherwise `method`'s principal series.
    """
    scored = table[table["loss"].notna()]
    own = scored[scored["method"] == method]
    others = principal_runs(
        scored[(scored["method"] != method) & scored["problem"].isin(own["problem"])]
    )
    at_budget = own.groupby(own["budget"].fillna(0), group_keys=False)
    by_budget = pd.concat([principal_runs(runs) for _, runs in at_budget] or [own])
    keys, suffixes = ["problem", "seed", "rep"], ("_other", "")
    matched = others.merge(by_budget, on=[*keys, "budget"], suffixes=suffixes)
    met = matched[["problem", "method_other"]].set_axis(["problem", "method"], axis=1)
    rest = others[~rows_in(others, met)]
    pairs = pd.concat([matched, rest.merge(principal_runs(own), on=keys, suffixes=suffixes)])
    pairs = pairs.assign(difference=pairs["loss"] - pairs["loss_other"])
    differences = pairs.groupby(["problem", "method_other"]).agg(
        variant=("variant", "first"),
        opponent_variant=("variant_other", "first"),
        pairs=("difference", "size"),
        difference=("difference", "mean"),
        sd=("difference", "std"),
        loss=("loss", "mean"),
        opponent_loss=("loss_other", "mean"),
        calls=("calls", "median"),
        opponent_calls=("calls_other", "median"),
    )
    rows = with_joint_intervals(
        differences.reset_index().rename(columns={"method_other": "opponent"})
    )
    outcome = np.select([rows["high"] < 0, rows["low"] > 0], ["wins", "loses"], "undecided")
    return rows.assign(outcome=outcome)


def standing(differences: pd.DataFrame) -> pd.DataFrame:
    """One line for each opponent, over the problems that the two share."""
    rows = differences.assign(
        # A run that was refused its first call has not been cheap.
        call_ratio=differences["calls"].where(differences["calls"] > 0)
        / differences["opponent_calls"],
        **{name: differences["outcome"] == name for name in ("wins", "loses", "undecided")},
    )
    return (
        rows.groupby("opponent")
        .agg(
            problems=("problem", "size"),
            wins=("wins", "sum"),
            loses=("loses", "sum"),
            undecided=("undecided", "sum"),
            difference=("difference", "mean"),
            call_ratio=("call_ratio", "median"),
        )
        .reset_index()
    )
