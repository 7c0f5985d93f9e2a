"""An axis that looks like Matplotlib's own, and is quicker to draw.

Matplotlib makes five artists for each tick, and lays all of them out several times in one drawing.
Here the first tick is drawn at every place, and each label is measured once in a process.
"""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, Tick
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ...core.arrays import Array

_extents: dict[tuple[Any, ...], Array] = {}  # of texts, from their anchors


def use_quick_axes(figure: Figure) -> None:
    """For a finished figure. Only a plain axis at the bottom or the left is replaced."""
    for axes in figure.axes:
        for axis, side in ((axes.xaxis, "bottom"), (axes.yaxis, "left")):
            is_shown = axes.axison and axis.get_visible() and axes.name == "rectilinear"
            if is_shown and side in axes.spines and _is_plain(axis, side):
                axes.add_artist(_QuickAxis(axis, side))
                axis.set_visible(False)


def parts(artist: Artist) -> Iterator[Artist]:
    """Like `findobj`, but it makes no ticks. Those that are made later copy the first."""
    yield artist
    if isinstance(artist, Axis):
        children = [artist.label, artist.offsetText, *artist.majorTicks, *artist.minorTicks]
    else:
        children = artist.get_children()
    for child in children:
        yield from parts(child)


def _is_plain(axis: Axis, side: str) -> bool:
    ticks = axis.majorTicks
    has_far_side = ticks[0].tick2line.get_visible() or ticks[0].label2.get_visible()
    looks = {(str(t.label1.get_color()), *_setting(t.label1)) for t in ticks}
    return axis.get_label_position() == side and not has_far_side and len(looks) == 1


class _QuickAxis(Artist):
    def __init__(self, axis: Axis, side: str) -> None:
        super().__init__()
        self._axis, self._spine = axis, axis.axes.spines[side]
        self._along = 0 if side == "bottom" else 1  # the coordinate that runs along the axis
        self._known: dict[tuple[float, ...], list[tuple[Tick, Array, list[str]]]] = {}
        self.set(zorder=axis.get_zorder(), clip_on=False)

    def draw(self, renderer: Any) -> None:
        self.get_tightbbox(renderer)  # which places the axis's label
        for tick, places, labels in self._ticks():
            if tick.gridline.get_visible():
                ends = np.tile([0, 1, np.nan], len(places))
                grid = Line2D(*self._points(np.repeat(places, 3), ends).T)
                grid.update_from(tick.gridline)
                grid.draw(renderer)
            tick.tick1line.set_data(*self._points(places).T)
            tick.tick1line.draw(renderer)
            for point, label in zip(self._points(places), labels, strict=True):
                tick.label1.set_position(point)
                tick.label1.set_text(label)
                tick.label1.draw(renderer)
        self._axis.label.draw(renderer)
        self._axis.offsetText.draw(renderer)

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        axis, across, point = self._axis, 1 - self._along, renderer.points_to_pixels(1)
        corners = [self._spine.get_window_extent(renderer).get_points()]
        if ticks := self._ticks():
            corners[0] = corners[0] - self._points(0, ticks[0][0].get_tick_padding() * point)
        for tick, places, labels in ticks:
            points = self._points(places)
            anchors = tick.label1.get_transform().transform(points)
            for place, anchor, label in zip(points, anchors, labels, strict=True):
                if label and tick.label1.get_visible():
                    tick.label1.set_position(place)
                    tick.label1.set_text(label)
                    corners.append(anchor + _extent(tick.label1, renderer))
        edge = np.concatenate(corners)[:, across].min()
        axis.label.set_position(self._points(0.5, edge - axis.labelpad * point)[0])
        gap = axis.OFFSETTEXTPAD * point
        corner = (0, axis.axes.bbox.ymax + gap) if self._along else (1, edge - gap)
        axis.offsetText.set_position(corner)
        for text in (axis.label, axis.offsetText):
            if text.get_text() and text.get_visible():
                anchor = text.get_transform().transform(text.get_position())
                extent = _extent(text, renderer).copy()
                extent[:, self._along] *= text is not axis.label  # no margin could help its length
                corners.append(anchor + extent)
        points = np.concatenate(corners)
        return Bbox([points.min(axis=0), points.max(axis=0)])

    def _ticks(self) -> list[tuple[Tick, Array, list[str]]]:
        """The first major and minor tick, each with the places in view and their labels."""
        axis = self._axis
        view = axis.get_view_interval()
        if (key := (*view, axis.get_tick_space())) not in self._known:
            scale, found = axis.get_transform(), []
            low, high = sorted(scale.transform(view))
            for places, formatter, first in (
                (axis.get_majorticklocs(), axis.get_major_formatter(), axis.get_major_ticks),
                (axis.get_minorticklocs(), axis.get_minor_formatter(), axis.get_minor_ticks),
            ):
                if len(places):
                    labels = formatter.format_ticks(list(places))
                    share = (scale.transform(np.array(places, dtype=float)) - low) / (high - low)
                    shown = np.abs(share - 0.5) <= 0.5 + 1e-10
                    found.append(
                        (first(1)[0], np.asarray(places)[shown], [*compress(labels, shown)])
                    )
            axis.offsetText.set_text(axis.get_major_formatter().get_offset())
            self._known = {key: found}
        return self._known[key]

    def _points(self, along: Any, across: Any = 0.0) -> Array:
        points = np.empty((np.size(along), 2))
        points[:, self._along], points[:, 1 - self._along] = along, across
        return points


def _setting(text: Text) -> tuple[Any, ...]:
    alignment = text.get_horizontalalignment(), text.get_verticalalignment()
    font = hash(text.get_fontproperties())
    return font, text.get_rotation(), text.get_rotation_mode(), text.get_parse_math(), *alignment


def _extent(text: Text, renderer: Any) -> Array:
    key = text.get_text(), type(renderer), renderer.points_to_pixels(1), *_setting(text)
    if key not in _extents:
        anchor = text.get_transform().transform(text.get_position())
        _extents[key] = text.get_window_extent(renderer).get_points() - anchor
    return _extents[key]
