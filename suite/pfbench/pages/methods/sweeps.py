"""Each sweep as a plot of the score against the option, with its table."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core import formatting as show
from ...core.files import safe_name
from ...scoring.ranking.sweeps import Curve, Sweep, is_number, sweeps
from .. import wording
from ..context import Context
from ..figures.plots import share_axis
from ..figures.style import add_legend, new_plot, plain_log_ticks, series_line
from ..site import Site
from ..tables import Column, Table

_CURVES_IN_A_PLOT = 6
_MOST_TICKS = 6


def sweep_sections(site: Site, context: Context) -> list[dict[str, Any]]:
    return [_section(site, sweep) for sweep in sweeps(context.field)]


def _section(site: Site, sweep: Sweep) -> dict[str, Any]:
    name = f"sweep-{safe_name(sweep.method)}.{safe_name(sweep.option)}"
    boards = list({curve.board.budget: curve.board for curve in sweep.curves}.values())
    caption = f"The score of {sweep.method} against {sweep.option}."
    if any(wording.has_interval(row) for curve in sweep.curves for _, row in curve.points):
        caption += " Bars are 95% intervals."
    if boards[-1].budget is None:
        caption += f" With its {wording.OWN_RULE}, the values may differ in their calls."
    if len({tuple(board.problems) for board in boards}) > 1:
        caption += " The problems differ between budgets."
    starts = range(0, len(sweep.curves), _CURVES_IN_A_PLOT)
    figures = (sweep_plot(sweep, sweep.curves[i : i + _CURVES_IN_A_PLOT]) for i in starts)
    return {
        "sweep": sweep,
        "pictures": [
            site.picture(f"{name}.{number}", caption, figure)
            for number, figure in enumerate(figures, start=1)
        ],
        "notes": wording.caveats_by_budget(boards),
        "table": _table(site, name, sweep),
    }


def sweep_plot(sweep: Sweep, curves: Sequence[Curve]) -> Figure:
    """Values that are not all numbers are set out evenly, and no line joins them."""
    values, labels = sweep.values, [_label(curve) for curve in curves]
    numeric = all(map(is_number, values))
    words = [str(value) for value in values]
    figure, axes = new_plot(sweep.option, "Score", labels)
    handles = {}
    for number, (label, curve) in enumerate(zip(labels, curves, strict=True)):
        aside = 0.08 * (number - (len(curves) - 1) / 2)
        x = np.array([v if numeric else values.index(v) + aside for v, _ in curve.points])
        rows = [row for _, row in curve.points]
        style = series_line(number)
        if not numeric:
            style["linestyle"] = ""
        handles[label] = axes.plot(x, [row.score for row in rows], markersize=5, **style)[0]
        for at, row in zip(x, rows, strict=True):
            if wording.has_interval(row):
                axes.plot([at, at], [row.lower, row.upper], color=style["color"], alpha=0.5, lw=1)
    if not numeric:
        axes.set_xticks(range(len(values)), words, parse_math=False)
        axes.set_xlim(-0.5, len(values) - 0.5)
    else:
        if 0 < 10 * values[0] <= values[-1]:
            axes.set(xscale="log", xlim=(values[0] / 1.2, values[-1] * 1.2))
            plain_log_ticks(axes.xaxis)
        if len(values) <= _MOST_TICKS:
            axes.set_xticks(values)
    share_axis(axes)
    add_legend(figure, handles)
    return figure


def _label(curve: Curve) -> str:
    return ", ".join(filter(None, [wording.budget_title(curve.board.budget), curve.others]))


def _table(site: Site, name: str, sweep: Sweep) -> Table:
    rows = [
        SimpleNamespace(
            series=_label(curve),
            value=value,
            score=row.score,
            lower=row.lower if wording.has_interval(row) else None,
            upper=row.upper if wording.has_interval(row) else None,
            calls=row.calls,
            problems=len(curve.board.problems),
        )
        for curve in sweep.curves
        for value, row in curve.points
    ]
    columns = [
        Column("Series", "series"),
        Column(sweep.option, "value"),
        Column("Score", "score", wording.share),
        Column("95% from", "lower", _share),
        Column("to", "upper", _share),
        Column("Calls", "calls", show.count, "Median over problems of the median"),
        Column("Problems", "problems", show.count),
    ]
    return site.table(name, columns, rows)


def _share(value: float | None) -> str:
    return show.MISSING if value is None else wording.share(value)
