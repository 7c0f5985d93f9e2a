"""The numbers in a solver's text. What has one meaning is read, and the rest is refused.

A refusal is a `UsageError`: the call did not fail, so `on_nan` must not count it.
"""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from ...core.errors import CallFailed, UsageError
from ...core.numerals import MARKS, OTHER_MARK, has_two_readings, number

_SHORT_EXPONENT = re.compile(r"(?<=[\d.,])(?=[-+]\d{3}$)")  # Fortran writes 1.0-100
_FIELD_END = re.compile(r"\s*;\s*|,\s+|\s{2,}|[^\S ]")
_QUOTED = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_SIGN, _EXPONENT = r"(?:(?<![\w-])[-−])?", r"(?:[eEdD][-+−]?\d+|(?<=\d)[-+]\d{3}(?![\d.,]))?"
_NUMERALS = (
    re.compile(rf"{_SIGN}\d+(?:[.,'’]\d+)*{_EXPONENT}"),
    re.compile(rf"{_SIGN}(?<![\d.,])\d{{1,3}}(?: \d{{3}})+(?!\d)(?:[.,]\d+)?"),
)
_NOT_LITERAL = re.compile(r"(?<!\\)\[(?:\\.|[^\]])+\]|\{\d*,\d*\}|\\[a-zA-Z]|(?<!\\)\.")
_GROUPS = r"give read= a group around each number, as in r'(.+)\s*\Z' for a whole last line"


def in_cells(cells: Sequence[str], decimal: str | None) -> list[float]:
    """One number for each cell. A lone 1.234 has a decimal point, unless `decimal` says not."""
    cells = [cell.strip() for cell in cells]
    for cell in cells:
        if not _marks([cell]):
            raise CallFailed(f"gave {cell[:40]!r} where a number should be")
    if not (marks := _marks(cells, decimal)):
        fault = f"does not fit decimal={decimal!r}" if decimal else "mixes two decimal marks"
        raise UsageError(f"the program's result {' '.join(cells)[:80]!r} {fault}")
    for cell in cells:
        if decimal is None and has_two_readings(cell) and (mark := cell[-4]) != marks[0]:
            raise UsageError(
                f"the program's result {cell!r} could be {cell.replace(mark, '.')} or, with a "
                f"thousands separator, {cell.replace(mark, '')}; give decimal={mark!r} for a "
                f"decimal {'comma' if mark == ',' else 'point'}, or else "
                f"decimal={OTHER_MARK[mark]!r}"
            )
    return [value for cell in cells if (value := _value(cell, marks[0])) is not None]


def on_line(
    line: str, decimal: str | None, may_be_alone: Callable[[float], bool] = lambda value: True
) -> list[float]:
    """The numbers between semicolons, spaces or commas.

    may_be_alone: whether the result could be this one number. If not, it is taken for several.
    """
    line = line.strip()
    if line.endswith((";", ",")):
        raise CallFailed(f"gave {line[-40:]!r}, whose last cell is empty")
    if '"' in line:
        return _quoted(line, decimal)
    whole = [value for mark in _marks([line], decimal) if (value := _value(line, mark)) is not None]
    has_joint = " " in line or ("," in line and decimal != ",")
    is_a_list = bool(whole) and has_joint and not may_be_alone(whole[0])
    fields = _FIELD_END.split(line)
    for field in fields:
        if " " in field and _marks([field], decimal) and not is_a_list:
            raise _one_or_several(field, "a space as a thousands separator", _GROUPS)
    cells = [cell for field in fields for cell in field.split(" ")]
    if decimal == "," or (len(cells) > 1 and _marks(cells, decimal)):
        if len(cells) == 1 and not _marks(cells) and _marks(cells[0].split(",")):
            raise _one_or_several(line, "decimal commas", _GROUPS)
        return in_cells(cells, decimal)
    pieces = [piece for cell in cells for piece in cell.split(",")]
    if _marks(pieces) and not is_a_list:
        for cell in cells:
            _require_separators(cell, decimal)
    return in_cells(cells if not _marks(pieces) and _marks(cells) else pieces, decimal)


