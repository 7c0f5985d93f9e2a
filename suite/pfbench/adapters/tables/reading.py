"""Reading columns of numbers, a block of lines at a time.

NumPy's reader tries each block first. A block that it refuses is read cell by cell, which copes
with more, and knows the line and column of a fault.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TextIO

import numpy as np

from ...core.distributions import Array
from ...core.errors import UsageError
from ...core.numerals import MARKS, OTHER_MARK, has_two_readings, number, only_mark
from .layout import Layout, records, tidy
from .totals import ADVICE, LABEL, Label, find_summary

BLOCK_CHARACTERS = 2**20
_LONGEST_CELL_IN_LINES = 1000
_COMMENT = re.compile(r"\s*#+(\s|$)")  # but not #N/A
_OVERFLOW = re.compile("#+")
_UNIT = re.compile(r"\[\D.*\]|\(\D.*\)")
_OPEN_QUOTE = "a quotation mark opens here and is not closed"
# What 1.234 or 1,234 means beside a delimiter, when no other cell says.
_CUSTOM = {(",", "."), (";", ","), ("\t", "."), (" ", "."), ("|", ".")}


def read_columns(layout: Layout, columns: Sequence[int], decimal: str | None) -> Array:
    """One row of the result for each of `columns`. The first is the response."""
    if decimal is not None and decimal not in MARKS:
        raise UsageError(f"decimal must be '.' or ',', not {decimal!r}")
    reader = _BlockReader(layout, columns, decimal)
    # A byte that does not decode matters only inside a number, where it is then reported.
    with layout.path.open(encoding=layout.encoding, errors="replace") as file:
        blocks = [reader.read(*block) for block in _blocks(file, layout.header_line)]
    reader.check_grouping()
    if not sum(block.shape[1] for block in blocks):
        raise layout.error(layout.header_line, None, "no rows follow the header")
    table = np.concatenate(blocks, axis=1)
    if summary := find_summary(table, reader.labels, reader.last_line):
        raise layout.error(*summary)
    return table


def _blocks(file: TextIO, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """The number of each block's first line, and its lines. No block ends inside quotes."""
    first = 1 + len(list(islice(file, skipped)))
    while lines := file.readlines(BLOCK_CHARACTERS):
        if "".join(lines).count('"') % 2:
            for line in islice(file, _LONGEST_CELL_IN_LINES):
                lines.append(line)
                if line.count('"') % 2:
                    break
        yield first, lines
        first += len(lines)


