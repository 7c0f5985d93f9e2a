"""Using the paid calls of an earlier version of a model, once g has repeated a few of them."""

import contextlib
import json
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError, UsageError, unknown
from ..core.limits import positive_number, whole_number
from ..core.problem import Problem
from ..evaluation.evaluator import Evaluator
from ..evaluation.ledger import Entry
from ..evaluation.model import Call
from . import ledgers
from .problems import calling, model_of


class OtherValues(UsageError):
    """g does not repeat the stored calls."""


def carry_over(
    problem: Problem,
    results: str | PathLike[str] = "results",
    *,
    version: str | None = None,
    checks: int = 5,
    tolerance: float = 1e-6,
) -> int:
    """Use an earlier version's paid calls for `problem` as it is now, and return their number.

    g is first called again at `checks` of them. If a value differs by more than `tolerance` of the
    usual size of g, this raises `UsageError` and carries nothing over. The earlier ledger stays.

    version: as `pfbench ledger --all-versions` names it. By default, the last to get a call.
    """
    checks, tolerance = whole_number("checks", checks, 0), positive_number("tolerance", tolerance)
    if not (isinstance(problem, Problem) and ledgers.is_paid_for(problem)):
        raise UsageError(f"only an expensive pfbench.Problem has a ledger, not {problem!r:.80}")
    if not ledgers.ledgers_of(problem, Path(results)).is_dir():
        raise UsageError(f"{results} holds no calls of {problem.name}")
    model = model_of(problem)
    if unjudged := model.get("g", {}).get("unjudged"):
        raise UsageError(f'{unjudged[0]}, so first give {problem.name} a version="…"')
    target = ledgers.ledger_of(problem, model, Path(results))
    source = _source(problem, target, version)
    stored = ledgers.entries_in(source)
    whole = [entry for entry in stored if not entry.failed]
    if checks and problem.stochastic and not problem.pointwise:
        raise UsageError(
            f"one call of {problem.name} cannot be repeated, since its rows share a generator. "
            "With 0 checks, its calls are carried over on your word"
        )
    finite = [abs(value) for entry in whole for value in entry.values if np.isfinite(value)]
    allowed = tolerance * np.median(finite or [0])

    def require_same(entry: Entry, now: Array) -> None:
        then = np.array(entry.values)
        if now.shape != then.shape or not np.allclose(now, then, tolerance, allowed):
            raise OtherValues(
                f"{problem.name} is another model, so nothing was carried over: at x = "
                f"{list(entry.x)} it gave {then.tolist()}, and now gives {now.tolist()}"
            )

    paid_again = {(entry.x, entry.draw): entry.values for entry in ledgers.entries_in(target)}
    for entry in whole:
        if (values := paid_again.get((entry.x, entry.draw))) is not None:
            require_same(entry, np.array(values))
    evaluator = Evaluator.of(problem.simulator(np.random.default_rng(0)))
    keeping = ledgers.Keeping(str(results), model=model)
    try:
        with (
            contextlib.closing(evaluator),
            ledgers.kept(problem, evaluator, keeping),
            calling(problem, model),
        ):
            for entry in _spread(whole, checks):
                require_same(entry, evaluator.repeat(_call_of(entry))[0])
    except EvaluationError as error:
        raise OtherValues(f"nothing was carried over, since {error}") from None
    ledgers.copy_calls(source, target)
    return len(stored)


def _source(problem: Problem, target: Path, version: str | None) -> Path:
    earlier = {f"v{folder.name}": folder for folder in ledgers.earlier_ledgers(target)}
    if not earlier:
        raise UsageError(f"no earlier version of {problem.name} has stored calls")
    if version is not None and version not in earlier:
        raise unknown("earlier version", version, earlier)
    source = earlier[version or next(iter(earlier))]
    try:
        columns = json.loads((source / ledgers.ABOUT).read_bytes())["columns"]
    except (OSError, ValueError, KeyError):
        raise UsageError(f"{source} has lost the names of its inputs") from None
    if columns != list(problem.inputs.columns):
        raise UsageError(
            f"the stored calls have the inputs {', '.join(columns)}, but {problem.name} now has "
            f"{', '.join(problem.inputs.columns)}"
        )
    return source


def _spread(entries: list[Entry], count: int) -> list[Entry]:
    """The one nearest to the failure boundary, and others evenly from the least g to the most."""
    ordered = sorted(entries, key=lambda entry: min(entry.values))
    nearest = sorted(range(len(ordered)), key=lambda row: np.abs(ordered[row].values).min())
    even = np.linspace(0, len(ordered) - 1, min(max(count - 1, 0), len(ordered))).round()
    rows = dict.fromkeys([*nearest[:1], *even.astype(int), *nearest])
    return [ordered[row] for row in list(rows)[:count]]


def _call_of(entry: Entry) -> Call:
    seeds = [[int(entry.draw[:16], 16), int(entry.draw[16:], 16)]] if entry.draw else None
    return Call(0, np.array([entry.x]), None if seeds is None else np.array(seeds))