def in_match(match: re.Match[str], decimal: str | None) -> list[float]:
    """The pattern's groups, none of which may be only a part of a number."""
    spans = [match.span(group + 1) for group in range(match.re.groups)]
    for start, end in spans:
        for whole, left_out in _longer_numbers(match, start, end, decimal):
            if not any(a < stop and begin < b for begin, stop in left_out for a, b in spans):
                raise UsageError(
                    f"read= takes {match.string[start:end]!r} out of {whole!r}, which may be one "
                    "number, with a sign, an exponent, a decimal comma or a thousands separator. "
                    "Widen the group to all of it, or put what stands beside it in the pattern"
                )
    return in_cells([cell or "" for cell in match.groups()], decimal)


def _longer_numbers(
    match: re.Match[str], start: int, end: int, decimal: str | None
) -> Iterator[tuple[str, list[tuple[int, int]]]]:
    """Numbers that stick out of a group where the pattern does not say so, and those spans."""
    text, literals = match.string, _NOT_LITERAL.sub("", match.re.pattern).lower()
    first, last = text.rfind("\n", 0, max(start, 0)) + 1, text.find("\n", end)

    def is_cut(at: int, joint: int) -> bool:
        pair = text[at - 1 : at + 1]
        is_spelt = text[joint] == " " or text[joint].lower() in literals
        return not pair.isdigit() and not (match.start() <= joint < match.end() and is_spelt)

    for numeral in _NUMERALS:
        for found in numeral.finditer(text, first, len(text) if last < 0 else last):
            begin, stop = found.span()
            before = [(begin, start)] if begin < start < stop and is_cut(start, start - 1) else []
            after = [(end, stop)] if begin < end < stop and is_cut(end, end) else []
            if (before or after) and _marks([found[0]], decimal):
                yield found[0], before + after


def _quoted(line: str, decimal: str | None) -> list[float]:
    if re.search(r"\d,\d", re.sub(r'"[^"]*"', '""', line)) and re.search(r"[\s;]", line):
        return on_line(line.replace('"', ""), decimal)  # then commas are not what separates
    return in_cells([inside or bare for inside, bare in _QUOTED.findall(line)] or [line], decimal)


def _require_separators(cell: str, decimal: str | None) -> None:
    """Refuse a comma that could as well be inside a number."""
    pieces = cell.split(",")
    joined = [f"{a},{b}" for a, b in pairwise(pieces)]
    marks = [m for m in _marks(pieces, decimal) if any(_marks([pair], m) for pair in joined)]
    if "," in marks:
        also = " or a thousands separator" * ("." in marks)
        fix = "give decimal=',' if it writes decimal commas, and otherwise decimal='.'"
        raise _one_or_several(cell, f"a decimal comma{also}", fix)
    if marks:
        raise _one_or_several(cell, "a comma as a thousands separator", _GROUPS)


def _one_or_several(text: str, cause: str, fix: str) -> UsageError:
    return UsageError(
        f"the program's result {text[:80]!r} could be separate numbers, or have {cause}; {fix}"
    )


def _marks(cells: Sequence[str], decimal: str | None = None) -> list[str]:
    """The decimal marks that make every cell a number, the point first."""
    allowed = decimal or MARKS
    return [mark for mark in allowed if all(_value(cell, mark) is not None for cell in cells)]


def _value(cell: str, mark: str) -> float | None:
    cell = _SHORT_EXPONENT.sub("e", cell) if "e" not in cell.lower() else cell
    if (value := number(cell, mark)) is not None:
        return value
    with contextlib.suppress(ValueError):  # inf, nan, and whatever else Python reads
        value = float(cell.lower().replace("d", "e"))
        return value if mark == "." or not math.isfinite(value) else None
    return None
