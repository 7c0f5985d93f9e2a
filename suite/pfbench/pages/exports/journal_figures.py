"""A figure of the report, set again as a PDF that fills one column of a journal."""

import functools
import io
import math
import zlib
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ...core.files import write_atomically
from ..figures.highlighted_plot import LABEL
from ..figures.quick_axis import parts
from ..figures.style import add_legend

COLUMN_WIDTH = 3.5  # inches
FONT_SIZE = 8  # points
# Both come with Matplotlib. The first suits a journal's Times, and is the quicker to embed.
_FONTS = ["STIXGeneral", "DejaVu Sans"]
_USUAL_LETTERS = "".join(map(chr, range(32, 127))) + "−×…"
_LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND_ROW = 0.55, 0.14, 0.08, 0.46, 0.142  # inches
_PLOT_SCALE = 0.72  # of the height on the page
_LEGEND_KEY, _LETTER = 0.45, 0.052  # inches: a key with its gaps, and the mean width of a letter
_NAME_LETTER = 0.058  # inches: with room to spare, since the margin cannot grow
_PALEST = 0.55  # the luminance of the palest line that still prints well


def as_pdf(figure: Figure) -> bytes:
    """This changes `figure`. It is laid out anew and not shrunk, so its text stays legible."""
    rows = _narrow_the_legend(figure)
    _resize(figure, _LEGEND_ROW * rows)
    for artist in parts(figure):
        if isinstance(artist, Text):
            artist.set_fontfamily(_fonts())
            artist.set_math_fontfamily("stix")
            artist.set_fontsize(FONT_SIZE)
        elif isinstance(artist, Line2D):
            artist.set_linewidth(0.75 * artist.get_linewidth())
            _darken(artist)
    stream = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        figure.set_dpi(400)
        FigureCanvasPdf(figure).print_pdf(stream, metadata={"CreationDate": None})
    return stream.getvalue()


@functools.cache
def _fonts() -> list[str]:
    """First the usual letters alone: cutting them out of the whole font takes a third of a PDF."""
    whole, name = font_manager.findfont(_FONTS[0]), f"{_FONTS[0]} for pfbench"
    options = subset.Options(layout_features=["kern", "liga"], glyph_names=True, name_IDs=["*"])
    options.notdef_outline = True
    options.drop_tables += ["FFTM"]
    cutter, content = subset.Subsetter(options), io.BytesIO()
    cutter.populate(text=_USUAL_LETTERS)
    with subset.load_font(str(whole), options) as font:
        cutter.subset(font)
        font.save(content)
    file = Path(matplotlib.get_cachedir(), f"pfbench-{zlib.crc32(content.getvalue()):08x}.ttf")
    try:
        if not (file.is_file() and file.read_bytes() == content.getvalue()):
            write_atomically(file, content.getvalue())
    except OSError:
        return _FONTS
    entry = font_manager.FontEntry(fname=str(file), name=name, weight=400, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return [name, *_FONTS]


def _narrow_the_legend(figure: Figure) -> int:
    """Its number of rows."""
    if not figure.legends:
        return 0
    old: Legend = figure.legends.pop()
    labels = [text.get_text() for text in old.get_texts()]
    widest = _LEGEND_KEY + _LETTER * max(map(len, labels), default=0)
    columns = max(1, min(3, int(COLUMN_WIDTH / widest)))
    add_legend(
        figure,
        list(zip(labels, old.legend_handles, strict=True)),
        loc="outside lower center" if figure.get_layout_engine() else "lower center",
        ncols=columns,
        fontsize=FONT_SIZE,
        labelspacing=0.25,
        handletextpad=0.4,
        columnspacing=0.8,
        borderaxespad=0.1,
    )
    return math.ceil(len(labels) / columns)


def _resize(figure: Figure, legend_height: float) -> None:
    width, height = figure.get_size_inches()
    if figure.get_layout_engine():  # a paper's own figure, which finds its margins itself
        figure.set_size_inches(COLUMN_WIDTH, height * COLUMN_WIDTH / width + legend_height + 0.3)
        return
    (axes,) = figure.axes
    plot, below = _PLOT_SCALE * height * axes.get_position().height, _BELOW + legend_height
    whole = below + plot + _ABOVE
    figure.set_size_inches(COLUMN_WIDTH, whole)
    names = [len(text.get_text()) for text in axes.texts if text.get_gid() == LABEL]
    across = 1 - (_LEFT + _RIGHT + _NAME_LETTER * max(names, default=0)) / COLUMN_WIDTH
    axes.set_position((_LEFT / COLUMN_WIDTH, below / whole, across, plot / whole))


def _darken(line: Line2D) -> None:
    """A pale colour would fade in grey. What is grey already, such as the grid, is meant to."""
    red, green, blue = to_rgb(line.get_color())
    luminance = 0.299 * red + 0.587 * green + 0.114 * blue
    if luminance > _PALEST and not red == green == blue:
        scale = _PALEST / luminance
        line.set_color((scale * red, scale * green, scale * blue))
