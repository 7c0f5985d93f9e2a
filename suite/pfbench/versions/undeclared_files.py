"""Files that a model seems to read or run, but that are not among its `data_files`.

They are only pointed out. A model may write such a file anew for each call, and would then never
find its ledger again if the file counted.
"""

import ast
import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any

from ..core.files import write_atomically
from ..core.problem import Problem
from .identity import Walk
from .imports import code_of
from .loading import parsed, saved_digest
from .methods import relative
from .problems import home_of

_SCRIPT = re.compile(r"[^\s'\"]+\.(?:py|sh|bat|cmd|ps1|m|r|jl|pl|tcl)(?![\w.])", re.IGNORECASE)
_RECORD = "undeclared.json"  # in a ledger: by name, each file's digest and whether g writes it


def unseen_scripts(problem: Problem) -> str | None:
    """A warning, if the ledger would go on answering after an edit to a script of this problem."""
    if not (scripts := undeclared_scripts(problem)):
        return None
    return (
        f"The code of {problem.name} names {', '.join(scripts)}. If g runs that, add it to the "
        "problem's data_files; otherwise the ledger will give the old values after you edit it."
    )


def unseen_edits(problem: Problem, ledger: Path) -> str | None:
    """A warning, if a file that g names has been edited since this ledger got calls."""
    if problem.version is not None or not (named := _named_files(problem)):
        return None
    known: dict[str, Any] = {}
    with contextlib.suppress(OSError, ValueError):
        known = json.loads((ledger / _RECORD).read_bytes())
    last_call = max((file.stat().st_mtime for file in ledger.glob("calls-*")), default=None)
    found, edited = dict(known), []
    for name, file in named.items():
        was, is_output = known.get(name, (None, None))
        if is_output:
            continue
        if was is None or last_call is None:
            found[name] = [saved_digest(file), None]
        elif was != saved_digest(file):
            # Decided once, since later calls would make an edit look like their output.
            is_output = is_output is None and file.stat().st_mtime <= last_call
            found[name] = [was, is_output]
            edited += [] if is_output else [file.name]
    if found != known:
        write_atomically(ledger / _RECORD, json.dumps(found).encode())
    if not edited:
        return None
    return (
        f"{', '.join(edited)} has been edited since calls of {problem.name} were stored. If g "
        "reads it, their values are out of date: add it to the problem's data_files."
    )


def _named_files(problem: Problem) -> dict[str, Path]:
    home = home_of(problem).absolute()
    texts = Walk(problem.limit_state, home).texts
    places = (start / text for text in texts for start in (home, Path()))
    files = {place.resolve() for place in places if os.path.isfile(place)} - {*problem.data_files}
    return {relative(file, home): file for file in sorted(files) if file.suffix != ".py"}


def undeclared_scripts(problem: Problem) -> list[str]:
    """Those that exist, as the problem's file or a module that it imports spells them."""
    if problem.file is None:
        return []
    modules = code_of(problem.file.resolve()).files.values()
    known = {*modules, *problem.data_files}
    found = set()
    for module in modules:
        for name in _scripts_in(parsed(module)):
            places = {Path(name), module.parent / name}
            files = {place.resolve() for place in places if os.path.isfile(place)}
            if files and not files & known:
                found.add(name)
    return sorted(found)


def _scripts_in(tree: ast.AST) -> list[str]:
    nodes = list(ast.walk(tree))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    return [
        name
        for node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
        for word in node.value.split()
        if len(word) < 300
        for name in _SCRIPT.findall(word)
    ]
