"""Bounds, stochastic simulators and multi-fidelity methods, each on its own measures."""

import numpy as np
import pandas as pd

from ..summary import summarise
from .field import Field, Kind


def track_results(field: Field, kind: Kind) -> pd.DataFrame:
    """The summary of each series of this kind, with rivals on one problem and budget together.

    upper_ratio, gap: the medians of upper and of upper − lower over the reference. A run that
        states no upper bound has only 1, and one that states no lower bound only 0.
    held: as in the summary, but for a method that aims at a bound, stating none is a miss.
    gain: the runs that crude Monte Carlo needs for the same mean squared error, which is
        P_f (1 − P_f) / MSE, over the calls made. NaN if any run has no estimate.
    """
    runs = field.runs[(field.runs["kind"] == kind) & field.runs["pf_reference"].notna()]
    reference = runs["pf_reference"]
    upper, lower = runs["upper"].fillna(1), runs["lower"].fillna(0)
    runs = runs.assign(
        held=runs["held"].fillna(0) if kind is Kind.BOUND else runs["held"],
        upper_ratio=upper / reference,
        gap=(upper - lower) / reference,
        squared_error=(runs["pf"] - reference) ** 2,
    )
    own = runs.groupby(["problem", "variant"]).agg(
        entrant=("entrant", "first"),
        upper_ratio=("upper_ratio", "median"),
        gap=("gap", "median"),
        squared_error=("squared_error", "mean"),
        mean_calls=("calls", "mean"),
        missed=("missed", "sum"),
    )
    rows = summarise(runs).join(own, on=["problem", "variant"])
    worth = rows["reference"] * (1 - rows["reference"]) / rows["squared_error"]
    rows["gain"] = (worth / rows["mean_calls"].replace(0, np.nan)).where(rows["missed"] == 0)
    return rows.sort_values(["problem", "budget", "entrant"])
