"""The paid calls in a folder of results, as the rows of a table."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..core.errors import UsageError, unknown
from ..evaluation.ledger import Entry
from ..versions.ledgers import ABOUT, CURRENT, FOLDER, FORMAT, entries_in


@dataclass
class LedgerTable:
    """A row lacks the columns that it has no value for. `notes` say what was left out."""

    columns: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Version:
    problem: str
    name: str
    inputs: list[str]
    is_current: bool
    entries: list[Entry]


def ledger_table(results: Path, problems: Sequence[str], all_versions: bool) -> LedgerTable:
    table = LedgerTable()
    versions = list(_versions(results, table.notes))
    if not versions:
        raise UsageError(f"{results} holds no ledger; only an expensive problem has one")
    for name in set(problems) - {version.problem for version in versions}:
        raise unknown("problem in the ledger", name, (version.problem for version in versions))
    named = [version for version in versions if not problems or version.problem in problems]
    shown = [version for version in named if version.is_current or all_versions]
    if older := sum(len(v.entries) for v in named) - sum(len(v.entries) for v in shown):
        table.notes.append(f"{older:,} calls of other versions are left out; see --all-versions")
    entries = [entry for version in shown for entry in version.entries]
    modes = max((len(entry.values) for entry in entries), default=1)
    values = ["g"] if modes == 1 else [f"g{number + 1}" for number in range(modes)]
    last = [*values, *["draw"] * any(entry.draw for entry in entries), "time"]
    taken = {"problem", "version", *last}
    headers = {n: f"{n} (input)" if n in taken else n for version in shown for n in version.inputs}
    table.columns = ["problem", "version", *headers.values(), *last]
    for version in shown:
        for entry in version.entries:
            row: dict[str, Any] = {"problem": version.problem, "version": f"v{version.name}"}
            row |= zip(map(headers.__getitem__, version.inputs), entry.x, strict=True)
            row |= {k: v for k, v in zip(values, entry.values, strict=False) if v == v}
            row |= {"draw": f"d{entry.draw}"} if entry.draw else {}
            row["time"] = datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="seconds")
            table.rows.append(row)
    return table


def _versions(results: Path, notes: list[str]) -> Iterator[_Version]:
    for folder in sorted(path for path in (results / FOLDER).glob("*/*") if path.is_dir()):
        try:
            about = json.loads((folder / ABOUT).read_bytes())
            stated, problem, inputs = about["format"], about["problem"], about["columns"]
            is_current = (folder.parent / CURRENT).read_bytes() == folder.name.encode()
        except (OSError, ValueError, KeyError, TypeError):
            notes.append(f"{folder} is left out until its model runs again: it has lost its labels")
            continue
        if stated != FORMAT:
            raise UsageError(f"{folder} is in a newer format than this pfbench's: upgrade pfbench")
        yield _Version(problem, folder.name, inputs, is_current, entries_in(folder))
