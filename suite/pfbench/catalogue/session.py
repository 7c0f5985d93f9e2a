"""Methods and problems from a running script or notebook, handed to workers as a plug-in."""

import contextlib
import copy
import pickle
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..compat import format_2
from ..core.errors import UsageError, describe
from ..core.method_spec import Method
from ..core.problem import Problem
from ..versions import problems as versions
from ..versions.sending import Sent, module_of, pickled
from . import registry

_PLUGIN = """from pfbench.catalogue import session
session.receive(__file__)
"""


@contextlib.contextmanager
def registered(methods: Sequence[Any], problems: Sequence[Any]) -> Iterator[list[list[str]]]:
    """Gives the names of the methods and of the problems. A name stays as it is."""
    try:
        yield [[*map(_method_name, methods)], [*map(_problem_name, problems)]]
    finally:
        registry.handed_methods.clear()
        registry.handed_problems.clear()


@contextlib.contextmanager
def as_plugins(methods: Sequence[str]) -> Iterator[list[Path]]:
    """What a worker must load to have the handed problems, and those methods that have no file."""
    entries = registry.method_entries()
    loose = [entries[name].item for name in methods if entries[name].file is None]
    if not (loose or registry.handed_problems):
        yield []
        return
    with tempfile.TemporaryDirectory(prefix="pfbench-") as scratch:
        plugin = Path(scratch, "pfbench_session.py")
        plugin.write_text(_PLUGIN)
        paths = [str(Path(entry).resolve()) for entry in sys.path]
        items = ([*map(_sent, kind)] for kind in (loose, registry.handed_problems))
        sent = paths, *items, versions.FOUND_BY_G
        plugin.with_suffix(".pickle").write_bytes(pickle.dumps(sent))
        yield [plugin]


def receive(plugin: str) -> None:
    sent = Path(plugin).with_suffix(".pickle").read_bytes()
    paths, methods, problems, states = pickle.loads(sent)
    sys.path += [path for path in paths if path not in sys.path]
    versions.FOUND_BY_G.update(states)
    registry.handed_methods += map(pickle.loads, methods)
    registry.handed_problems += map(_received, problems)


def _method_name(given: Any) -> str:
    if isinstance(given, str):
        return given
    method = registry.find_method(given)
    known = registry.method_entries().get(method.name)
    if known is None or (known.file is None and known.item not in registry.handed_methods):
        registry.handed_methods.append(method)
    elif known.item.function is not method.function:
        raise UsageError(f'two methods are named {method.name!r}; use @pfbench.method("a-name")')
    return method.name


def _problem_name(given: Any) -> str:
    if isinstance(given, str):
        return given
    if not isinstance(given, Problem):
        raise UsageError(f"a problem is a name or a pfbench.Problem, not {given!r:.80}")
    if (known := registry.problem_entries().get(given.name)) is None:
        registry.handed_problems.append(_as_it_is_now(given))
    elif known.item is not given:
        raise UsageError(f"two problems are named {given.name!r}; choose another name")
    return given.name


def _as_it_is_now(problem: Problem) -> Problem:
    """A copy, whose version stands for this study alone."""
    now: Any = copy.copy(problem)
    if type(problem).fingerprint is Problem.fingerprint:
        now.definition = format_2.definition_of(problem)
    _ = now.fingerprint  # cached here, where the source is to be had
    return now


def _sent(item: Method | Problem) -> Any:
    try:
        if isinstance(item, Method):
            return pickled(item, [module_of(item.function)])
        functions = [item.limit_state, *(low.model for low in item.low_fidelity)]
        return Sent(item, functions, versions.home_of(item))
    except Exception as error:
        raise UsageError(
            f"{item.name} cannot be sent to a worker ({describe(error)}). Open files and "
            "connections inside the function, or put it in a plug-in file"
        ) from None


def _received(sent: Sent) -> Problem:
    problem, change = sent.received()
    # Without a version each job checks, and a probe may yet show that the difference is harmless.
    if change and problem.version is not None:
        raise UsageError(f"{problem.name} is not the model that you hold: {change}")
    return problem
