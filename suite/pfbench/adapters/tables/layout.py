"""Finding a CSV file's encoding, delimiter and header, and the wanted columns in it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core import limits
from ...core.encodings import possible_encodings
from ...core.errors import UsageError, unknown
from ...core.numerals import MARKS, number

_HEAD_BYTES = 2**20
HEAD_LINES = 200
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NOT_TEXT = {b"\xd0\xcf\x11\xe0": "an old or password-protected workbook"}
_NOT_TEXT |= {b"\x1f\x8b": "compressed", b"PAR1": "a Parquet file"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_NUMERIC = re.compile(r"[-+−]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    delimiter: str  # a space means any run of spaces and tabs
    header_line: int  # where the header ends, counted from 1
    names: tuple[str, ...]  # of every column; "" for one without a name
    numeric: frozenset[int]  # the columns with something like a number in their first rows
    sheet: str = ""  # the workbook and sheet in words, if `path` is only their text

    @property
    def source(self) -> str:
        return self.sheet or str(self.path)

    def error(self, line: int, column: int | None, fault: str) -> UsageError:
        place = f"{self.source}, {'row' if self.sheet else 'line'} {line}"
        if column is not None:
            name = self.names[column] if column < len(self.names) else ""
            place += f", column {column + 1}" + (f" ({name!r})" if name else "")
        return UsageError(f"{place}: {fault}")

    def column(self, name: str) -> int:
        found = matches(name, self.names)
        if not found:
            raise unknown(f"column of {self.source}:", name, filter(None, self.names))
        if len(found) > 1:
            fault = f"column {found[0] + 1} has the same name; rename one of them"
            raise self.error(self.header_line, found[1], fault)
        return found[0]


def check_size(what: str, size: int) -> None:
    if size > limits.MAX_TABLE_BYTES:
        raise UsageError(f"{what} has {size:,} bytes, past the limit of {limits.MAX_TABLE_BYTES:,}")


def tidy(cell: str) -> str:
    return " ".join(cell.translate(_INVISIBLE).split())


def records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's range of lines and its cells. A quoted cell may span lines."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    for cells in reader:
        yield start, reader.line_num, cells
        start = reader.line_num


def find_layout(
    path: Path, wanted: Sequence[str], encoding: str | None, delimiter: str | None, sheet: str = ""
) -> Layout:
    """The header is the row that names `wanted[0]`. The other names help to tell the code page."""
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    ):
        raise UsageError(f"delimiter must be one character, such as ';', not {delimiter!r}")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encodings = _encodings(path, head, encoding)
    delimiters = (delimiter,) if delimiter else _DELIMITERS
    partial = None
    for candidate in encodings:
        layout = _header(path, _lines(head, candidate), candidate, delimiters, wanted[0])
        if layout and all(matches(name, layout.names) for name in wanted):
            return replace(layout, sheet=sheet)
        partial = partial or layout
    if partial:
        return replace(partial, sheet=sheet)
    raise _no_header(
        sheet or path, _lines(head, encodings[0]), delimiters, wanted[0], len(encodings) > 1
    )


def _encodings(path: Path, head: bytes, given: str | None) -> tuple[str, ...]:
    for signature, kind in _NOT_TEXT.items():
        if head.startswith(signature):
            raise UsageError(f"{path} is {kind}; save it as CSV or as plain .xlsx")
    return possible_encodings(head, given)


def _lines(head: bytes, encoding: str) -> list[str]:
    text = head.decode(encoding, errors="replace")
    return io.StringIO(text, newline=None).readlines()[:HEAD_LINES]


def _rows(lines: list[str], delimiter: str) -> list[tuple[int, tuple[str, ...]]]:
    """The last line and the tidied cells of each row that is not blank."""
    # A mark before a quote would hide the quote. NumPy's savetxt writes "# " before the header.
    lines = [re.sub(r"^# +(?=[^\s,;|])", "", line.translate(_INVISIBLE)) for line in lines]
    try:
        rows = [(end, tuple(map(tidy, cells))) for _, end, cells in records(lines, delimiter)]
    except csv.Error:
        return []
    return [(end, cells) for end, cells in rows if any(cells)]


def _header(
    path: Path, lines: list[str], encoding: str, delimiters: Sequence[str], response: str
) -> Layout | None:
    """A title may name the response too, so the header is the last such row before the data."""
    fallback = None
    for delimiter in delimiters:
        rows = _rows(lines, delimiter)
        best: Layout | None = None
        for index, (line, names) in enumerate(rows):
            if best and all(_NUMERIC.match(cell) for cell in names if cell):
                break
            found = matches(response, names)
            if not found or (best and any(map(_is_number, names))):
                continue
            body = [cells for _, cells in rows[index + 1 :]]
            numeric = {i for row in body for i, cell in enumerate(row) if _was_number(cell)}
            layout = Layout(path, encoding, delimiter, line, names, frozenset(numeric))
            if fallback is None or line > fallback.header_line or len(fallback.names) == 1:
                fallback = layout
            repeated = best and list(map(_folded, names)) == list(map(_folded, best.names))
            if sum(map(bool, names)) > 1 and found[0] in numeric and not repeated:
                best = layout
        if best:
            return best
    return fallback


def _no_header(
    path: Path | str, lines: list[str], delimiters: Sequence[str], response: str, code_page: bool
) -> UsageError:
    tables = [rows for delimiter in delimiters if (rows := _rows(lines, delimiter))]
    if not tables:
        return UsageError(f"{path} has no rows")
    rows = next((rows for rows in tables if len(rows[-1][1]) > 1), tables[0])
    words = {cell[:80] for _, cells in rows for cell in cells if cell and not _NUMERIC.match(cell)}
    if not words:
        return UsageError(f"{path} has no header: add a first line that names the columns")
    hint = ". The file is not UTF-8: if these names look wrong, give encoding=" if code_page else ""
    return UsageError(f"{unknown(f'column of {path}:', response, words)}{hint}")


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Letter case is ignored, unless it tells two columns apart, as with M and m."""
    exact = [i for i, name in enumerate(names) if name == tidy(wanted)]
    return exact or [i for i, name in enumerate(names) if _folded(name) == _folded(wanted)]


def _was_number(cell: str) -> bool:
    """A column that is too narrow in every row must be refused, and not left out as text."""
    return bool(_NUMERIC.match(cell)) or (len(cell) > 2 and not cell.strip("#"))


def _is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in MARKS)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()
