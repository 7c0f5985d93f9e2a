"""A program's command line: its words, and the user's own files that it names."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ...core.errors import UsageError
from .templates import fill

_SCRIPTS = (".py", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".pl", ".r", ".jl", ".m", ".tcl", ".js")
_OPTION = re.compile(r"[\w-]+=|")

# A path stays a `Path`, of which a fingerprint takes only the name. None is this Python.
Word = tuple[str, Path | None] | str


def parse(
    command: Sequence[str | os.PathLike[str]], home: Path, own: Collection[str]
) -> list[Word]:
    """`own` holds the names of the files that each call's folder will have."""
    if isinstance(command, str | bytes | os.PathLike) or not command:
        raise UsageError(
            "command must be a list of words, such as ['ngspice', '-b', 'filter.cir'], "
            "since it is not run through a shell"
        )
    words: list[Word] = []
    for number, given in enumerate(command):
        text = str(given)
        prefix = _OPTION.match(text)[0]  # type: ignore[index]
        path = Path(text.removeprefix(prefix))
        is_ours = isinstance(given, os.PathLike) or path.suffix.lower() in _SCRIPTS
        is_ours |= number == 0 and ("/" in text or os.sep in text)
        if text == sys.executable:
            words.append(("", None))
        elif "{{" in text or str(path) in own:
            words.append(text)
        elif os.path.isabs(path) and (is_ours or os.path.exists(path)):
            words.append((prefix, path))
        elif is_ours and os.path.exists(found := locate(path, home)):
            words.append((prefix, found))
        else:
            words.append(text)
    return words


def locate(path: str | os.PathLike[str], home: Path) -> Path:
    """A relative path starts beside the file that defines the program, or else where we are."""
    beside = home / Path(path).expanduser()
    return beside if os.path.exists(beside) else Path(path).absolute()


def named_files(words: Sequence[Word], home: Path) -> list[Path]:
    """The files among the words, but for an installed program, which is not the user's to send."""
    files = []
    for number, word in enumerate(words):
        path = None if isinstance(word, str) else word[1]
        if path is not None and path.is_file() and (number or _is_users_own(path, home)):
            files.append(path)
    return files


def spelt(words: Sequence[Word], values: Mapping[str, float], decimal: str = ".") -> list[str]:
    return [
        fill(word, values, decimal)
        if isinstance(word, str)
        else f"{word[0]}{word[1] or sys.executable}"
        for word in words
    ]


def _is_users_own(program: Path, home: Path) -> bool:
    if shutil.which(program.name) == str(program):
        return False
    with program.open("rb") as file:
        is_script = file.read(2) == b"#!" or program.suffix.lower() in _SCRIPTS
    return is_script or program.is_relative_to(home)
