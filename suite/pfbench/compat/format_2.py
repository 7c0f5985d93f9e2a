"""The digests by which release 0.2 knew a model, so that what it stored is still found.

They guess from source text, and miss some edits. So they are asked only once: what they match is
then known by the model's identity. Nothing here may change what it returns.
"""

import ast
import copy
import functools
from collections.abc import Iterator

from ..core.problem import Problem
from ..versions.identity import EVERYDAY_LIBRARIES
from ..versions.imports import OWN, code_of, code_of_modules
from ..versions.loading import code_digest, parsed, saved_digest, syntax_digest
from .definitions import DEFINITION, Definition
from .fingerprint import digest
from .model_state import ModelState

# Arguments of `Problem` that change no value of g.
_LABELS = {"tags", "formula", "source", "published", "family", "workers", "exact", "expensive"}
# They outdate a run, but leave each value that g has returned as it is.
_NOT_OF_VALUES = {
    "Problem": {"on_nan", "system", "monotone", "lipschitz"},
    "Program": {"time_limit", "folder"},
}


def ledger_names(problem: Problem) -> Iterator[str]:
    """The folders in which a command, `run` or `run_study` would have kept this model's calls."""
    data = [saved_digest(file) for file in problem.data_files]
    here, there = ModelState(problem), ModelState(problem, in_worker=True)
    sent = sorted(definition_of(problem).items())
    for state, source in ((here, _files(problem, here)), (there, sent), (here, sent)):
        for is_system in (False, True):
            how = [problem.inputs.columns, problem.pointwise, problem.stochastic, is_system]
            yield digest([1, state.digest, source, data, how, sorted(problem.inputs.whole)])


def definition_of(problem: Problem) -> dict[str, str]:
    """The source of a problem that is handed to `run_study`."""
    definition = Definition(problem.limit_state)
    files = code_of_modules(definition.modules).files
    return {key: code_digest(file) for key, file in files.items()} | {DEFINITION: definition.digest}


def source_of(problem: Problem) -> dict[str, str]:
    """Digests of the file that defines the problem and of all that it imports."""
    if problem.file is None or (problem.module.startswith("pfbench.") and not problem.expensive):
        return {}
    code = code_of(problem.file.resolve())
    files = {key: code_digest(file) for key, file in code.files.items() if "pfbench.m" not in key}
    libraries = {k: v for k, v in code.libraries.items() if k.lower() not in EVERYDAY_LIBRARIES}
    return files | libraries | {OWN: _digest_of(_WithoutLabelsOrMethods, parsed(code.files[OWN]))}


def _files(problem: Problem, state: ModelState) -> list[tuple[str, str]]:
    if problem.file is not None and (source := source_of(problem)):
        own = _digest_of(_OnlyTheModel, parsed(problem.file.resolve()))
        return sorted((source | {OWN: own}).items())
    # Made in a notebook, perhaps from modules that have files.
    files = {file for module in state.files for file in code_of(module).files.values()}
    return sorted((file.name, code_digest(file)) for file in files)


@functools.lru_cache(maxsize=64)
def _digest_of(part: type[ast.NodeTransformer], tree: ast.AST) -> str:
    return syntax_digest(part().visit(copy.deepcopy(tree)))


class _WithoutLabelsOrMethods(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST | None:
        is_method = any(_calls(decorator, "method") for decorator in node.decorator_list)
        return None if is_method else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _calls(node, "Problem") or _calls(node, "from_openturns"):
            node.keywords = [keyword for keyword in node.keywords if keyword.arg not in _LABELS]
        return self.generic_visit(node)


def _calls(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name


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
