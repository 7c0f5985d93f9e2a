"""What one command set out to run, stored beside its runs so that a report needs no plug-in."""

import inspect
import time
from dataclasses import asdict
from typing import Any

from ..catalogue import registry
from ..catalogue.reference_files import fitting_reference, why_unscored
from ..compat import format_1
from ..core.method_spec import NEEDS, Method
from ..core.problem import Problem
from ..versions.methods import harness_version, method_version
from ..versions.problems import version_of
from .plan import Plan


def make_manifest(plan: Plan, command: str) -> dict[str, Any]:
    pairs = [(item.problem, item.method) for item in plan.series] + list(plan.skipped)
    problems, methods = (sorted(set(names)) for names in zip(*pairs, strict=True))
    return {
        "study": plan.study,
        "command": command,
        "started": time.time(),
        "harness": harness_version(),
        "series": [asdict(item) for item in plan.series],
        "skipped": [[*pair, why] for pair, why in plan.skipped.items()],
        "problems": {name: _problem_now(name) for name in problems},
        "methods": {name: _method_now(name) for name in methods},
    }


def _problem_now(name: str) -> dict[str, Any]:
    entry = registry.problem_entries()[name]
    return describe_problem(entry.item) | {
        "version": version_of(entry.item),
        "format_1": format_1.traces(entry),
        "unscored": why_unscored(entry.item),
    }


def _method_now(name: str) -> dict[str, Any]:
    entry = registry.method_entries()[name]
    traces = format_1.traces(entry, entry.item.data_files)
    return describe_method(entry.item) | {"version": method_version(entry), "format_1": traces}


def describe_problem(problem: Problem) -> dict[str, Any]:
    record = (problem.exact is None and fitting_reference(problem)) or {}
    return {
        "name": problem.name,
        "dimension": problem.dimension,
        "reference": problem.reference,
        "origin": "exact" if problem.exact is not None else record.get("origin"),
        "standard_error": 0.0 if problem.exact is not None else record.get("standard_error"),
        "published": problem.published,
        "family": problem.family,
        "tags": list(problem.tags),
        "formula": problem.formula,
        "source": problem.source,
        "inputs": problem.inputs.describe(),
        "fingerprint": problem.fingerprint,
    }


def describe_method(method: Method) -> dict[str, Any]:
    needs = [NEEDS[need][1] for need in method.needs]
    if method.max_dimension is not None:
        needs.append(f"at most {method.max_dimension} inputs")
    return {
        "name": method.name,
        "summary": method.summary,
        "details": (inspect.getdoc(method.function) or "").partition("\n\n")[2],
        "needs": needs,
        "traits": list(method.traits),
        "source": method.source,
        "options": {name: _default(option) for name, option in method.options.items()},
    }


def _default(option: inspect.Parameter) -> str:
    if option.default is option.empty:
        return "required"
    return getattr(option.default, "__name__", None) or repr(option.default)
