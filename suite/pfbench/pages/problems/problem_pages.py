"""One page for each problem, and their index."""

import sys
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...catalogue.reference_files import reference_for_version, stored_reference
from ...core import formatting as show
from ...core.errors import describe
from ...core.files import safe_name
from ...core.outcome import Run
from ...core.problem import Problem
from ...scoring.papers.published import Paper
from ...scoring.table import series_key
from .. import wording
from ..context import Context, page_of
from ..figures.plots import accuracy_plot, best_first, convergence_plot
from ..figures.regions import region_plot
from ..overview.score_grids import budget_grid
from ..papers.paper_pages import Plots, plotting_module, scorecard_table
from ..papers.problem_view import ProblemView
from ..site import Picture, Site
from ..tables import Cell, Column, Table
from .formulas import typeset
from .run_pages import RUNS
from .side_by_side import side_by_side


def write_problem_pages(site: Site, context: Context) -> Plots:
    """Returns the papers' plots, which their own pages show too."""
    plots = {
        (paper.key, name): pictures
        for name in context.problems
        for paper, pictures in _write_page(site, context, name)
    }
    columns = [
        Column("Problem", context.problem_cell),
        Column("Inputs", "dimension", show.count),
        Column("Reference P_f", "reference", show.precise_probability),
        Column("Published", "published", show.precise_probability),
        Column("Origin", lambda row: Cell(row.origin or show.MISSING)),
        Column("Tags", lambda row: Cell(", ".join(row.tags))),
    ]
    rows = [SimpleNamespace(problem=name, **about) for name, about in context.problems.items()]
    site.page(
        "problems.html", "list.html", title="Problems", table=site.table("problems", columns, rows)
    )
    return plots


def result_columns() -> list[Column]:
    """For rows of the summary."""
    return [
        Column("Score", "score", wording.share, "The mean of the four targets"),
        Column("Median P_f", "pf", show.probability),
        Column("Error", "error", show.percent, "Median; a failed run is infinitely wrong"),
        Column("Bias", "bias", show.signed_percent, "Median signed error of the estimates given"),
        Column("CoV", "cov", show.percent, "Of the estimates, across repetitions"),
        Column("Calls", "calls", show.count, "Median"),
        Column("CPU s", "cpu_seconds", show.seconds, "Median"),
        Column("Failed", "failed", show.count, "Crashed, timed out, or gave no answer"),
        Column("Unfinished", "unfinished", show.count, "Answered, but cut short or not converged"),
        RUNS,
        Column("Lower", "lower", show.probability, "Median"),
        Column("Upper", "upper", show.probability, "Median"),
        Column("Held", "held", show.percent, "A failed run counts as a miss"),
        Column("Error on population", "population_error", show.percent, "Against its own sample"),
        Column("Low-fidelity calls", "low_fidelity_calls", show.count, "Median"),
    ]


def with_content(columns: list[Column], rows: pd.DataFrame) -> list[Column]:
    """Without the columns that have nothing to say of these rows."""
    empty = {*rows.columns[rows.isna().all()]} - {"pf", "cov"}
    if not (rows["low_fidelity_calls"] > 0).any():
        empty.add("low_fidelity_calls")
    if rows["reference"].isna().all():
        empty.add("population_error")
    return [column for column in columns if column.source not in empty]


def failures_table(site: Site, context: Context, name: str, runs: pd.DataFrame) -> Table | None:
    failed = runs[runs["status"] != "ok"]
    if failed.empty:
        return None
    rows = failed.groupby(["problem", "method", "variant", "status"])["message"].agg(
        runs="size", message="first"
    )
    columns = [
        Column("Problem", context.problem_cell),
        Column("Method", context.method_column("variant")),
        Column("Status", "status"),
        RUNS,
        Column("First message", "message", style="prose"),
    ]
    return site.table(name, columns, rows.reset_index().itertuples())


