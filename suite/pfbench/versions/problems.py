"""The version of a problem, and of the model that its paid calls belong to.

A cheap problem is judged by what it does, in a probe. Where there is no whole probe it is judged by
its model: the owner's word for it, or else the identity of its g.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from ..compat import format_2
from ..compat.fingerprint import digest
from ..core.problem import Problem
from . import probe
from .identity import Identity, Walk, change_in_identity, key_of_identity
from .loading import content_id, saved_digest

Version = dict[str, Any]
# word: the problem's `version`. columns: its inputs' names. data: each file's name and digest.
# Without a word: how, the way that g is called; and g, its identity.
Model = dict[str, Any]

# For each problem of a plug-in, the file that a command needs to find it, if any.
LOADED_FROM: WeakKeyDictionary[Problem, Path | None] = WeakKeyDictionary()
# A g may count its calls or fill a cache. Each state that it has left stands for the one it found.
FOUND_BY_G: dict[str, Identity] = {}

_known: WeakKeyDictionary[Problem, Version] = WeakKeyDictionary()


def version_of(problem: Problem) -> Version:
    """A problem from a script or a notebook is probed each time, as its values may change."""
    if problem in _known:
        return _known[problem]
    version = probed(problem, unprobed_version(problem))
    if _is_built_in(problem) or problem in LOADED_FROM:
        _known[problem] = version
    return version


def probed(problem: Problem, version: Version) -> Version:
    if problem.expensive:
        return version
    with calling(problem, version.get("model")):
        return version | probe.probes(problem)


def settle(problem: Problem, version: Version) -> None:
    """Use a version that was found elsewhere, such as in a process that could be stopped."""
    _known[problem] = version


def forget() -> None:
    """For a process that lives on while its user's files and values change."""
    for problem in [problem for problem in _known if not _is_built_in(problem)]:
        del _known[problem]


def unprobed_version(problem: Problem) -> Version:
    """All that can be said without a call to g."""
    # A subclass with a fingerprint of its own, as a table of runs has, knows best what it is.
    knows_itself = type(problem).fingerprint is not Problem.fingerprint
    models = [[list(low.inputs or ()), low.cost] for low in problem.low_fidelity]
    source = getattr(problem, "definition", None) or format_2.source_of(problem)
    version = {
        "fingerprint": problem.fingerprint,
        "source": {} if knows_itself else source,
        "data": [] if knows_itself else _data(problem),
        "stochastic": problem.stochastic,
        "on_nan": problem.on_nan,
        "structure": digest([problem.monotone, problem.lipschitz, models]),
        "quantiles": [] if knows_itself else probe.quantiles(problem.inputs),
        "g": {"stages": [], "whole": False},
        "low_fidelity": [],
    }
    if knows_itself or (_is_built_in(problem) and not problem.expensive):
        return version
    cheap = [low.model for low in problem.low_fidelity]
    return version | {
        "model": model_of(problem),
        "cheap_models": Walk(cheap, home_of(problem)).identity,
        "inputs": content_id(problem.inputs.describe()),
        "system": problem.system,
    }


def model_of(problem: Problem) -> Model:
    model = {"word": problem.version, "columns": [*problem.inputs.columns], "data": _data(problem)}
    if problem.version is not None:
        return model
    how = [problem.pointwise, problem.stochastic, sorted(problem.inputs.whole)]
    return model | {"how": how, "g": identity_of(problem)}


def identity_of(problem: Problem) -> Identity:
    identity = Walk(problem.limit_state, home_of(problem)).identity
    return FOUND_BY_G.get(key_of_identity(identity), identity)


def home_of(problem: Problem) -> Path:
    return problem.file.parent if problem.file else Path()


