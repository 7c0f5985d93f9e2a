"""For a problem with no reference: the methods' intervals side by side, and whether they agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.agreement import Agreement, agreement
from ...core import formatting as show
from ..context import Context
from ..figures.style import WIDTH, Looks, plain_log_ticks
from ..site import Picture, Site
from ..tables import Cell, Column, Table

_ROW, _BELOW = 0.42, 0.55  # inches
_CAPTION = (
    "Each method's estimate and interval, as medians over its repetitions. An arrow means that "
    "the interval goes on."
)


@dataclass(frozen=True)
class SideBySide:
    verdict: str
    details: list[str]
    table: Table
    pictures: list[Picture]


def side_by_side(site: Site, context: Context, stem: str, runs: pd.DataFrame) -> SideBySide | None:
    if runs["failed"].all():
        return None
    found = agreement(runs)
    columns = [
        Column("Method", context.method_column("variant")),
        Column("P_f", "pf", show.probability),
        Column("Lower", "lower", show.probability),
        Column("Upper", "upper", show.probability),
        Column("Confidence", "level", show.percent),
        Column("Calls", "calls", show.count),
        Column("Runs", "runs", show.count, "Those that gave an answer"),
        Column("Unfinished", "unfinished", show.count, "Answered, but cut short or not converged"),
        Column("Against the others", _against, style="prose"),
    ]
    caption = _CAPTION + " The band is what every interval holds." * (found.common is not None)
    figure = _plot(found, context.looks)
    return SideBySide(
        *verdict(found),
        site.table(f"{stem}.intervals", columns, found.rows.itertuples()),
        [] if figure is None else [site.picture(f"{stem}.intervals", caption, figure)],
    )


def verdict(found: Agreement) -> tuple[str, list[str]]:
    rows = found.rows
    stated = rows[rows["has_interval"]]
    if stated.empty:
        return "Agreement cannot be judged.", ["No method here gives an interval."]
    if found.common is None:
        lowest, highest = stated.loc[stated["upper"].idxmin()], stated.loc[stated["lower"].idxmax()]
        return "The methods disagree.", [
            f"{lowest['variant']} puts P_f below {show.probability(lowest['upper'])}, and "
            f"{highest['variant']} above {show.probability(highest['lower'])}. A method that "
            "misses a failure region comes out too low, so doubt the lower one first."
        ]
    span = " to ".join(map(show.probability, found.common))
    outside = [
        f"{row.variant} gives no interval, and its {show.probability(row.pf)} lies outside that."
        for row in rows.itertuples()
        if row.conflicts and not row.has_interval
    ]
    is_unanimous = not outside
    if found.strays:
        outside.append(
            f"Those are medians: in {found.strays:,} of {stated['runs'].sum():,} runs, the run's "
            "own interval misses that range."
        )
    if stated["method"].nunique() == 1:
        return "Only one method gives an interval.", [
            f"{stated['method'].iloc[0]} puts P_f within {span}.",
            *outside,
            "Run another, such as subset or auto, to check it.",
        ]
    return "The methods agree." if is_unanimous else "The intervals agree.", [
        f"Every interval holds {span}.",
        *outside,
        "That is no proof: a wide interval agrees with anything, and all may miss the same region.",
    ]


def _against(row: Any) -> Cell:
    if row.conflicts:
        return Cell(f"disagrees with {', '.join(row.conflicts)}")
    return Cell("agrees" if row.checked else show.MISSING)


def _plot(found: Agreement, looks: Looks) -> Figure | None:
    rows = found.rows
    numbers = rows[["pf", "lower", "upper"]].to_numpy()
    if not (numbers > 0).any():
        return None
    left, right = numbers[numbers > 0].min() / 1.3, numbers[numbers > 0].max() * 1.3
    height = _ROW * len(rows) + _BELOW + 0.15
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes((0.05, _BELOW / height, 0.9, 1 - (_BELOW + 0.05) / height))
    axes.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.6, -0.8), yticks=[])
    axes.set_xlabel("P_f", parse_math=False)
    axes.spines["left"].set_visible(False)
    axes.grid(True)
    plain_log_ticks(axes.xaxis)
    if found.common is not None:
        axes.axvspan(*np.clip(found.common, left, right), color="#009e73", alpha=0.15, lw=0)
    for place, row in enumerate(rows.itertuples()):
        style: dict[str, Any] = {"color": looks.colour(row.method), "clip_on": False}
        label = row.variant if len(row.variant) <= 70 else f"{row.variant[:69]}…"
        axes.text(left, place - 0.25, label, fontsize=8.5, parse_math=False)
        if row.has_interval:
            ends = row.lower if row.lower > 0 else left, row.upper if row.upper > 0 else right
            axes.plot(ends, [place, place], linewidth=2, **style)
            marks = "|" if row.lower > 0 else "<", "|" if row.upper > 0 else ">"
            for end, mark in zip(ends, marks, strict=True):
                axes.plot(end, place, marker=mark, markersize=7, **style)
        if row.pf > 0:
            axes.plot(row.pf, place, marker="o", markersize=6, **style)
    return figure
