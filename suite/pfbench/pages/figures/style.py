"""How figures look: a colour and a symbol for each method, and axes that are quick to draw."""

import colorsys
import contextlib
import functools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from unittest import mock

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

RC: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pfbench",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titley": 1.0,  # or each drawing looks for what a title must clear
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}

# Colours of Okabe and Ito and of Paul Tol, which stay apart under colour blindness. There are
# more methods than such colours, so each round has its own shade.
_PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933",
    "#882255",
)  # fmt: skip
_SHADES = (0.0, 0.1, -0.09, 0.17)
_FOR_USERS = ("#000000", "#777777", "#663300")
# These tell series apart in grey. The plainest come first.
_SHAPES = "os^vDP<X>*"
_FILLS = [{"fillstyle": "full", "markerfacecolor": face} for face in ("auto", "white")] + [
    {"fillstyle": half, "markerfacecolor": "auto", "markerfacecoloralt": "white"}
    for half in ("left", "bottom", "right", "top")
]
_DASHES = ("-", "--", ":", "-.")

WIDTH = 5.4  # inches: legible when a phone shrinks it
_PLOT_HEIGHT, _LEFT, _BELOW, _LEGEND_ROW = 2.7, 0.8, 0.55, 0.185

_parser = functools.cache(MathTextParser)


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Within it, figures are made and saved in the report's style."""
    # Each renderer would make a parser of its own, and parse each tick's 10⁻³ again.
    one_parser = mock.patch("matplotlib.textpath.MathTextParser", _parser, create=True)
    with matplotlib.rc_context(RC), one_parser, warnings.catch_warnings():
        # The browser draws the text, with fonts of its own. A PDF shows a box.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Looks:
    """Built-in methods have one colour in every report; a user's own are dark, to stand out.

    Each method of a report also has a symbol of its own, so that no figure depends on colour.
    The plainest go to a user's own methods, and then in the order of `present`.
    """

    def __init__(self, built_in: Iterable[str], present: Iterable[str]) -> None:
        known, shown = sorted(built_in), list(present)
        own = sorted({*shown} - {*known})
        self._colours = {
            name: _shaded(palette[i % len(palette)], _SHADES[i // len(palette) % len(_SHADES)])
            for names, palette in ((known, _PALETTE), (own, _FOR_USERS))
            for i, name in enumerate(names)
        }
        self.own = frozenset(own)
        self._order = list(dict.fromkeys([*own, *shown, *known]))

    def colour(self, method: str) -> str:
        return self._colours[method]

    def symbol_number(self, method: str) -> int:
        return self._order.index(method)

    def symbol(self, method: str) -> dict[str, Any]:
        return symbol(self.symbol_number(method))

    def line(self, method: str, **changes: Any) -> dict[str, Any]:
        return series_line(self.symbol_number(method)) | {"color": self.colour(method)} | changes


def symbol(number: int) -> dict[str, Any]:
    """Arguments of `plot` for a marker. The first 60 all differ."""
    fill, shape = divmod(number, len(_SHAPES))
    return {"marker": _SHAPES[shape], "markeredgewidth": 0.7, **_FILLS[fill % len(_FILLS)]}


def series_line(number: int) -> dict[str, Any]:
    colour, dashes = _PALETTE[number % len(_PALETTE)], _DASHES[number % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "clip_on": False, **symbol(number)}


def _shaded(colour: str, lighter: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    saturation *= 1 - 2.5 * max(lighter, 0)  # lighter alone would turn neon
    return to_hex(colorsys.hls_to_rgb(hue, max(lightness + lighter, 0), saturation))


def new_plot(
    x_label: str,
    y_label: str,
    legend: Iterable[str] = (),
    *,
    height: float = _PLOT_HEIGHT,
    right: float = 0.25,
) -> tuple[Figure, Axes]:
    """Margins are fixed, with room for the legend: automatic layout would triple the time."""
    labels = list(legend)
    below = (
        _BELOW + _LEGEND_ROW * np.ceil(len(labels) / _legend_columns(labels)) + 0.1 * bool(labels)
    )
    whole = height + below + 0.12
    figure = Figure(figsize=(WIDTH, whole))
    box = (_LEFT / WIDTH, below / whole, 1 - (_LEFT + right) / WIDTH, height / whole)
    axes = figure.add_axes(box)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(True)
    axes.set_axisbelow(True)
    return figure, axes


def add_legend(
    figure: Figure, handles: Mapping[str, Any] | list[tuple[str, Any]], **changes: Any
) -> None:
    entries = list(handles.items()) if isinstance(handles, Mapping) else handles
    labels = [label if len(label) <= 60 else f"{label[:59]}…" for label, _ in entries]
    layout: dict[str, Any] = {"loc": "lower left", "ncols": _legend_columns(labels)}
    layout |= {"fontsize": 8.5, "handlelength": 2.8, "columnspacing": 1.2}
    legend = figure.legend(
        [handle for _, handle in entries],
        ["x"] * len(labels),  # Matplotlib drops a label that starts with _, and typesets $...$
        **layout | changes,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _legend_columns(labels: list[str]) -> int:
    longest = max(map(len, labels), default=0)
    return 3 if longest <= 18 else 2 if longest <= 30 else 1


def plain_log_ticks(axis: Axis, percent: bool = False) -> None:
    """Ticks for a logarithmic axis whose limits are set."""
    low, high = axis.get_view_interval()
    steps = (1,) if high / low > 200 else (1, 2, 5) if high / low > 5 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=9))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(_percent if percent else _short))


def _percent(value: float, _: object) -> str:
    return f"{100 * value:g}%"


def _short(value: float, _: object) -> str:
    if 0.01 <= value < 1e5:
        return f"{value:,g}"
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
