"""The audit: does a method's interval or bound hold as often as it says?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from .score import FEWEST_PROBLEMS, TOO_FEW

SIGNIFICANCE = 0.01
FEWEST_INTERVALS = 100


def verdicts_on_error_bars(table: pd.DataFrame) -> pd.DataFrame:
    """The audit at each budget, with no finding where the evidence is thin.

    Budgets are kept apart because their runs share random numbers, and are often the same run.
    """
    rows = audit(table.assign(budget=table["budget"].fillna(np.inf)), apart=["budget"])
    thin = (rows["claims"] < FEWEST_INTERVALS) | (rows["problems_claimed"] < FEWEST_PROBLEMS)
    # One miss disproves a sure bound, however few the runs.
    tested = rows["finding"].isin(["holds", "overconfident"]) & ~rows["sure_missed"]
    return rows.assign(
        finding=rows["finding"].mask(thin & tested, TOO_FEW),
        budget=rows["budget"].replace(np.inf, np.nan),
    )


def audit(table: pd.DataFrame, apart: Sequence[str] = ()) -> pd.DataFrame:
    """One line for each method, its settings and the columns `apart`, over runs with a reference.

    held: the share of `ok` runs with bounds whose bounds contain the reference.
    held_overall: the same, with every failed run counted as a miss.
    worst_problem, worst_held: where `held` is lowest, which the pooled share can hide.
    width: the median of (upper − lower) / reference, a missing lower bound being 0.
    """
    runs, keys = table[table["pf_reference"].notna()], ["method", "settings", *apart]
    claimed = runs["held"].notna() & ~runs["failed"]
    width = (runs["upper"] - runs["lower"].fillna(0)) / runs["pf_reference"]
    runs = runs.assign(
        held=runs["held"].where(claimed),
        level=runs["level"].where(claimed),
        width=width.where(claimed),
        claimed_on=runs["problem"].where(claimed),
        sure_missed=claimed & (runs["level"] == 1) & (runs["held"] == 0),
    )
    rows = runs.groupby(keys).agg(
        problems=("problem", "nunique"),
        problems_claimed=("claimed_on", "nunique"),
        runs=("status", "size"),
        failures=("failed", "sum"),
        failed=("failed", "mean"),
        wrong=("wrong", "mean"),
        claims=("held", "count"),
        hits=("held", "sum"),
        held=("held", "mean"),
        level=("level", "mean"),
        width=("width", "median"),
        sure_missed=("sure_missed", "any"),
    )
    rows = rows.join(_worst_problems(runs[claimed], keys))
    claims, hits = rows["claims"], rows["hits"]
    rows["held_overall"] = (hits / (claims + rows["failures"])).where(claims > 0)
    # Clopper and Pearson's exact interval. Its end is 0 with no hit, and 1 with no miss.
    low = np.where(hits > 0, stats.beta.ppf(0.025, hits, claims - hits + 1), 0)
    high = np.where(hits < claims, stats.beta.isf(0.025, hits + 1, claims - hits), 1)
    rows["held_low"], rows["held_high"] = np.where(claims > 0, [low, high], np.nan)
    pooled = stats.binom.cdf(hits, claims, rows["level"])
    too_few = (pooled < SIGNIFICANCE) | (rows["worst_p_value"] < SIGNIFICANCE)
    rows["finding"] = np.select(
        [claims == 0, rows["level"].isna(), too_few | rows["sure_missed"]],
        ["no error bar", "no level stated", "overconfident"],
        "holds",
    )
    return rows.reset_index()


def _worst_problems(claimed: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    each = claimed.groupby([*keys, "problem"]).agg(
        claims=("held", "size"),
        hits=("held", "sum"),
        held=("held", "mean"),
        level=("level", "mean"),
    )
    each["p_value"] = stats.binom.cdf(each["hits"], each["claims"], each["level"])
    methods = each.sort_values("held").reset_index("problem").groupby(keys)
    worst = methods[["problem", "held"]].first()
    # Bonferroni's correction, for having looked at every problem.
    return worst.assign(p_value=methods["p_value"].min() * methods.size()).add_prefix("worst_")
