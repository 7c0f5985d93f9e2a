"""A table of the report, which is shown in a page and downloads as CSV and LaTeX."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from ..storage.export import csv_cell


@dataclass(frozen=True)
class Cell:
    text: str
    value: Any = None  # sorts the column and goes to CSV; None leaves that to `text`
    href: str = ""  # from the root of the site
    style: str = ""
    hint: str = ""
    colour: str = ""
    order: float | None = None  # sorts the column, for a cell whose text goes to CSV
    bar: tuple[float, float, float] | None = None  # an interval within 0 to 1: from, at, to

    @property
    def sort_key(self) -> str:
        key = self.order if self.value is None else self.value
        return "" if key is None else repr(min(float(key), 1e308))

    def named(self, root: str) -> Markup:
        """As HTML, with its swatch, its link and its mark. `root` leads to the site's root."""
        return Markup(_named(self, root))


@dataclass(frozen=True)
class Column:
    """`source` is the name of a row's attribute, or a function that makes the cell from the row."""

    header: str
    source: str | Callable[[Any], Cell]
    spell: Callable[[Any], str] | None = None  # given for numbers
    hint: str = ""
    style: str = ""

    def cell(self, row: Any) -> Cell:
        if callable(self.source):
            return self.source(row)
        value = getattr(row, self.source)
        return number_cell(value, self.spell) if self.spell else Cell(str(value))


def number_cell(value: Any, spell: Callable[[Any], str], **looks: Any) -> Cell:
    missing = value is None or math.isnan(value)
    return Cell(spell(value), None if missing else float(value), **looks)


@dataclass(frozen=True)
class Table:
    path: str  # of its downloads, from the root of the site and without a suffix
    columns: Sequence[Column]
    rows: list[list[Cell]]
    style: str = ""

    @classmethod
    def of(
        cls, path: str, columns: Sequence[Column], rows: Iterable[Any], style: str = ""
    ) -> "Table":
        return cls(path, columns, [[column.cell(row) for column in columns] for row in rows], style)

    def only(self, headers: Sequence[str]) -> "Table":
        """Those of these columns that it has. The downloads stay whole."""
        known = [column.header for column in self.columns]
        kept = [known.index(header) for header in headers if header in known]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Table(self.path, [self.columns[i] for i in kept], rows, self.style)

    def html_rows(self, root: str) -> Markup:
        """Not a template's loop, which takes four times as long over the report's many cells."""
        starts = [_html("number" if column.spell else column.style) for column in self.columns]
        heads = [
            _attribute("data-header", column.header) * (self.style == "stacked")
            for column in self.columns
        ]
        lines = (
            "".join(map(_html_cell, row, starts, heads, itertools.repeat(root)))
            for row in self.rows
        )
        return Markup("".join(f"        <tr>{line}</tr>\n" for line in lines))

    def as_csv(self) -> str:
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(csv_cell(column.header) for column in self.columns)
        writer.writerows([_csv_value(cell) for cell in row] for row in self.rows)
        return stream.getvalue()

    def as_latex(self) -> str:
        alignment = "".join(map(_latex_alignment, self.columns))
        header = [latex_text(column.header) for column in self.columns]
        lines = [
            # The leading {} keeps a row that starts with [ or * from being read as part of \\.
            "{}" + " & ".join(texts) + r" \\"
            for texts in [header, *(map(_latex_cell, row) for row in self.rows)]
        ]
        start = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"]
        body = [r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule"]
        return "\n".join([*start, *body, r"\end{tabular}%", ""])


@functools.lru_cache(maxsize=1 << 14)
def _html(text: str) -> str:
    return str(escape(text))


def _attribute(name: str, text: str) -> str:
    return f' {name}="{_html(text)}"'


def _html_cell(cell: Cell, kind: str, attributes: str, root: str) -> str:
    if key := cell.sort_key:
        attributes += f' data-value="{key}"'
    if cell.hint:
        attributes += _attribute("title", cell.hint)
    if cell.href:
        content = _named(cell, root)
    else:
        content = f"<span>{_html(cell.text)}</span>" if cell.style else _html(cell.text)
    if cell.bar:
        low, at, high = (100 * share for share in cell.bar)
        span = f'<i style="left:{low:.1f}%;right:{100 - high:.1f}%"></i>'
        dot = f'<b style="left:{at:.1f}%"></b>'
        content = f'<span class="bar" aria-hidden="true">{span}{dot}</span>{content}'
    return f'<td class="{kind} {_html(cell.style)}"{attributes}>{content}</td>'


def _named(cell: Cell, root: str) -> str:
    name = _html(cell.text)
    if cell.href:
        name = f'<a href="{root}{_html(cell.href)}">{name}</a>'
    if cell.colour:
        name = f'<span class="swatch" style="background:{_html(cell.colour)}"></span>{name}'
    if cell.style == "marked":
        hint = "Does much better on the fixed set than on fresh problems"
        name += f' <a class="mark" href="{root}fresh.html" title="{hint}">†</a>'
    return name


def _latex_alignment(column: Column) -> str:
    return "r" if column.spell else "p{22em}" if column.style == "prose" else "l"


def _latex_cell(cell: Cell) -> str:
    """With a true minus sign, and with the mark that the page gives a method."""
    text = re.sub(r"(?<![^ (])-(?=\d)", "−", cell.text) if "-" in cell.text else cell.text
    return latex_text(text + " †" * (cell.style == "marked"))


def _csv_value(cell: Cell) -> Any:
    if cell.value is None:
        return "" if cell.text == "–" else csv_cell(cell.text)
    return int(cell.value) if float(cell.value).is_integer() else cell.value


_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "−": "$-$",
    "×": r"$\times$", "±": r"$\pm$", "≤": r"$\leq$", "≥": r"$\geq$", "∞": r"$\infty$",
    "√": r"$\surd$", "·": r"$\cdot$", "≈": r"$\approx$", "→": r"$\to$", "ℓ": r"$\ell$",
    "†": r"\dag{}", "\u0302": "",
}  # fmt: skip
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi "
_GREEK += "chi psi omega Gamma Delta Theta Lambda Pi Sigma Phi Omega"
_LATEX |= {
    unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.lower().replace('bd', 'd')}"
    ): f"$\\{name}$"
    for name in _GREEK.split()
}


@functools.lru_cache(maxsize=1 << 14)
def latex_text(text: str) -> str:
    """`text` as LaTeX that prints it, and does nothing else."""
    return "".join(map(_latex_character, re.sub(r"\s+", " ", text)))


def _latex_character(character: str) -> str:
    kind, _, code = unicodedata.decomposition(character).partition(" ")
    if kind in ("<sub>", "<super>") and " " not in code:
        command = "textsubscript" if kind == "<sub>" else "textsuperscript"
        return f"\\{command}{{{_latex_character(chr(int(code, 16)))}}}"
    return _LATEX.get(character, character if character.isprintable() else " ")
