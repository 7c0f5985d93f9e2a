"""Which series got significantly worse from one night to the next."""

import numpy as np
import pandas as pd

from ..ranking.paired import with_joint_intervals

RUN_KEY = ["problem", "method", "options", "budget", "seed", "rep"]
# Each measure, and the least change that matters: 1 point of error, 5% of the calls, 1 run in 20.
SMALLEST_CHANGE = {"error": 0.01, "calls": 0.05, "missed bounds": 0.05}


def regressions(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Paired by cell, so an unchanged method shows no difference at all, and is not tested.

    Both tables have RUN_KEY, `variant`, `loss`, `calls` and `held`.
    """
    pairs = after.merge(before, on=RUN_KEY, suffixes=("", "_before"))
    changes = {
        "error": pairs["loss"] - pairs["loss_before"],
        "calls": np.log(pairs["calls"].clip(lower=1) / pairs["calls_before"].clip(lower=1)),
        "missed bounds": pairs["held_before"] - pairs["held"],
    }
    long = pairs[["problem", "variant"]].assign(**changes)
    long = long.melt(["problem", "variant"], var_name="measure", value_name="change").dropna()
    tests = long.groupby(["problem", "variant", "measure"])["change"].agg(
        pairs="size", difference="mean", sd="std"
    )
    changed = tests[(tests["difference"] != 0) | (tests["sd"] > 0)].reset_index()
    tested = with_joint_intervals(changed)
    matters = tested["difference"] >= tested["measure"].map(SMALLEST_CHANGE).astype(float)
    return tested[(tested["low"] > 0) & matters]
