"""The figures that every report has."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...compat.leaderboard import Contest
from ...core.outcome import Run
from ...scoring.convergence import convergence_band
from ...scoring.ranking.ranks import Board
from .highlighted_plot import FORWARD, HighlightedPlot
from .style import Looks, add_legend, new_plot, plain_log_ticks, symbol

_ERROR_RANGE = (1e-3, 3.0)


def score_plot(boards: Sequence[Board], looks: Looks, focus: Collection[str] = ()) -> Figure:
    """Each entrant's score against the budget. The leaders and `focus` have their bands."""
    budgets = [board.budget or 1 for board in boards]
    rows = pd.concat([_ranked(board).assign(budget=board.budget) for board in boards])
    by_mean = rows.groupby("entrant", sort=False)["score"].sum().sort_values(ascending=False)
    places = rows.groupby("budget").cumcount()
    tops = [*rows["entrant"][places == 0], *rows["entrant"][places == 1]]
    styles = _entrant_styles(rows, looks)
    names, always = [*tops, *by_mean.index], {*focus} or _own_entrants(rows, looks)
    most = 3 if focus else FORWARD
    plot = HighlightedPlot("Budget, in calls to g", "Score", names, always, 3.6, most)
    for entrant, own in rows.groupby("entrant", sort=False):
        style = styles[str(entrant)] | {"linestyle": "-"}
        if plot.plot(str(entrant), own["budget"], own["score"], **style):
            band = own["budget"], own["lower"], own["upper"]
            plot.axes.fill_between(*band, color=style["color"], alpha=0.1, lw=0)
    _calls_axis(plot.axes, budgets[0] / 1.15, budgets[-1] * 1.05)
    if len(budgets) <= 6:
        plot.axes.set_xticks(budgets)
    share_axis(plot.axes)
    return plot.finish()


def own_rule_plot(board: Board, looks: Looks) -> Figure:
    """Each entrant's score, with its interval, against the calls that it chose to make."""
    rows = _ranked(board)
    styles, calls = _entrant_styles(rows, looks), rows["calls"].fillna(1).clip(lower=1)
    # Those that no other beats on both score and calls come first.
    unbeaten = rows["entrant"][calls <= calls.cummin()]
    names = [*unbeaten, *rows["entrant"]]
    plot = HighlightedPlot("Median calls to g", "Score", names, _own_entrants(rows, looks), 3.6, 7)
    for row, spent in zip(rows.itertuples(), calls, strict=True):
        style: dict[str, Any] = styles[row.entrant] | {"linestyle": "", "markersize": 6}
        if plot.plot(row.entrant, [spent], [row.score], **style):
            plot.axes.plot([spent] * 2, [row.lower, row.upper], color=style["color"], lw=1.2)
    _calls_axis(plot.axes, calls.min() / 2, calls.max() * 2)
    share_axis(plot.axes)
    return plot.finish()


def _own_entrants(rows: pd.DataFrame, looks: Looks) -> set[str]:
    return {*rows.loc[rows["method"].isin(looks.own), "entrant"]}


def _ranked(board: Board) -> pd.DataFrame:
    return board.rows[board.rows["rank_low"].notna()]


def _entrant_styles(rows: pd.DataFrame, looks: Looks) -> dict[str, dict[str, Any]]:
    """In the order of `rows`. The option sets of one method differ in their markers."""
    method_of = dict(zip(rows["entrant"], rows["method"], strict=True))
    taken = {looks.symbol_number(method) for method in method_of.values()}
    spare = (number for number in itertools.count() if number not in taken)
    styles = {}
    for entrant, method in method_of.items():
        place = sorted(name for name in method_of if method_of[name] == method).index(entrant)
        marker = symbol(next(spare)) if place else {}
        styles[entrant] = looks.line(method, markersize=4.5, linewidth=1.4, **marker)
    return styles


