"""Each problem in brief, from a stored index where that is sure to be right.

Loading the problems and checking their references takes seconds. The index holds a digest of the
built-in problems' files and references, and is passed over if one differs, or if the user has
problems or references of their own. `python -m pfbench.catalogue.index` rewrites it.
"""

import contextlib
import hashlib
import importlib.metadata
import json
import sys
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from ..core.sources import PLUGIN_GROUP

USER_FOLDER = Path("reference")  # under the working directory


class Brief(NamedTuple):
    name: str
    dimension: int
    reference: float | None
    tags: list[str]


def packaged_folder() -> Path:
    """Of the built-in problems' references."""
    return Path(str(resources.files("pfbench.reference")))


def briefs() -> list[Brief]:
    may_have_plugins = f"{__package__}.registry" in sys.modules or bool(
        importlib.metadata.entry_points(group=PLUGIN_GROUP)
    )
    return (None if may_have_plugins else stored_briefs()) or current_briefs()


def current_briefs() -> list[Brief]:
    from .registry import problem_entries

    problems = (entry.item for entry in problem_entries().values())
    return [Brief(p.name, p.dimension, p.reference, list(p.tags)) for p in problems]


def stored_briefs() -> list[Brief] | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        index = json.loads(_file().read_bytes())
        has_own = USER_FOLDER.exists() and not USER_FOLDER.samefile(packaged_folder())
        if not has_own and index["digest"] == _digest():
            return [Brief(*row) for row in index["problems"]]
    return None


def _file() -> Path:
    return Path(str(resources.files("pfbench.problems")), "index.json")


def _digest() -> str:
    hashed = hashlib.sha256()
    for folder, pattern in ((_file().parent, "**/*.py"), (packaged_folder(), "*.json")):
        for name in sorted(file.relative_to(folder).as_posix() for file in folder.glob(pattern)):
            # A checkout on Windows changes the ends of its lines.
            hashed.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:16]


if __name__ == "__main__":
    rows = ",\n".join(map(json.dumps, current_briefs()))
    _file().write_text(f'{{"digest": "{_digest()}", "problems": [\n{rows}\n]}}\n', encoding="utf-8")
