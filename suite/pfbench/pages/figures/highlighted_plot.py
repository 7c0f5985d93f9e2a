"""A plot of many methods: a few in colour and named at the right, and the rest in grey."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.optimize import isotonic_regression

from .style import add_legend, new_plot

FORWARD = 5
LABEL = "label"  # the gid of a name at the right
_GREY, _GREY_INK = "#c3c8cf", "#69717c"
_LONGEST_LABEL = 26  # letters; a longer name would leave no room for the plot
_LETTER, _KEY, _LINE_HEIGHT = 0.078, 0.3, 0.2  # inches
_KEY_AT, _NAME_AT = 1.035, 1.06  # in widths of the plot


class HighlightedPlot:
    """`names` come best first. Those in `always` are brought forward wherever they come."""

    def __init__(
        self,
        x_label: str,
        y_label: str,
        names: Iterable[str],
        always: Collection[str] = (),
        height: float = 2.7,
        most: int = FORWARD,
    ) -> None:
        ordered = list(dict.fromkeys(names))
        chosen = [name for name in ordered if name in always][: 2 * FORWARD]
        others = [name for name in ordered if name not in chosen]
        room = max(most - len(chosen), 2)
        self.forward = chosen + others[: room + (len(others) == room + 1)]  # never grey just one
        rest = len(ordered) - len(self.forward)
        self._rest = f"{rest} others" if rest else ""
        labels = [*self.forward, *filter(None, [self._rest])]
        longest = max(map(len, labels), default=0)
        self._in_margin, self._height = longest <= _LONGEST_LABEL, height
        right = _KEY + _LETTER * max(longest, 9) if self._in_margin else 0.25
        self.figure, self.axes = new_plot(
            x_label, y_label, () if self._in_margin else labels, height=height, right=right
        )
        self._lines: dict[str, Line2D] = {}
        self._grey: list[Any] = []

    def plot(self, name: str, x: Any, y: Any, **style: Any) -> bool:
        """Whether it is in colour, so that the caller may add its band."""
        if name in self.forward:
            (self._lines[name],) = self.axes.plot(x, y, zorder=3, **style)
        else:
            self._grey.append(np.column_stack([x, y]).astype(float))
        return name in self.forward

    def name(self, label: str, line: Line2D) -> None:
        """Name a line that is no method's."""
        self._lines[label] = line

    def finish(self) -> Figure:
        """Call it once the axes have their scales and limits."""
        handles = dict(self._lines)
        if self._grey:
            lines = LineCollection(self._grey, colors=_GREY, linewidths=0.9, zorder=1.5)
            self.axes.add_collection(lines, autolim=False)
            ends = np.array([points[-1] for points in self._grey]).T
            dots: dict[str, Any] = {"color": _GREY, "markersize": 2.5, "zorder": 1.5}
            handles[self._rest] = self.axes.plot(*ends, "o", clip_on=False, **dots)[0]
        if self._in_margin:
            self._name_in_margin(handles)
        else:
            add_legend(self.figure, handles)
        return self.figure

    def _name_in_margin(self, lines: dict[str, Line2D]) -> None:
        axes, ends = self.axes, {name: self._end_of(line) for name, line in self._lines.items()}
        names = sorted(ends, key=lambda name: ends[name][1])
        gap = _LINE_HEIGHT / self._height
        floor = gap * (self._rest in lines)
        heights = dict(zip(names, spread([ends[n][1] for n in names], gap, floor), strict=True))
        place: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
        for name, line in lines.items():
            height, colour = heights.get(name, 0.0), line.get_color()
            key = Line2D([_KEY_AT], [height])
            key.update_from(line)
            key.set(markevery=None, **place)
            axes.add_artist(key)
            if name in ends:
                x, y = ends[name]
                leader = Line2D([x, 1, _KEY_AT], [y, y, height], color=colour, linewidth=0.5)
                leader.set(linestyle=(0, (1, 3)) if x < 0.9 else "-", **place)
                axes.add_artist(leader)
            words: dict[str, Any] = {"va": "center", "fontsize": 10, "parse_math": False}
            ink = "#1d2530" if name in ends else _GREY_INK
            axes.text(_NAME_AT, height, name, color=ink, gid=LABEL, **words, **place)

    def _end_of(self, line: Line2D) -> tuple[float, float]:
        """Its last point, as shares of the plot's width and height."""
        points = (line.get_transform() - self.axes.transAxes).transform(line.get_xydata())
        known = points[np.isfinite(points).all(axis=1)]
        x, y = known[-1].clip(0, 1) if len(known) else (1, 0)
        return float(x), float(y)


def spread(heights: Sequence[float], gap: float, floor: float) -> list[float]:
    """Rising `heights`, moved as little as keeps them `gap` apart, from `floor` to 1."""
    if not heights:
        return []
    steps = gap * np.arange(len(heights))
    lowest = isotonic_regression(np.array(heights) - steps).x
    return (np.minimum(np.maximum(lowest, floor), 1 - steps[-1]) + steps).tolist()