def _write_page(site: Site, context: Context, name: str) -> list[tuple[Paper, list[Picture]]]:
    about, stem = context.problems[name], f"problem-{safe_name(name)}"
    runs, summary, skipped, contenders = (
        context.rows(table, "problem", name)
        for table in ("table", "summary", "skipped", "field.contenders")
    )
    columns = [Column("Method", context.method_column("variant")), *result_columns()]
    scores = [score for score in context.scores if score.problem == name and score.ours is not None]
    live = context.live_problem(name)
    entrant = Column("Method", lambda row: context.entrant_cell(row.entrant))
    papers = [
        (paper, pictures)
        for paper in context.papers
        if live and (pictures := _paper_pictures(site, context, paper, live, runs))
    ]
    site.page(
        page_of("problem", name),
        "problem.html",
        problem=about,
        formula=typeset(about["formula"]),
        runs=page_of("run", name),
        inputs=_grouped_inputs(about["inputs"]),
        record=_reference_record(about),
        intervals=side_by_side(site, context, stem, runs) if about["reference"] is None else None,
        scores=budget_grid(site, f"{stem}.scores", contenders, ["entrant"], [entrant]),
        results=site.table(stem, with_content(columns, summary), summary.itertuples()),
        failures=failures_table(site, context, f"{stem}.failures", runs),
        skipped=skipped.groupby("why")["method"].agg(", ".join).to_dict(),
        published=scorecard_table(site, context, f"{stem}.published", scores) if scores else None,
        pictures=[
            site.picture(f"{stem}.{number}", *drawn)
            for number, drawn in enumerate(_standard_figures(context, name, summary, live), start=1)
        ],
        papers=papers,
    )
    return papers


def _reference_record(about: dict[str, Any]) -> dict[str, Any]:
    """The file's details, only if it gives the very value that the runs are scored against."""
    found = reference_for_version(about["name"], about["version"]) if "version" in about else None
    found = found or stored_reference(about["name"], about["fingerprint"])
    return found if found and found["pf"] == about["reference"] else {}


def _grouped_inputs(inputs: dict[str, str]) -> list[tuple[str, str]]:
    names: dict[str, list[str]] = {}
    for name, words in inputs.items():
        names.setdefault(words, []).append(name)
    shown = {
        w: alike if len(alike) <= 8 else [*alike[:2], "…", alike[-1]] for w, alike in names.items()
    }
    return [(", ".join(alike), words) for words, alike in shown.items()]


def _standard_figures(
    context: Context, name: str, summary: pd.DataFrame, live: Problem | None
) -> Iterator[tuple[str, Figure]]:
    if live and (region := region_plot(live)):
        yield region
    if figure := accuracy_plot(summary, context.looks):
        yield (
            "Accuracy against cost; a line joins a method's budgets. A point on an edge lies "
            "beyond it, and failures go on top. The best scores on this problem are in colour.",
            figure,
        )
    series = _runs_by(context, context.rows("principal", "problem", name), "method")
    series = {method: series[method] for method in best_first(summary)}
    if figure := convergence_plot(series, context.problems[name]["reference"], context.looks):
        yield "Median and quartiles of the estimate as calls are made, cut at the edges.", figure


def _runs_by(context: Context, rows: pd.DataFrame, column: str) -> dict[str, list[Run]]:
    runs = context.results.runs
    return {
        str(key): [runs[i] for i in index] for key, index in rows.groupby(column).groups.items()
    }


def _paper_pictures(
    site: Site, context: Context, paper: Paper, problem: Problem, rows: pd.DataFrame
) -> list[Picture]:
    on_it = [s for s in paper.protocol if s.problem == problem.name]
    if not on_it:
        return []
    protocol = {series_key(s.problem, s.method, s.options, s.budget) for s in on_it}
    rows = rows[rows["method"].isin([s.method for s in on_it])]
    runs = {
        variant: series
        for variant, series in _runs_by(context, rows, "variant").items()
        if series_key(problem.name, series[0].method, series[0].options, series[0].budget)
        in protocol
    }
    if not runs or (module := plotting_module(paper)) is None:
        return []
    view = ProblemView(problem, runs, context.looks.colour, context.looks.symbol)
    stem = safe_name(problem.name)
    try:
        drawn = enumerate(module.figures(view), start=1)
        return [site.picture(f"{paper.key}.{stem}.{number}", *item) for number, item in drawn]
    except Exception as error:  # a night with odd runs must still be published
        print(f"no plots of {paper.key} on {problem.name}: {describe(error)}", file=sys.stderr)
        return []
