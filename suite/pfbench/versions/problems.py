"""Whether a problem is still the one that a stored reference or run belongs to.

It is judged by what it does. Its source decides only where it cannot be probed in full.
"""

import ast
import copy
import functools
import weakref
from typing import Any

from ..catalogue.registry import is_plugged_in
from ..compat.fingerprint import digest, syntax_digest
from ..core.problem import Problem
from . import probe
from .imports import OWN, code_of
from .loading import code_digest, parsed, saved_digest

Version = dict[str, Any]

# Arguments of `Problem` that change no value of g.
_LABELS = {"tags", "formula", "source", "published", "family", "workers", "exact", "expensive"}
# A paid call is not paid for again because one of these was upgraded.
_EVERYDAY_LIBRARIES = {"numpy", "scipy", "pandas", "matplotlib", "openturns", "scikit-learn"}

_known: weakref.WeakKeyDictionary[Problem, Version] = weakref.WeakKeyDictionary()


def version_of(problem: Problem) -> Version:
    """A problem from a script or a notebook is probed each time, as its values may change."""
    if problem in _known:
        return _known[problem]
    version = unprobed_version(problem)
    if not problem.expensive:
        names = problem.inputs.names
        version["g"] = probe.probe(problem)
        version["low_fidelity"] = [
            probe.probe_model(low.model, problem.inputs, [*map(names.index, low.inputs or names)])
            for low in problem.low_fidelity
        ]
        version["modes"] = [probe.probe_modes(problem)] if problem.system else []
    if problem.module.startswith("pfbench.") or is_plugged_in(problem):
        _known[problem] = version
    return version


def settle(problem: Problem, version: Version) -> None:
    """Use a version that was found elsewhere, such as in a process that could be stopped."""
    _known[problem] = version


def unprobed_version(problem: Problem) -> Version:
    """All that can be said without a call to g."""
    # A subclass with a fingerprint of its own, as a table of runs has, knows best what it is.
    knows_itself = type(problem).fingerprint is not Problem.fingerprint
    models = [[list(low.inputs or ()), low.cost] for low in problem.low_fidelity]
    return {
        "fingerprint": problem.fingerprint,
        "source": {} if knows_itself else source_of(problem),
        "data": [] if knows_itself else [[f.name, saved_digest(f)] for f in problem.data_files],
        "stochastic": problem.stochastic,
        "on_nan": problem.on_nan,
        "structure": digest([problem.monotone, problem.lipschitz, models]),
        "quantiles": [] if knows_itself else probe.quantiles(problem.inputs),
        "g": {"stages": [], "whole": False},
        "low_fidelity": [],
    }


def source_of(problem: Problem, built_in_too: bool = False) -> dict[str, str]:
    """Digests of the file that defines the problem and of all that it imports."""
    if definition := getattr(problem, "definition", None):  # see `session`
        return dict(definition)
    is_built_in = problem.module.startswith("pfbench.")
    if problem.file is None or (is_built_in and not (built_in_too or problem.expensive)):
        return {}
    code = code_of(problem.file.resolve())
    files = {key: code_digest(file) for key, file in code.files.items() if "pfbench.m" not in key}
    libraries = {k: v for k, v in code.libraries.items() if k.lower() not in _EVERYDAY_LIBRARIES}
    return files | libraries | {OWN: _own_digest(parsed(code.files[OWN]))}


def change_in_truth(then: Version, now: Version) -> str | None:
    """What has changed that may change P_f, in words; None if nothing has."""
    inputs = then["quantiles"], now["quantiles"]
    if all(inputs) and not probe.same_quantiles(*inputs):
        return "its inputs changed"
    if [content for _, content in then["data"]] != [content for _, content in now["data"]]:
        names = [name for name, content in now["data"] if [name, content] not in then["data"]]
        return f"{', '.join(names) or 'its data_files'} changed"
    if then.get("on_nan", "error") != now.get("on_nan", "error"):
        return "its on_nan changed"  # the probe may meet no NaN
    if then["stochastic"] != now["stochastic"] or not probe.same_values(then["g"], now["g"]):
        return "its g gives other values"
    if then["g"]["whole"] and now["g"]["whole"]:
        return None
    same_files = then["source"] == now["source"] or not (then["source"] and now["source"])
    return (
        None if same_files and then["fingerprint"] == now["fingerprint"] else "its source changed"
    )


def change_for_methods(then: Version, now: Version) -> str | None:
    """What has changed that may change a run; None if nothing has."""
    if change := change_in_truth(then, now):
        return change
    if then["structure"] != now["structure"]:
        return "its declared structure changed"
    if not all(map(probe.same_values, then.get("modes", ()), now.get("modes", ()))):
        return "a failure mode gives other values"
    alike = all(map(probe.same_values, then["low_fidelity"], now["low_fidelity"]))
    return None if alike else "a low-fidelity model gives other values"


def is_as_described(problem: Problem, description: dict[str, Any]) -> bool:
    """Whether it is still the problem that a manifest describes."""
    if "version" in description:
        return change_for_methods(description["version"], version_of(problem)) is None
    return problem.fingerprint == description["fingerprint"]


@functools.cache
def _own_digest(tree: ast.AST) -> str:
    return syntax_digest(_WithoutLabelsOrMethods().visit(copy.deepcopy(tree)))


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
