"""The score against an option, for each method that ran with several values of one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...core.outcome import options_text
from ..table import settings_in_words
from .field import Field, Kind
from .ranks import ALL, Board, leaderboard


@dataclass(frozen=True)
class Curve:
    """At one budget, with the `others` options held. `points` pairs values with `board`'s rows."""

    others: str
    board: Board
    points: list[tuple[Any, Any]]


@dataclass(frozen=True)
class Sweep:
    method: str
    option: str
    curves: list[Curve]

    @property
    def values(self) -> list[Any]:
        found = {json.dumps(value): value for curve in self.curves for value, _ in curve.points}
        return sorted(found.values(), key=_order)


def sweeps(field: Field) -> list[Sweep]:
    """Scored as on the leaderboard, whatever their kind. A bound has no score to tune."""
    runs = field.runs
    runs = runs[(runs["kind"] != Kind.BOUND) & runs["score"].notna() & (runs["options"] != "{}")]
    return [
        sweep
        for method, own in runs.groupby("method")
        if own["options"].nunique() > 1
        for sweep in _sweeps_of(method, own, field)
    ]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _sweeps_of(method: str, runs: pd.DataFrame, field: Field) -> Iterator[Sweep]:
    ran_on = {*runs["problem"]}
    problems = {
        name: replace(ground, scored=ground.scored or name in ran_on)
        for name, ground in field.problems.items()
    }
    alone = Field(runs.assign(kind=str(Kind.ESTIMATOR)), problems, field.refusals)
    boards = leaderboard(alone, strata=[ALL], most_gaps=0)  # a gap would bend the curve
    options = runs.groupby("entrant")["options"].first().map(json.loads).to_dict()
    for option in sorted({name for given in options.values() for name in given}):
        if curves := [curve for board in boards for curve in _curves(board, options, option)]:
            yield Sweep(method, option, curves)


def _curves(board: Board, options: dict[str, dict[str, Any]], option: str) -> Iterator[Curve]:
    found: dict[str, list[tuple[Any, Any]]] = {}
    for row in board.rows.itertuples():
        if option in (others := dict(options[row.entrant])):
            value = others.pop(option)
            found.setdefault(options_text(others), []).append((value, row))
    for held, points in sorted(found.items()):
        if len(points) > 1:
            points.sort(key=lambda point: _order(point[0]))
            yield Curve(settings_in_words(json.loads(held), None), board, points)


def _order(value: Any) -> tuple[bool, float, str]:
    return not is_number(value), value if is_number(value) else 0, str(value)
