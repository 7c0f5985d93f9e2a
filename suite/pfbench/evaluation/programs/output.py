"""Reading the result that an outside program has left in its folder."""

import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import CallFailed, UsageError, describe

# A function of the folder, a pattern with its flags (which a fingerprint can see), or neither.
Reader = Callable[[Path], Any] | tuple[str, int] | None

_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d{3}$)")  # Fortran writes 1.0-100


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


def result_in(folder: Path, output: str, read: Reader) -> Any:
    """A float, or an array if there are several numbers."""
    try:
        found = read(folder) if callable(read) else _numbers(folder, output, read)
        result = np.array(found, dtype=float).ravel()
    except CallFailed:
        raise
    except Exception as error:
        raise CallFailed(f"left no result that can be read ({describe(error)[:300]})") from None
    if not result.size or np.isnan(result).any():
        raise CallFailed(f"gave {found!r:.80} as its result")
    return result.item() if result.size == 1 else result


def last_line(file: Path) -> str:
    with contextlib.suppress(OSError), file.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - 2**16))
        return "".join(stream.read().decode(errors="replace").strip().splitlines()[-1:]).strip()
    return ""


def _numbers(folder: Path, output: str, pattern: tuple[str, int] | None) -> list[float]:
    if not (folder / output).is_file():
        raise CallFailed(f"wrote no {output}")
    if pattern is None:
        return [_number(cell) for cell in re.split(r"[,;]?\s+|[,;]", last_line(folder / output))]
    matches = list(re.compile(*pattern).finditer((folder / output).read_text("utf-8", "replace")))
    if not matches:
        raise CallFailed(f"wrote nothing in {output} that matches {pattern[0]}")
    return [_number(cell) for cell in matches[-1].groups()]


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        return float(_SHORT_EXPONENT.sub("e", text.strip().lower().replace("d", "e")))
    raise CallFailed(f"gave {text[:40]!r} where a number should be")
