"""The scorecard's totals, and what the papers' protocols measure besides the published numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from markers import count_of, table

from pfbench.core import formatting as show
from pfbench.core.outcome import options_text
from pfbench.pages.context import Context
from pfbench.scoring.papers.published import Paper
from pfbench.scoring.papers.tally import of_claims

Measure = Callable[[pd.DataFrame], Any]
_SERIES = ["problem", "method", "options", "budget"]


def figures(context: Context) -> dict[str, str]:
    runs = {paper.key: _runs_of(context, paper) for paper in context.papers}
    hours = sum(own["cpu_seconds"].sum() for own in runs.values()) / 3600
    distinct = context.field.runs.drop_duplicates(["problem", "method", "rep", "calls", "pf"])
    nightly_hours = distinct["cpu_seconds"].sum() / 3600  # one run can serve several budgets
    return {
        "scorecard": _totals(context),
        "baseline-cost": f"{len(context.table):,} runs, which took {hours:.1f} CPU-hours for "
        f"`paper` and {nightly_hours:.1f} for `nightly`",
        **_jaber(runs["jaber"]),
        **_bousquet(runs["bousquet"]),
        **_chakroborty(runs["chakroborty"]),
        **_perrin(runs["perrin"]),
        **_pires(runs["pires"]),
    }


def _totals(context: Context) -> str:
    def cells(scores: list[Any]) -> list[int]:
        found = of_claims(scores)
        return [found.reproduced, found.weak, found.better, found.differs, found.not_run]

    rows = [
        [paper.authors, *cells([score for score in context.scores if score.paper == paper.key])]
        for paper in context.papers
    ]
    header = ["Paper", "Reproduced", "On weak evidence", "Ours is better", "Differs", "Not run"]
    return table(header, [*rows, ["All", *cells(context.scores)]])


def _runs_of(context: Context, paper: Paper) -> pd.DataFrame:
    series = pd.DataFrame(map(vars, paper.protocol))[[*_SERIES, "label", "reps"]]
    series = series.assign(options=series["options"].map(options_text)).astype({"budget": float})
    runs = series.merge(context.table.assign(run=context.results.runs)).query("rep < reps")
    truth = runs["pf_reference"]
    return runs.assign(ratio=runs["pf"] / truth, top=runs["upper"] / truth)


def _by(runs: pd.DataFrame, keys: list[str], measures: Mapping[str, Measure]) -> str:
    """A measure may have no runs to go by, which leaves its cell empty."""
    rows = [
        [*map(_key_cell, keys, key), *(measure(own) for measure in measures.values())]
        for key, own in runs.groupby(keys, sort=False)
    ]
    return table([*(key.replace("label", "series").title() for key in keys), *measures], rows)


def _key_cell(column: str, value: Any) -> str:
    if column == "budget":
        return show.count(value)
    return value if column == "label" else f"`{value}`"


def _where(query: str, measure: Measure) -> Measure:
    return lambda runs: measure(own) if len(own := runs.query(query)) else ""


def _calls(runs: pd.DataFrame) -> str:
    return f"{runs['calls'].median():,g}"


def _held(runs: pd.DataFrame) -> str:
    return count_of(runs["held"])


def _diagnostic(runs: pd.DataFrame, name: str) -> pd.Series:
    return runs["run"].map(lambda run: run.diagnostics.get(name)).astype(float)


def _jaber(runs: pd.DataFrame) -> dict[str, str]:
    def off(own: pd.DataFrame) -> str:
        return count_of((own["pf"] / own["pf_population"] - 1).abs() > 0.2)

    def population_held(own: pd.DataFrame) -> str:
        low, high = (_diagnostic(own, f"population_{end}") for end in ("lower", "upper"))
        return count_of(own["pf_population"].between(low, high))

    def reported_and_made(own: pd.DataFrame) -> str:
        return f"{_diagnostic(own, 'reported_calls').median():g}, {_calls(own)}"

    own_fit, printed = "label == '20 added points'", "label == 'printed rule'"
    early = runs.query(f"{printed} and method != 'ak-mcs-eff' and problem.str.startswith('four')")
    zeros = (early["pf"] == 0).groupby([early["problem"], early["method"]]).mean()
    measures = {
        "Authors' program: calls reported, made": _where(
            'label == "authors\' program"', reported_and_made
        ),
        "Our fit: calls": _where(own_fit, _calls),
        "Off": _where(own_fit, off),
        "Bounds held": _where(own_fit, population_held),
        "Interval held": _where(own_fit, _held),
        "Printed rule: off": _where(printed, off),
    }
    return {
        "jaber": _by(runs.sort_values("problem", kind="stable"), ["problem", "method"], measures),
        "jaber-zeros": f"{zeros.min():.0%} to {zeros.max():.0%}",
    }


def _bousquet(runs: pd.DataFrame) -> dict[str, str]:
    def gaps(own: pd.DataFrame) -> str:
        gap = (own["upper"] - own["lower"]) / own["pf_reference"]
        means = gap.groupby(own["method"]).mean().sort_index(ascending=False)
        return ", ".join(f"{mean:.3g}" for mean in means)

    def margin(column: str) -> Measure:
        return lambda own: f"{own[column].mean():.3g}, {(own[column] < 1).mean():.0%}"

    table_2 = runs[runs["problem"].isin(runs.query("label == 'staircase start'")["problem"])]
    starts = {
        f"{s.title()} start": f"label == '{s} start'" for s in ("staircase", "diagonal", "uniform")
    }
    starts["Guided"] = "method == 'monotone-guided'"
    shifts = {f"{s.capitalize()} shift": f"label == '{s} shift'" for s in ("learned", "test-set")}
    shifts["Dominance"] = "method == 'dominance-surrogate'"
    margins = {}
    for title, query in shifts.items():
        margins |= {f"{title}: `pf`": _where(query, margin("ratio"))}
        margins |= {f"{title}: `upper`": _where(query, margin("top"))}
    return {
        "sure-bounds": _held(runs[runs["level"] == 1]),
        "monotone-gaps": _by(table_2, ["problem"], {t: _where(q, gaps) for t, q in starts.items()}),
        "shifted-margins": _by(
            runs[runs["method"].str.endswith("surrogate")], ["problem"], margins
        ),
    }


def _chakroborty(runs: pd.DataFrame) -> dict[str, str]:
    measures: dict[str, Measure] = {
        "Mean ÷ exact P_f": lambda own: f"{own['ratio'].mean():.2f} ± {own['ratio'].sem():.2f}",
        "Calls to g": _calls,
        "Their range": lambda own: f"{own['calls'].min():g} to {own['calls'].max():g}",
        "R²": lambda own: f"{_diagnostic(own, 'r_squared').median():.4f}",
        "95% interval held": _held,
    }
    own = runs[runs["method"].str.startswith("lfmc")]
    return {"lfmc": _by(own, ["problem", "method", "label"], measures)}


def _perrin(runs: pd.DataFrame) -> dict[str, str]:
    measures: dict[str, Measure] = {
        "Calls": _calls,
        "`pf` / P_f": lambda own: f"{own['ratio'].median():.2f}",
        "`upper` / P_f": lambda own: f"{own['top'].median():.2f}",
        "Last bounds that hold": _held,
        "All bounds that hold": lambda own: count_of(
            bound >= run.pf_reference
            for run in own["run"]
            for bound in run.history["upper"]
            if bound is not None
        ),
    }
    return {"point-process": _by(runs[runs["reps"] > 1], ["problem", "method", "label"], measures)}


def _pires(runs: pd.DataFrame) -> dict[str, str]:
    measures: dict[str, Measure] = {
        "Median's error": lambda own: show.signed_percent(own["ratio"].median() - 1),
        "CoV": lambda own: show.percent(own["ratio"].std() / own["ratio"].mean()),
        "95% interval held": _held,
    }
    last = runs[runs["budget"] == runs.groupby("problem")["budget"].transform("max")]
    last = last[last["reps"] > 1].sort_values(["problem", "method"], kind="stable")
    labels = last["label"].str.replace(r"(, )?[\d,]+ runs$", "", regex=True)
    return {
        "spce": _by(last.assign(label=labels), ["problem", "budget", "method", "label"], measures)
    }
