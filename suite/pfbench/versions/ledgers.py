"""Which problems have a ledger of paid calls, and which of a results folder's ledgers is theirs.

`ledger/PROBLEM/VERSION/` holds the calls of one version of the model; `about.json`, which names its
columns; and `model.json`, which says what model it is. `ledger/PROBLEM/current` names the version
that ran last.
"""

import contextlib
import json
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..compat import format_2
from ..core.errors import EvaluationError
from ..core.files import safe_name, write_atomically
from ..core.formatting import printable
from ..core.problem import Problem
from ..evaluation.evaluator import Evaluator
from ..evaluation.ledger import Entry, Ledger
from .loading import content_id, saved_digest
from .problems import LOADED_FROM, Model, calling, model_of, plugin_flag
from .staleness import why_stale
from .undeclared_files import unseen_edits

FORMAT = 1
FOLDER, ABOUT, MODEL, CURRENT = "ledger", "about.json", "model.json", "current"


@dataclass(frozen=True)
class Keeping:
    """Where paid calls are kept.

    results: the folder of results.
    failures_from: calls that failed before this time, in seconds since 1970, are made again.
    model: as the command found it, which has checked that its workers hold the same.
    """

    results: str
    failures_from: float = 0.0
    model: Model | None = None


def is_paid_for(problem: Problem) -> bool:
    """A table of past runs is `expensive` too, but its calls cost nothing."""
    return problem.expensive and type(problem).simulator is Problem.simulator


@contextlib.contextmanager
def kept(problem: Problem, evaluator: Evaluator, keeping: Keeping | None) -> Iterator[None]:
    """Within it the evaluator uses the problem's ledger, if it has one."""
    if keeping is None or not is_paid_for(problem):
        yield
        return
    model = keeping.model or model_of(problem)
    data = {file: held for file, (_, held) in zip(problem.data_files, model["data"], strict=True)}
    try:
        folder = ledger_of(problem, model, Path(keeping.results))
        evaluator.use_ledger(folder, keeping.failures_from, lambda: _unchanged(data))
    except OSError as error:
        place = Path(keeping.results, FOLDER)
        raise EvaluationError(f"cannot use the ledger in {place}: {error.strerror}") from None
    for note in notes_on(problem, model, folder) if keeping.model is None else ():
        print(printable(note), file=sys.stderr, flush=True)
    with calling(problem, None if keeping.model else model):
        yield


def ledgers_of(problem: Problem, results: Path) -> Path:
    return results.absolute() / FOLDER / safe_name(problem.name)


def ledger_of(problem: Problem, model: Model, results: Path) -> Path:
    """The folder of this model's calls, which is made if there is none, and becomes `current`."""
    home = ledgers_of(problem, results)
    models = {folder: _model_in(folder) for folder in sorted(home.glob("*/"))}
    found = [f for f, then in models.items() if then and not why_stale("calls", then, model)]
    if model["word"] is None and (unnamed := [f for f, then in models.items() if then is None]):
        names = set(format_2.ledger_names(problem))
        found += [folder for folder in unnamed if folder.name in names]
    folder, *others = found or [home / content_id(model)]
    about = {"format": FORMAT, "problem": problem.name, "columns": problem.inputs.columns}
    for each in (folder, *others):
        if not models.get(each):
            write_atomically(each / MODEL, json.dumps(model).encode())
    for other in others:  # release 0.2 kept one for `estimate` and another for `run_study`
        copy_calls(other, folder)
    for file, text in {folder / ABOUT: json.dumps(about), home / CURRENT: folder.name}.items():
        if not (file.is_file() and file.read_bytes() == text.encode()):
            write_atomically(file, text.encode())
    return folder


def earlier_ledgers(folder: Path) -> list[Path]:
    """The problem's other ledgers that hold calls, from the one that was written last."""
    files = [file for file in folder.parent.glob("*/calls-*") if file.parent != folder]
    files.sort(key=lambda file: file.stat().st_mtime, reverse=True)
    return list(dict.fromkeys(file.parent for file in files))


def entries_in(folder: Path) -> list[Entry]:
    ledger = Ledger(folder)
    ledger.refresh()
    return ledger.entries()


def copy_calls(source: Path, target: Path) -> None:
    """No file has two writers and each only grows, so a copy of the same size is the same."""
    for file in source.glob("calls-*"):
        copy = target / file.name
        if not copy.exists() or copy.stat().st_size < file.stat().st_size:
            write_atomically(copy, file.read_bytes())


def notes_on(problem: Problem, model: Model, folder: Path) -> list[str]:
    """What a user should know before the ledger in `folder` is used."""
    return [*filter(None, [_unused_calls(problem, model, folder), unseen_edits(problem, folder)])]


def _unused_calls(problem: Problem, model: Model, folder: Path) -> str | None:
    """If the model starts a new ledger beside an older one: why, and how to carry those over."""
    if any(folder.glob("calls-*")) or not (earlier := earlier_ledgers(folder)):
        return None
    then, count = _model_in(earlier[0]), len(entries_in(earlier[0]))
    cause = (then and why_stale("calls", then, model)) or "its source changed"
    stored = f"{count:,} stored call is" if count == 1 else f"{count:,} stored calls are"
    said = f"{problem.name} seems to have changed: {cause}. Its {stored} kept, but not used."
    if then and then["columns"] != model["columns"]:
        return said
    if model.get("g", {}).get("unjudged"):
        said += ' Give the problem a version="…", which then says which model it is.'
    results = folder.parents[2]
    results = results.relative_to(Path.cwd()) if results.is_relative_to(Path.cwd()) else results
    how = f"pfbench.carry_over(problem, {str(results)!r})"
    if problem in LOADED_FROM:
        words = ["carry-over", problem.name, *plugin_flag(problem), "--out", str(results)]
        how = shlex.join(["pfbench", *words])
    return f"{said} If g gives the same values, this checks a few and carries all over: {how}"


def _model_in(folder: Path) -> Model | None:
    try:
        return json.loads((folder / MODEL).read_bytes())
    except (OSError, ValueError):
        return None


def _unchanged(data: dict[Path, str]) -> None:
    for file, content in data.items():
        if saved_digest(file) != content:
            raise EvaluationError(
                f"{file.name} changed during the run; run it again to use the new version"
            )