class _BlockReader:
    def __init__(self, layout: Layout, columns: Sequence[int], decimal: str | None) -> None:
        self._layout, self._columns = layout, columns
        self._mark, self._mark_is_given = decimal, decimal is not None
        self._width = max(i for i, name in enumerate(layout.names) if name) + 1
        # A first column with no name is an index, as pandas and R write it.
        self._gaps = [i for i in range(1, self._width) if not layout.names[i]]
        self._doubtful: dict[int, tuple[int, str]] = {}  # by column, a cell read as thousands
        self._with_fractions: set[int] = set()
        self._plainly_grouped: set[int] = set()
        self._unread = [i for i in range(self._width) if i not in columns]
        self._labelled: dict[int, tuple[int, str]] = {}  # by line, a cell such as "Total"
        self._rows = 0
        self.labels: list[Label] = []
        self.last_line = 0

    def read(self, first: int, lines: list[str]) -> Array:
        values = self._read(first, lines)
        self._rows += values.shape[1]
        if values.shape[1]:
            blank = self._layout.delimiter + " \t\n"
            backwards = zip(range(first + len(lines) - 1, 0, -1), reversed(lines), strict=False)
            self.last_line = next(
                n for n, line in backwards if line.strip(blank) and not self._is_comment(line)
            )
        return values

    def _read(self, first: int, lines: list[str]) -> Array:
        if self._mark is None:
            if (whole_numbers := self._quickly(lines, np.int64)) is not None:
                return whole_numbers
            self._mark = self._decimal_mark(first, lines)
        values = self._quickly(lines, np.float64) if self._mark else None
        if values is None:
            values = self._cell_by_cell(first, lines)
        fractional = (values % 1 != 0).any(axis=1)
        self._with_fractions.update(np.compress(fractional, self._columns).tolist())
        return values

    def check_grouping(self) -> None:
        """A lone 1.234 among decimal commas is as likely a slip as a thousand."""
        for column, (line, text) in self._doubtful.items():
            if column in self._with_fractions - self._plainly_grouped and not self._mark_is_given:
                raise self._ambiguous(line, column, text)

    def _quickly(self, lines: list[str], kind: type) -> Array | None:
        delimiter, blank = self._layout.delimiter, self._layout.delimiter + " \t\n"
        rows = [line for line in lines if line.strip(blank)]
        text = "".join(rows)
        if not rows or self._gaps or rows[-1].count('"') % 2:
            return None
        if "#" in text and any(map(_COMMENT.match, rows)):
            return None
        if self._mark == ",":
            rows = _with_decimal_points(text, delimiter).removesuffix("\n").split("\n")
        if rows[0].count(delimiter) >= self._width:  # each row ends in a delimiter
            rows = [row.rstrip(blank) for row in rows]
        # Every column has a field, so that a row of another length is refused.
        fields = [(str(i), kind if i in self._columns else "U40") for i in range(self._width)]
        split_at = None if delimiter == " " else delimiter
        try:
            table = np.loadtxt(rows, fields, None, split_at, quotechar='"', ndmin=1)
        except ValueError:
            return None
        if any(LABEL.search("\n".join(set(table[str(i)].tolist()))) for i in self._unread):
            return None
        values = np.array([table[str(i)] for i in self._columns], dtype=float)
        return values if len(table) == len(rows) and np.isfinite(values).all() else None

    def _cell_by_cell(self, first: int, lines: list[str]) -> Array:
        mark = self._mark or "."
        values: list[float] = []
        for line, column, text in self._cells(first, lines):
            value = number(text, mark)
            if value is None:
                raise self._unreadable(line, column, text)
            if OTHER_MARK[mark] in text:
                if has_two_readings(text):
                    self._doubtful.setdefault(column, (line, text))
                else:
                    self._plainly_grouped.add(column)
            if line in self._labelled and column == self._columns[0]:
                row = self._rows + len(values) // len(self._columns)
                place, label = self._labelled[line]
                self.labels.append(Label(row, line, place, label, place < min(self._columns)))
            values.append(value)
        return np.array(values).reshape(-1, len(self._columns)).T

    def _cells(self, first: int, lines: list[str]) -> Iterator[tuple[int, int, str]]:
        """The line, column and text of each wanted cell."""
        layout = self._layout
        header = [layout.names[column].casefold() for column in self._columns]
        for line, cells in self._records(first, lines):
            extra = [i for i in (*self._gaps, *range(self._width, len(cells))) if cells[i:][:1]]
            for column in extra:
                if cells[column]:
                    fault = f"{cells[column][:40]!r} has no name in the header"
                    hint = ". A number with a comma needs quotes" * (layout.delimiter == ",")
                    raise layout.error(line, column, fault + hint)
            if len(cells) < self._width:
                fault = f"the row has {len(cells)} cells, but the header has {self._width}"
                raise layout.error(line, len(cells), fault)
            for column in self._unread:
                if LABEL.match(cells[column]):
                    self._labelled[line] = column, cells[column]
            texts = [cells[column] for column in self._columns]
            is_units = line == layout.header_line + 1 and _are_units(texts)
            if not is_units and [text.casefold() for text in texts] != header:
                yield from ((line, *cell) for cell in zip(self._columns, texts, strict=True))

    def _records(self, first: int, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not blank or comments."""
        delimiter, end = self._layout.delimiter, 0
        comments = [i for i, line in enumerate(lines) if self._is_comment(line)]
        lines = lines.copy()
        for i in comments:
            lines[i] = "\n"
        try:
            for start, end, cells in records(lines, delimiter):
                if end > start + 1 and not _closes_properly(lines[start:end], delimiter):
                    raise self._layout.error(first + start, None, _OPEN_QUOTE)
                cells = [c if c.isascii() and c.isprintable() else tidy(c) for c in cells]
                if any(cells := [cell.strip() for cell in cells]):
                    yield first + start, cells
        except csv.Error as error:
            raise self._layout.error(first + end, None, f"{error}; is a quote left open?") from None

    def _is_comment(self, line: str) -> bool:
        """Not if it is a row whose first cell was too narrow for its number, and shows ####."""
        if not _COMMENT.match(line):
            return False
        delimiter = self._layout.delimiter
        first, *rest = [c.strip(' \t\n"') for c in line.split(delimiter.strip(" ") or None)]
        if not _OVERFLOW.fullmatch(first):
            return True
        numeric = [
            bool(_OVERFLOW.fullmatch(c) or number(c, ".") is not None or only_mark(c)) for c in rest
        ]
        if delimiter == " ":  # here any comment has cells
            wanted = [numeric[i - 1 : i] == [True] for i in self._columns if i]
            return first == "#" or len(rest) + 1 != self._width or not all(wanted)
        return not any(numeric) or (first == "#" and any(rest[self._width - 1 :]))

    def _decimal_mark(self, first: int, lines: list[str]) -> str | None:
        """Set by the first cell that can be read only one way, or else by the delimiter."""
        unclear = None
        marks = set()
        for line, column, text in self._cells(first, lines):
            if mark := only_mark(text):
                return mark
            if has_two_readings(text):
                marks.add(text[-4])
                if (self._layout.delimiter, text[-4]) not in _CUSTOM:
                    unclear = unclear or self._ambiguous(line, column, text)
        if unclear:
            raise unclear
        return marks.pop() if marks else None

    def _ambiguous(self, line: int, column: int, text: str) -> UsageError:
        mark = text[-4]
        fault = (
            f"{text!r} could be {text.replace(mark, '.')} or {text.replace(mark, '')}; "
            f"give decimal={mark!r} for the first or decimal={OTHER_MARK[mark]!r} for the second"
        )
        return self._layout.error(line, column, fault)

    def _unreadable(self, line: int, column: int, text: str) -> UsageError:
        if not text:
            fault = "the cell is empty"
        elif _OVERFLOW.fullmatch(text):
            fault = f"{text[:40]!r} is not a finite number: widen the column, and save it again"
        elif LABEL.match(text):
            fault = f"{text[:40]!r} is not a finite number. If the row sums up others, {ADVICE}"
        elif only_mark(text):
            fault = f"{text!r} does not fit the file's decimal mark, {self._mark!r}"
        else:
            fault = f"{text[:40]!r} is not a finite number"
            if column != self._columns[0]:
                fault += ". If this column is not an input, list those that are with inputs=[...]"
        return self._layout.error(line, column, fault)


def _are_units(cells: list[str]) -> bool:
    """A dash stands for no unit, but a row of nothing else may be a run that crashed."""
    units = [cell for cell in cells if cell != "-"]
    return bool(units) and all(map(_UNIT.fullmatch, units))


def _with_decimal_points(text: str, delimiter: str) -> str:
    text = text.replace(".", "_")  # a point already there must not pass as a decimal mark
    if delimiter != ",":
        return text.replace(",", ".")
    parts = text.split('"')
    parts[1::2] = [quoted.replace(",", ".") for quoted in parts[1::2]]
    return '"'.join(parts)


def _closes_properly(lines: list[str], delimiter: str) -> bool:
    """A stray quote would otherwise swallow the rows after it."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
