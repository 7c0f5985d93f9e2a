"""The scorecard's totals, and a page for each paper."""

import importlib
import importlib.util
from collections.abc import Mapping, Sequence
from types import ModuleType, SimpleNamespace

from ...core import formatting as show
from ...scoring.papers import tally
from ...scoring.papers.published import Paper
from ...scoring.papers.scorecard import Score
from ..context import Context, page_of
from ..site import Picture, Site
from ..tables import Cell, Column, Table
from .paper_tables import paper_tables

VERDICTS = ("reproduced", "better", "differs", "not-run")

Plots = Mapping[tuple[str, str], Sequence[Picture]]  # by the paper's key and the problem


def write_scorecard(site: Site, context: Context, plots: Plots | None = None) -> None:
    """`plots` are those that the problems' pages have drawn already."""
    sections = []
    for paper in context.papers:
        scores = [score for score in context.scores if score.paper == paper.key]
        section = SimpleNamespace(
            paper=paper,
            href=page_of("paper", paper.key),
            claims=tally.of_claims(scores),
            references=tally.of_references(scores),
            has_runs=any(score.runs for score in scores),
        )
        drawn = {problem: its for (key, problem), its in (plots or {}).items() if key == paper.key}
        shown = [p for p in dict.fromkeys(paper.plots or drawn) if p in drawn]
        site.page(
            section.href,
            "paper.html",
            section=section,
            tables=paper_tables(site, paper, scores),
            own_plots=_own_plots(site, paper) if section.has_runs else [],
            plots=[(problem, page_of("problem", problem), drawn[problem]) for problem in shown],
            more_plots=[(p, page_of("problem", p)) for p in drawn if p not in shown],
            details=scorecard_table(site, context, f"scorecard-{paper.key}", scores),
        )
        sections.append(section)
    site.page("scorecard.html", "scorecard.html", sections=sections, totals=_totals(site, sections))


def plotting_module(paper: Paper) -> ModuleType | None:
    name = f"pfbench.reports.figures.{paper.key}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


def scorecard_table(site: Site, context: Context, name: str, scores: Sequence[Score]) -> Table:
    def method(score: Score) -> Cell:
        label = f" ({score.label})" if score.label and score.label != score.table else ""
        return context.method_cell(score.method, f"{score.method}{label}" or show.MISSING)

    def runs(score: Score) -> Cell:
        has_page = score.runs and score.problem in context.problems
        return Cell(
            show.count(score.runs), score.runs, page_of("run", score.problem) * bool(has_page)
        )

    def verdict(score: Score) -> Cell:
        size = tally.size_of(score) if score.verdict == "differs" else "weak" * score.weak
        return Cell(score.verdict, style=f"badge {score.verdict} {size}")

    columns = [
        Column("Problem", context.problem_cell, style="words"),
        Column("Method", method, style="words"),
        Column("Quantity", "quantity", style="words"),
        Column("Verdict", verdict),
        Column("Published", lambda score: Cell(score.printed, score.published), show.general),
        Column("Ours", "ours", show.general),
        Column("Difference", "difference", show.difference),
        Column("95% from", "ours_lower", show.general, "Our own interval"),
        Column("to", "ours_upper", show.general),
        Column("Runs", runs, show.count),
        Column("Source", "table", style="words"),
        Column("Protocol", "protocol"),
        Column("Counted", lambda row: Cell("yes" if row.counted else "no", hint=row.not_counted)),
        Column("Evidence", lambda score: Cell("weak" if score.weak else score.evidence)),
        Column("Cause", "cause", style="prose"),
    ]
    return site.table(name, columns, scores, "detail")


def _totals(site: Site, sections: Sequence[SimpleNamespace]) -> Table:
    def count(header: str, name: str, hint: str = "") -> Column:
        def cell(section: SimpleNamespace) -> Cell:
            return Cell(str(getattr(section.claims, name)), getattr(section.claims, name))

        return Column(header, cell, show.count, hint)

    columns = [
        Column("Paper", lambda row: Cell(row.paper.authors, href=row.href)),
        count("Numbers counted", "total"),
        count("Reproduced", "reproduced"),
        count("Reproduced, weak evidence", "weak"),
        count("Better", "better"),
        count("Differ", "differs"),
        count("of those, within 10%", "small"),
        count("of those, by 2× or more", "large"),
        count("Not run", "not_run", "Data, a model or runs are not available"),
    ]
    return site.table("scorecard", columns, sections)


def _own_plots(site: Site, paper: Paper) -> list[Picture]:
    """Those that need no runs."""
    draw = getattr(plotting_module(paper), "paper_figures", None)
    drawn = draw() if draw else []
    return [site.picture(f"{paper.key}.{k}", *item) for k, item in enumerate(drawn, start=1)]
