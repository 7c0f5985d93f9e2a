"""Numbers as they are written, with either decimal mark and with grouped thousands."""

import math
import re

MARKS = (".", ",")
OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    group = rf"(?P<group>[{OTHER_MARK[mark]} '’])"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}{group}\d{{3}}(?:(?P=group)\d{{3}})*)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+]?\d+)?", re.A | re.I
    )


_PATTERNS = {mark: _pattern(mark) for mark in MARKS}
_TWO_READINGS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def number(text: str, mark: str) -> float | None:
    """The finite value of `text` with this decimal mark, or None."""
    text = text.replace("−", "-")
    match = _PATTERNS[mark].fullmatch(text)
    if match is None:
        return None
    if match["group"]:
        if "e" in text.lower() or "d" in text.lower():
            return None
        text = text.replace(match["group"], "")
    value = float(text.replace(mark, ".").lower().replace("d", "e"))  # Fortran writes 1.0D+03
    return value if math.isfinite(value) else None


def has_two_readings(text: str) -> bool:
    """Is it like 1,234, which is a little over one or a little over a thousand?"""
    return _TWO_READINGS.fullmatch(text) is not None


def only_mark(text: str) -> str | None:
    """The decimal mark, if just one makes `text` a number."""
    fitting = [mark for mark in MARKS if number(text, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None