def plugin_flag(problem: Problem) -> list[str]:
    """What a command must be given to find this problem."""
    own = None if _is_built_in(problem) else problem.file and problem.file.resolve()
    if (file := LOADED_FROM.get(problem, own)) is None:
        return []
    here = Path.cwd().resolve()
    return ["--plugin", str(file.relative_to(here) if file.is_relative_to(here) else file)]


@contextlib.contextmanager
def calling(problem: Problem, model: Model | None) -> Iterator[None]:
    """What g changes within this leaves it the same `model`."""
    try:
        yield
    finally:
        if model and (found := model.get("g")) and not found["unjudged"]:
            FOUND_BY_G.setdefault(key_of_identity(found), found)
            FOUND_BY_G.setdefault(key_of_identity(identity_of(problem)), found)


def change_in_model(then: Model, now: Model) -> str | None:
    """What has changed that may change a value of g, in words; None if nothing has."""
    if change := _change_in_word(then, now) or _change_in_data(then, now):
        return change
    if then["columns"] != now["columns"]:
        return "the names of its inputs changed"
    if now["word"] is not None:
        return None
    change = change_in_identity(then["g"], now["g"])
    return change or ("the way that g is called changed" if then["how"] != now["how"] else None)


def change_in_truth(then: Version, now: Version) -> str | None:
    """What has changed that may change P_f."""
    inputs = then["quantiles"], now["quantiles"]
    if all(inputs) and not probe.same_quantiles(*inputs):
        return "its inputs changed"
    models = then.get("model", {}), now.get("model", {})
    if change := _change_in_word(*models) or _change_in_data(then, now):
        return change
    if then.get("on_nan", "error") != now.get("on_nan", "error"):
        return "its on_nan changed"  # the probe may meet no NaN
    if then["stochastic"] != now["stochastic"] or not probe.same_values(then["g"], now["g"]):
        return "its g gives other values"
    if then["g"]["whole"] and now["g"]["whole"]:
        return None
    if not all(models):  # a built-in, a table of runs, or a version that release 0.2 stored
        same_files = then["source"] == now["source"] or not (then["source"] and now["source"])
        is_same = same_files and then["fingerprint"] == now["fingerprint"]
        return None if is_same else "its source changed"
    if then["inputs"] != now["inputs"]:
        return "its inputs changed"
    if {then["system"], now["system"]} == {"series", "parallel"}:
        return "its system changed"
    return change_in_model(*models)


def change_for_methods(then: Version, now: Version) -> str | None:
    """What has changed that may change a run."""
    if change := change_in_truth(then, now):
        return change
    are_judged = "model" in then and "model" in now
    if then["structure"] != now["structure"] or (are_judged and then["system"] != now["system"]):
        return "its declared structure changed"
    if not all(map(probe.same_values, then.get("modes", ()), now.get("modes", ()))):
        return "a failure mode gives other values"
    if (
        are_judged
        and now["model"]["word"] is None
        and not (then["low_fidelity"] and now["low_fidelity"])
    ):
        change = change_in_identity(then["cheap_models"], now["cheap_models"])
        return change and f"in a low-fidelity model, {change}"
    alike = all(map(probe.same_values, then["low_fidelity"], now["low_fidelity"]))
    return None if alike else "a low-fidelity model gives other values"


def _change_in_word(then: Model, now: Model) -> str | None:
    was, word = then.get("word"), now.get("word")
    if was is None or word is None:
        return None if was == word else f"its version was {'removed' if was else 'given'}"
    return None if was == word else f"its version went from {was} to {word}"


def _change_in_data(then: Model, now: Model) -> str | None:
    if [content for _, content in then["data"]] == [content for _, content in now["data"]]:
        return None
    names = [name for name, content in now["data"] if [name, content] not in then["data"]]
    return f"{', '.join(names) or 'its data_files'} changed"


def _data(problem: Problem) -> list[list[str]]:
    return [[file.name, saved_digest(file)] for file in problem.data_files]


def _is_built_in(problem: Problem) -> bool:
    return problem.module.startswith("pfbench.")
