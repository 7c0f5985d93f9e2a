"""Reading the result that an outside program has left in its folder."""

import contextlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.encodings import possible_encodings
from ...core.errors import CallFailed, UsageError, describe
from . import numbers

# A function of the folder, a pattern with its flags (which a fingerprint can see), or neither.
Reader = Callable[[Path], Any] | tuple[str, int] | None

_TAIL_BYTES = 2**16
_UNSEEN = re.compile("[\ufeff\x1a\0]")
# A locale's own space between thousands, which unlike a plain one never separates two numbers.
_THIN_SPACE = re.compile(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d))")


def reader(read: str | re.Pattern[str] | Callable[[Path], Any] | None) -> Reader:
    if read is None or callable(read):
        return read
    try:
        pattern = re.compile(read)
    except (re.error, TypeError) as error:
        raise UsageError(f"read must be a regular expression or a function: {error}") from None
    if not pattern.groups:
        raise UsageError(r"read needs a group around the number, as in r'stress = (\S+)'")
    return pattern.pattern, int(pattern.flags | re.MULTILINE)


@dataclass(frozen=True)
class Output:
    """Where a program's result is, and how it is written. The fields are as for `Program`."""

    name: str
    read: Reader = None
    encoding: str | None = None
    decimal: str | None = None
    margin: Callable[[Any], Any] | None = None

    def result_in(self, folder: Path) -> Any:
        """A float, or an array if there are several numbers."""
        try:
            found = self._found_in(folder)
            result = np.array(found, dtype=float).ravel()
        except (CallFailed, UsageError):
            raise
        except Exception as error:
            raise CallFailed(f"left no result that can be read ({describe(error)[:300]})") from None
        if not result.size or np.isnan(result).any():
            raise CallFailed(f"gave {found!r:.80} as its result")
        return result.item() if result.size == 1 else result

    def _found_in(self, folder: Path) -> Any:
        if callable(self.read):
            found = self.read(folder)
            cells = np.ravel(found)
            is_text = cells.dtype.kind == "U"
            return numbers.in_cells([*map(_tidy, cells)], self.decimal) if is_text else found
        if not (file := folder / self.name).is_file():
            raise CallFailed(f"wrote no {self.name}")
        if self.read is None:
            return numbers.on_line(last_line(file, self.encoding), self.decimal, self._may_be_alone)
        content, pattern = file.read_bytes(), re.compile(*self.read)
        encodings = possible_encodings(content, self.encoding)
        # The pattern's own letters tell the code page.
        for encoding in dict.fromkeys((*encodings, self.encoding or "utf-8")):
            if matches := list(pattern.finditer(_tidy(content.decode(encoding, "replace")))):
                return numbers.in_match(matches[-1], self.decimal)
        how = "" if encodings == ("utf-8",) else f". It was read as {encodings[0]}"
        if len(encodings) > 1:
            how = ". It is not UTF-8, and no usual code page fits: give encoding="
        raise CallFailed(f"wrote nothing in {self.name} that matches {self.read[0]}{how}")

    def _may_be_alone(self, value: float) -> bool:
        """A margin such as `lambda y: 30 - y[1]` says that the program prints several numbers."""
        try:
            if self.margin is not None:
                self.margin(value)
        except Exception as error:
            return not isinstance(error, TypeError | IndexError | AttributeError)
        return True


def last_line(file: Path, encoding: str | None = None) -> str:
    with contextlib.suppress(OSError), file.open("rb") as stream:
        content = stream.read(4)  # any byte order mark
        stream.seek(max(4, (stream.seek(0, os.SEEK_END) - _TAIL_BYTES) // 4 * 4))
        content += stream.read()
        encodings = possible_encodings(content, encoding)
        if len(encodings) > 1:  # the stray bytes may be in earlier lines
            encodings = possible_encodings(content := content.strip().splitlines()[-1])
        text = _tidy(content.decode(encodings[0], "replace"))
        return "".join(text.strip().splitlines()[-1:]).strip()
    return ""


def _tidy(text: str) -> str:
    text = _UNSEEN.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else _THIN_SPACE.sub("'", text)
