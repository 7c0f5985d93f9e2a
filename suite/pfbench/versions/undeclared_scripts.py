"""Scripts that a model seems to run, but whose edits neither its ledger nor its runs would notice.

They are only pointed out. A model may write such a script anew for each call, and would then
never find its ledger again if the script counted.
"""

import ast
import os
import re
from pathlib import Path

from ..core.problem import Problem
from .imports import code_of
from .loading import parsed

_SCRIPT = re.compile(r"[^\s'\"]+\.(?:py|sh|bat|cmd|ps1|m|r|jl|pl|tcl)(?![\w.])", re.IGNORECASE)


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
