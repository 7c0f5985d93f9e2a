"""Methods side by side over a set of problems that all of them ran on."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.distributions import Array

TOLERANCES = (0.05, 0.10, 0.50)


@dataclass(frozen=True)
class Contest:
    """`runs` has a `weight` that sums to 1 for each method, and gives each problem an equal say."""

    runs: pd.DataFrame
    problems: list[str]
    left_out: list[str]  # methods that ran on some of the problems only

    def ranking(self) -> pd.DataFrame:
        runs, weight = self.runs, self.runs["weight"]
        states_bounds = runs.groupby("method")["held"].transform("count") > 0
        shares = pd.DataFrame(
            {f"within_{100 * t:.0f}": weight * (runs["error"] <= t) for t in TOLERANCES}
            | {"wrong": weight * runs["wrong"], "failed": weight * runs["failed"]}
            | {"held": (weight * ((runs["held"] == 1) & ~runs["failed"])).where(states_bounds)}
        )
        costs = runs.groupby(["method", "problem"])[["calls", "cpu_seconds"]].median()
        ranking = shares.groupby(runs["method"]).sum(min_count=1)
        ranking = ranking.join(costs.groupby("method").median()).reset_index()
        return ranking.sort_values(["within_10", "calls"], ascending=[False, True])

    def profile(self, method: str, tolerance: float) -> tuple[Array, Array]:
        """Calls, and the share of runs that ended `ok` within `tolerance` in at most as many."""
        runs = self.runs
        solved = runs[(runs["method"] == method) & (runs["error"] <= tolerance)].sort_values(
            "calls"
        )
        return np.maximum(solved["calls"].to_numpy(), 1), solved["weight"].cumsum().to_numpy()


def contest(principal: pd.DataFrame, problems: Collection[str]) -> Contest | None:
    """The largest block of methods × problems, among `problems`, in which every pair has runs."""
    runs = principal[principal["problem"].isin(problems) & principal["error"].notna()]
    ran_on = {method: frozenset(group) for method, group in runs.groupby("method")["problem"]}
    blocks = [
        (sorted(shared), sorted(method for method in ran_on if shared <= ran_on[method]))
        for shared in {a & b for a in ran_on.values() for b in ran_on.values()}
        if shared
    ]
    if not blocks:
        return None
    shared, methods = max(blocks, key=lambda b: (len(b[1]) > 1, len(b[0]) * len(b[1]), b))
    runs = runs[runs["problem"].isin(shared) & runs["method"].isin(methods)]
    repetitions = runs.groupby(["method", "problem"])["rep"].transform("size")
    weighted = runs.assign(weight=1 / (repetitions * len(shared)))
    return Contest(weighted, shared, sorted(ran_on.keys() - set(methods)))
