"""Scores on fresh problems, kept from night to night, and set beside those on the fixed set."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..score import FEWEST_PROBLEMS, TOO_FEW
from .field import Field, as_budget

# problem → budget ("none" for the own stopping rule) → entrant → [mean score, runs]
Ledger = dict[str, dict[str, dict[str, list[float]]]]

MARKED, UNMARKED = "better on the fixed set", "no clear drop"
LARGE_DROP = 0.15
DROP_LEVEL = 0.99  # so that the protocol's five budgets together keep 95%


def with_fresh_runs(ledger: Ledger, field: Field) -> Ledger:
    """`ledger` and the fresh problems of `field`. A series that is run again counts once."""
    runs = field.contenders[field.contenders["problem"].isin(field.fresh)]
    series = runs.groupby(["problem", "allowed", "entrant"])["score"].agg(["mean", "size"])
    merged = {name: {b: dict(each) for b, each in ledger[name].items()} for name in ledger}
    for (problem, allowed, entrant), score, count in series.itertuples():
        scores = merged.setdefault(problem, {}).setdefault(str(as_budget(allowed) or "none"), {})
        scores[entrant] = [round(float(score), 4), int(count)]
    return merged


def is_ledger(content: Any) -> bool:
    try:
        fresh_scores(content)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def fresh_scores(ledger: Ledger) -> pd.DataFrame:
    """The ledger as rows, oldest first."""
    rows = [
        (problem, np.inf if budget == "none" else float(budget), entrant, float(score), int(runs))
        for problem, budgets in ledger.items()
        for budget, entrants in budgets.items()
        for entrant, (score, runs) in entrants.items()
    ]
    return pd.DataFrame(rows, columns=["problem", "allowed", "entrant", "score", "runs"])


def fixed_against_fresh(field: Field, ledger: Ledger) -> pd.DataFrame:
    """For each budget and entrant of `field`: both scores, the `drop`, and a `finding`.

    Both are over the problems that it ran, since refusing large ones is no sign of tuning. The two
    sets share no problem, so the drop's interval is Welch's, over families and fresh problems.
    """
    keys, runs = ["allowed", "entrant"], field.contenders
    fixed = runs[~runs["problem"].isin(field.fresh)].groupby([*keys, "problem"], as_index=False)
    each = fixed["score"].mean()
    each["family"] = [field.problems[name].family for name in each["problem"]]
    families = each.groupby([*keys, "family"])["score"].mean().groupby(keys)
    present = runs.groupby(keys).size().index
    old = families.agg(["mean", "sem", "size"]).reindex(present)
    new = fresh_scores(ledger).astype({"score": float}).groupby(keys)["score"]
    new = new.agg(["mean", "sem", "size"]).reindex(present)

    drop, variance = old["mean"] - new["mean"], old["sem"] ** 2 + new["sem"] ** 2
    freedom = variance**2 / sum(side["sem"] ** 4 / (side["size"] - 1) for side in (old, new))
    half = (stats.t.isf((1 - DROP_LEVEL) / 2, freedom) * np.sqrt(variance)).mask(variance == 0, 0)
    enough = (old["size"] >= FEWEST_PROBLEMS) & (new["size"] >= FEWEST_PROBLEMS)
    marked = (drop >= LARGE_DROP) & (drop > half)
    rows = pd.DataFrame(
        {
            "fixed": old["mean"],
            "fresh": new["mean"],
            "problems": new["size"],
            "drop": drop,
            "low": (drop - half).clip(lower=-1).where(enough),
            "high": (drop + half).clip(upper=1).where(enough),
            "finding": np.select([~enough, marked], [TOO_FEW, MARKED], UNMARKED),
        },
        index=present,
    )
    rows = rows[rows["fresh"].notna()].reset_index()
    return rows.sort_values(["allowed", "fresh"], ascending=[True, False])
