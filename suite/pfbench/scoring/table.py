"""Runs as one pandas table, with the columns that every score starts from."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..outcome import COLUMNS, Run, options_text

SeriesKey = tuple[str, str, str, int | None]  # problem, method, options, budget

_NUMBERS = ["pf", "lower", "upper", "level", "calls", "cpu_seconds", "budget"]
_NUMBERS += ["pf_reference", "pf_population", "low_fidelity_calls"]
_ROUNDING = 1e-9  # a bound that is tight to the last digits of a quadrature still holds


def series_key(problem: str, method: str, options: dict[str, Any], budget: int | None) -> SeriesKey:
    return problem, method, options_text(options), budget


def runs_table(runs: Sequence[Run], manifests: Iterable[dict[str, Any]] = ()) -> pd.DataFrame:
    """One row for each run; the index is its position in `runs`.

    variant: the method with its label or settings; unique on a problem.
    failed: the status is not `ok`.
    error: |pf / pf_reference − 1|; infinite for a failed run, so that it counts against its
        method; NaN where there is no reference, or an `ok` run gives only a bound.
    wrong: `ok`, yet off by more than a factor of 2.
    held: 1 or 0, whether the stated bounds contain the reference; NaN without either.
    """
    names = list(dict.fromkeys([*COLUMNS, *_NUMBERS]))
    table = pd.DataFrame({name: [getattr(run, name) for run in runs] for name in names})
    table[_NUMBERS] = table[_NUMBERS].astype(float)
    keys = [series_key(run.problem, run.method, run.options, run.budget) for run in runs]
    table["options"] = [key[2] for key in keys]
    variants = _variant_names(dict(zip(keys, runs, strict=True)), manifests)
    table["variant"] = [variants[key] for key in keys]

    pf, reference = table["pf"], table["pf_reference"]
    table["failed"] = failed = table["status"] != "ok"
    ratio = (pf / reference).mask((pf == 0) & (reference == 0), 1.0)
    table["error"] = (ratio - 1).abs().mask(failed & reference.notna(), np.inf)
    table["wrong"] = ~failed & ((ratio > 2) | (ratio < 0.5))
    missed = (table["lower"] > reference * (1 + _ROUNDING)) | (
        table["upper"] < reference * (1 - _ROUNDING)
    )
    stated = table["lower"].notna() | table["upper"].notna()
    table["held"] = (~missed).astype(float).where(stated & reference.notna())
    return table


def settings_in_words(options: dict[str, Any], budget: int | None) -> str:
    words = [f"{name}={value}" for name, value in options.items()]
    return ", ".join(words + ([] if budget is None else [f"budget {budget:,}"]))


def _variant_names(
    examples: dict[SeriesKey, Run], manifests: Iterable[dict[str, Any]]
) -> dict[SeriesKey, str]:
    labels = {
        series_key(s["problem"], s["method"], s["options"], s["budget"]): s["label"]
        for manifest in manifests
        for s in manifest["series"]
        if s["label"]
    }
    uses = Counter((*key[:2], labels.get(key)) for key in examples)
    names = {}
    for key, run in examples.items():
        label, settings = labels.get(key), settings_in_words(run.options, run.budget)
        if label and uses[*key[:2], label] > 1:
            label = f"{label}; {settings}"
        detail = label or settings
        names[key] = f"{run.method} ({detail})" if detail else run.method
    return names
