"""Which problems have a ledger of paid calls, and which of a results folder's ledgers is theirs.

`ledger/PROBLEM/VERSION/` holds the calls of one version of the model, and `about.json`, which names
its columns. `ledger/PROBLEM/current` names the version that ran last.
"""

import ast
import contextlib
import copy
import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..compat.fingerprint import digest, syntax_digest
from ..compat.model_state import ModelState
from ..core.errors import EvaluationError
from ..core.files import safe_name, write_atomically
from ..core.problem import Problem
from ..evaluation.evaluator import Evaluator
from .imports import OWN, code_of
from .loading import code_digest, parsed, saved_digest
from .problems import _calls, _WithoutLabelsOrMethods, source_of

FORMAT = 1
FOLDER, ABOUT, CURRENT = "ledger", "about.json", "current"

# They outdate a run, but leave each value that g has returned as it is.
_NOT_OF_VALUES = {
    "Problem": {"on_nan", "system", "monotone", "lipschitz"},
    "Program": {"time_limit", "folder"},
}

# A g may count its calls or fill a cache. The state that it leaves stands for the one it found.
_left_by_g: dict[str, str] = {}


@dataclass(frozen=True)
class Keeping:
    """Where paid calls are kept.

    results: the folder of results.
    failures_from: calls that failed before this time, in seconds since 1970, are made again.
    """

    results: str
    failures_from: float = 0.0


def is_paid_for(problem: Problem) -> bool:
    """A table of past runs is `expensive` too, but its calls cost nothing."""
    return problem.expensive and type(problem).simulator is Problem.simulator


@contextlib.contextmanager
def kept(problem: Problem, evaluator: Evaluator, keeping: Keeping | None) -> Iterator[None]:
    """Within it the evaluator uses the problem's ledger, if it has one."""
    if keeping is None or not is_paid_for(problem):
        yield
        return
    state, data = ModelState(problem), {file: saved_digest(file) for file in problem.data_files}
    found = _left_by_g.get(state.digest, state.digest)
    how = [problem.inputs.columns, problem.pointwise, problem.stochastic, bool(problem.system)]
    whole = sorted(problem.inputs.whole)
    version = digest([FORMAT, found, _source(problem, state), list(data.values()), how, whole])
    folder = Path(keeping.results).absolute() / FOLDER / safe_name(problem.name) / version
    try:
        _describe(folder, problem)
        evaluator.use_ledger(folder, keeping.failures_from, lambda: _unchanged(data))
    except OSError as error:
        raise EvaluationError(f"cannot use the ledger {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        _left_by_g.setdefault(state.digest, found)
        _left_by_g.setdefault(ModelState(problem).digest, found)


def _unchanged(data: dict[Path, str]) -> None:
    for file, content in data.items():
        if saved_digest(file) != content:
            raise EvaluationError(
                f"{file.name} changed during the run; run it again to use the new version"
            )


def _describe(folder: Path, problem: Problem) -> None:
    about = {"format": FORMAT, "problem": problem.name, "columns": problem.inputs.columns}
    contents = {folder / ABOUT: json.dumps(about), folder.parent / CURRENT: folder.name}
    for file, text in contents.items():
        if not (file.is_file() and file.read_bytes() == text.encode()):
            write_atomically(file, text.encode())


def _source(problem: Problem, state: ModelState) -> list[tuple[str, str]]:
    source = source_of(problem)
    if hasattr(problem, "definition"):  # handed over by `run_study`
        return sorted(source.items())
    if problem.file is not None and source:
        return sorted((source | {OWN: _own_digest(parsed(problem.file.resolve()))}).items())
    # Made in a notebook, perhaps from modules that have files.
    files = {file for module in state.files for file in code_of(module).files.values()}
    return sorted((file.name, code_digest(file)) for file in files)


@functools.lru_cache(maxsize=64)
def _own_digest(tree: ast.AST) -> str:
    return syntax_digest(_OnlyTheModel().visit(copy.deepcopy(tree)))


class _OnlyTheModel(_WithoutLabelsOrMethods):
    """Also without a script's own lines that run a method and print, so that they can change."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _runs_a_method(node):
            return ast.Constant(None)
        for name, arguments in _NOT_OF_VALUES.items():
            if _calls(node, name):
                node.keywords = [word for word in node.keywords if word.arg not in arguments]
        return super().visit_Call(node)

    def visit_Module(self, node: ast.Module) -> ast.AST:
        node.body = [line for line in node.body if not _is_report(line)]
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | None:
        if ast.unparse(node.test) == "__name__ == '__main__'":
            node.body = [line for line in node.body if not _is_report(line)]
        return self.generic_visit(node) if node.body or node.orelse else None


def _runs_a_method(node: ast.AST) -> bool:
    names = ("pfbench.run", "pfbench.run_study")
    return isinstance(node, ast.Call) and ast.unparse(node.func) in names


def _is_report(line: ast.stmt) -> bool:
    if isinstance(line, ast.Expr) and _calls(line.value, "print"):
        return True
    return isinstance(line, ast.Expr | ast.Assign) and _runs_a_method(line.value)