def profile_plot(contest: Contest, tolerance: float, looks: Looks) -> Figure:
    methods = contest.ranking()["method"].tolist()
    figure, axes = new_plot("Calls to g", f"Runs within {tolerance:.0%} of the truth", methods)
    calls = contest.runs["calls"].dropna().clip(lower=1)
    first, last = (calls.min() / 1.5, calls.max() * 2) if len(calls) else (1, 10)
    handles = {}
    for method in methods:
        spent, share = contest.profile(method, tolerance)
        x, y = np.r_[first, spent, last], np.r_[0, share, share[-1] if len(share) else 0]
        marked = [len(x) // 2, len(x) - 1]
        style = looks.line(method, markevery=marked, markersize=4.5)
        handles[method] = axes.step(x, y, where="post", **style)[0]
    _calls_axis(axes, first, last)
    share_axis(axes)
    add_legend(figure, handles)
    return figure


def best_first(summary: pd.DataFrame) -> list[str]:
    """The methods of one problem's summary, by their mean score over their series."""
    scores = summary.assign(score=summary.get("score", -summary["error"])).groupby("method")
    return scores["score"].mean().sort_values(ascending=False, kind="stable").index.tolist()


def accuracy_plot(summary: pd.DataFrame, looks: Looks) -> Figure | None:
    """Each variant's median error against its median calls. A line joins one's budgets."""
    rows = summary[summary["error"].notna() & (summary["calls"] > 0)]
    if rows.empty:
        return None
    plot = HighlightedPlot("Median calls to g", "Median error", best_first(rows), looks.own)
    # Default options come last, so that theirs is the line that gets the name.
    rows = rows.sort_values(["settings", "calls"], ascending=[False, True])
    for (method, _), points in rows.groupby(["method", "settings"], sort=False):
        style = looks.line(method, linestyle="-", linewidth=1.2, markersize=4.5)
        errors = points["error"].to_numpy().clip(*_ERROR_RANGE)
        plot.plot(method, points["calls"].to_numpy(), errors, **style)
    _calls_axis(plot.axes, rows["calls"].min() / 2, rows["calls"].max() * 1.3)
    plot.axes.set(yscale="log", ylim=_ERROR_RANGE)
    plain_log_ticks(plot.axes.yaxis, percent=True)
    return plot.finish()


def convergence_plot(
    runs: Mapping[str, Sequence[Run]], reference: float | None, looks: Looks
) -> Figure | None:
    """`runs` holds one series for each method, best first."""
    bands = {
        m: band for m, series in runs.items() if (band := convergence_band(series)) is not None
    }
    finals = [band["median"].iloc[-1] for band in bands.values() if band["median"].iloc[-1] > 0]
    if not bands or not (reference or finals):
        return None
    centre = reference or float(np.median(finals))
    limits = (centre / 5, min(centre * 5, 1.05))
    plot = HighlightedPlot("Calls to g", "Estimated failure probability", bands, looks.own)
    for method, band in bands.items():
        spent = band["calls"].to_numpy()
        low, median, high = band[["low", "median", "high"]].to_numpy().clip(*limits).T
        marked = sorted({0, len(spent) // 2, len(spent) - 1})
        style = looks.line(method, markevery=marked, markersize=5, linewidth=1.3, linestyle="-")
        if plot.plot(method, spent, median, **style):
            plot.axes.fill_between(spent, low, high, color=looks.colour(method), alpha=0.13, lw=0)
    if reference:
        plot.name("reference", plot.axes.axhline(reference, color="#444444", linewidth=0.8))
    calls = np.concatenate([band["calls"] for band in bands.values()])
    _calls_axis(plot.axes, calls.min() / 1.3, calls.max() * 1.3)
    plot.axes.set(yscale="log", ylim=limits)
    plain_log_ticks(plot.axes.yaxis)
    return plot.finish()


def history_plot(nights: Sequence[dict[str, Any]], looks: Looks) -> Figure:
    """Those that have moved the most come forward."""
    shares = pd.DataFrame(
        [night["within_10"] for night in nights], columns=[*nights[-1]["within_10"]]
    )
    order = pd.DataFrame({"moved": shares.max() - shares.min(), "level": shares.iloc[-1]})
    methods = order.sort_values(["moved", "level"], ascending=False).index
    plot = HighlightedPlot("Night", "Runs within 10% of the truth", methods, looks.own)
    for method in methods:
        plot.plot(method, shares.index + 1, shares[method], **looks.line(method, markersize=4))
    plot.axes.set_xlim(0.8, len(nights) + 0.2)
    plot.axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    share_axis(plot.axes)
    return plot.finish()


def _calls_axis(axes: Axes, first: float, last: float) -> None:
    axes.set(xscale="log", xlim=(first, last))
    plain_log_ticks(axes.xaxis)


def share_axis(axes: Axes) -> None:
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
