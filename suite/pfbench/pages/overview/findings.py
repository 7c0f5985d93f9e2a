"""The pages that check methods' claims: the audit, and the nights."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...core import formatting as show
from ..context import Context, page_of
from ..figures.plots import history_plot
from ..site import Site
from ..tables import Cell, Column, Table
from .boards import SILENTLY_WRONG


def write_audit(site: Site, context: Context) -> None:
    defaults = context.audit["settings"] == ""
    site.page(
        "audit.html",
        "audit.html",
        defaults=audit_table(site, context, "audit", context.audit[defaults]),
        others=audit_table(site, context, "audit-other-settings", context.audit[~defaults]),
    )


def audit_table(site: Site, context: Context, name: str, rows: pd.DataFrame) -> Table:
    def method(row: Any) -> Cell:
        return context.method_cell(
            row.method, f"{row.method} ({row.settings})" if row.settings else ""
        )

    def worst(row: Any) -> Cell:
        if not row.worst_held < 1:
            return Cell(show.MISSING)
        text = f"{row.worst_problem}: {row.worst_held:.0%}"
        return Cell(text, href=page_of("problem", row.worst_problem))

    def finding(row: Any) -> Cell:
        return Cell(row.finding, style=f"badge {row.finding.split()[0]}")

    if "budget" not in rows:
        rows = rows.assign(budget=float("nan"))
    columns = [
        Column("Method", method, style="words"),
        Column("Budget", "budget", show.count, "A dash is the method's own stopping rule"),
        Column("Finding", finding),
        Column("Stated level", "level", show.percent, "The mean over its runs"),
        Column("Held", "held", show.percent, "Among ok runs that state an interval or bound"),
        Column("95% from", "held_low", show.percent),
        Column("to", "held_high", show.percent),
        Column("Held, of all runs", "held_overall", show.percent),
        Column("Held least on", worst),
        Column("Width / P_f", "width", show.general, "Median of (upper − lower) / reference"),
        Column("Silently wrong", "wrong", show.percent, SILENTLY_WRONG),
        Column("Not ok", "failed", show.percent, "Cut short, not converged or crashed"),
        Column("Runs", "runs", show.count),
        Column("Problems", "problems", show.count),
    ]
    return site.table(name, columns, rows.itertuples())


def write_history(site: Site, context: Context, nights: Sequence[dict[str, Any]]) -> None:
    latest_first = [SimpleNamespace(number=i + 1, **night) for i, night in enumerate(nights)][::-1]
    columns = [
        Column("Night", "number", show.count),
        Column("Date (UTC)", "date"),
        Column("Commit", lambda night: Cell(", ".join(night.commits))),
        Column("Runs", "runs", show.count),
        Column("Errors and timeouts", "failed", show.count),
        Column("Missing", "missing", show.count),
        Column(
            "Regressions", lambda n: Cell(str(len(n.regressions)), len(n.regressions)), show.count
        ),
    ]
    flagged = [
        SimpleNamespace(date=night.date, problem=problem, variant=variant, change=change)
        for night in latest_first
        for problem, variant, change in night.regressions
    ]
    flagged_columns = [
        Column("Date (UTC)", "date"),
        Column("Problem", context.problem_cell),
        Column("Method", "variant"),
        Column("Change since the night before", "change"),
    ]
    caption = "Each method over all its budgets, on the fixed problems that it ran on that night."
    caption += " Those that have moved the most are named."
    site.page(
        "history.html",
        "history.html",
        nights=site.table("nights", columns, latest_first, style="stacked"),
        regressions=site.table("regressions", flagged_columns, flagged, style="stacked"),
        picture=site.picture("history", caption, history_plot(nights, context.looks)),
    )
