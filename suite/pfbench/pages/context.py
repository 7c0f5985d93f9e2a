"""What all the pages draw on, worked out once."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import pandas as pd

from ..catalogue import registry
from ..core.files import safe_name
from ..core.problem import Problem
from ..scoring.coverage import verdicts_on_error_bars
from ..scoring.papers.published import Paper, papers
from ..scoring.papers.scorecard import Score, scorecard
from ..scoring.ranking.comparison import Standing, standings
from ..scoring.ranking.field import field_of
from ..scoring.ranking.fresh import MARKED, Ledger, fixed_against_fresh, with_fresh_runs
from ..scoring.ranking.ranks import Board, leaderboard
from ..scoring.summary import summarise
from ..scoring.table import as_answered, principal_runs, runs_table
from ..storage.results import Results
from ..versions.staleness import is_as_described
from .figures.style import Looks
from .tables import Cell

_UNKNOWN_PROBLEM = dict.fromkeys(["dimension", "origin", "standard_error", "published"]) | {
    "tags": [], "formula": "", "source": "", "inputs": {},
}  # fmt: skip
_UNKNOWN_METHOD = {
    "summary": "", "details": "", "needs": [], "traits": [], "source": "", "options": {},
}  # fmt: skip


def page_of(kind: str, name: str) -> str:
    return f"{kind}s/{safe_name(name)}.html"


def runs_of(problem: str, variant: str) -> str:
    """The address of one series' runs."""
    return f"{page_of('run', problem)}#{safe_name(variant)}"


class Context:
    """`table` judges a run on the answer that it holds. `ledger` is of earlier nights."""

    def __init__(self, results: Results, ledger: Ledger | None = None) -> None:
        self.results = results
        by_status = runs_table(results.runs, results.manifests)
        self.table = as_answered(by_status)
        self.field = field_of(results, self.table)
        self.ledger = with_fresh_runs(ledger or {}, self.field)
        self.principal = principal_runs(self.table)
        self.summary = summarise(self.table).sort_values(
            ["problem", "method", "settings", "budget"]
        )
        self.audit = verdicts_on_error_bars(by_status)
        self._standings: dict[str, list[Standing]] = {}
        self._places: dict[tuple[str, str], dict[Any, Any]] = {}
        self.papers: list[Paper] = papers()
        # A record describes its problem and method well enough if the manifest has been lost.
        latest = {record.run.problem: record for record in results.records}
        self.problems: dict[str, dict[str, Any]] = {
            name: results.problems.get(name)
            or _UNKNOWN_PROBLEM
            | {"name": name, "reference": r.run.pf_reference, "fingerprint": r.problem_fingerprint}
            for name, r in sorted(latest.items(), key=lambda item: _natural(item[0]))
        }
        self.methods: dict[str, dict[str, Any]] = {
            name: results.methods.get(name) or _UNKNOWN_METHOD | {"name": name}
            for name in sorted(self.table["method"].unique())
        }
        built_in = [name for name, entry in registry.method_entries().items() if entry.built_in]
        by_reach = self.table.groupby("method")["problem"].nunique()
        self.looks = Looks(built_in, by_reach.sort_values(ascending=False, kind="stable").index)

    @cached_property
    def boards(self) -> list[Board]:
        return leaderboard(self.field)

    def standings(self, entrant: str) -> list[Standing]:
        if entrant not in self._standings:
            self._standings[entrant] = standings(self.boards, entrant)
        return self._standings[entrant]

    def rows(self, table: str, column: str, value: str) -> pd.DataFrame:
        """The rows with that value, of the table that an attribute such as "summary" holds."""
        frame = attrgetter(table)(self)
        if (table, column) not in self._places:
            self._places[table, column] = frame.groupby(column).indices
        return frame.iloc[self._places[table, column].get(value, [])]

    def equal_boards(self, stratum: str) -> list[Board]:
        """The stratum's rankings at a set budget, where there are enough runs to rank."""
        return [b for b in self.boards if b.stratum == stratum and b.budget and b.ranked]

    def entrants_of(self, method: str) -> list[str]:
        return [entrant for entrant, its in self.field.method_of.items() if its == method]

    @cached_property
    def drops(self) -> pd.DataFrame:
        """Each entrant's score on the fixed set against that on fresh problems."""
        return fixed_against_fresh(self.field, self.ledger)

    @cached_property
    def marked(self) -> set[str]:
        """The entrants that do much better on the fixed set, at some budget."""
        return {*self.drops.loc[self.drops["finding"] == MARKED, "entrant"]}

    @cached_property
    def scores(self) -> list[Score]:
        return scorecard(self.results.runs, self.papers)

    @cached_property
    def verdicts(self) -> Counter[str]:
        return Counter(score.verdict for score in self.scores if score.counted)

    @cached_property
    def skipped(self) -> pd.DataFrame:
        rows = {
            (p, m): why for manifest in self.results.manifests for p, m, why in manifest["skipped"]
        }
        return pd.DataFrame(
            [(*k, why) for k, why in rows.items()], columns=["problem", "method", "why"]
        )

    def is_bound(self, method: str) -> bool:
        return "bound" in self.methods[method]["traits"]

    def live_problem(self, name: str) -> Problem | None:
        """The problem itself, if it is still defined as it was when the runs were made."""
        entry = registry.problem_entries().get(name)
        same = entry and is_as_described(entry.item, self.problems[name])
        return entry.item if entry and same else None

    def problem_cell(self, row: Any) -> Cell:
        known = row.problem in self.problems
        return Cell(row.problem, href=page_of("problem", row.problem) if known else "")

    def method_cell(self, method: str, text: str = "") -> Cell:
        if method not in self.methods:
            return Cell(text or method)
        return Cell(
            text or method, href=page_of("method", method), colour=self.looks.colour(method)
        )

    def entrant_cell(self, entrant: str) -> Cell:
        cell = self.method_cell(self.field.method_of.get(entrant, entrant), entrant)
        return replace(cell, style="marked") if entrant in self.marked else cell

    def method_column(self, text: str = "method") -> Callable[[Any], Cell]:
        return lambda row: self.method_cell(row.method, getattr(row, text))

    def provenance(self) -> dict[str, Any]:
        places = [record.environment for record in self.results.records]
        versions: dict[str, set[str]] = {}
        for place in places:
            for library, version in place["versions"].items():
                versions.setdefault(library, set()).add(version)
        return {
            "commits": sorted({place["commit"] or "unknown" for place in places}),
            "versions": [f"{name} {' and '.join(sorted(seen))}" for name, seen in versions.items()],
            "hardware": sorted({place["hardware"] for place in places}),
            "commands": list(dict.fromkeys(m["command"] for m in self.results.manifests)),
            "warnings": self.results.warnings,
        }


def _natural(name: str) -> list[str]:
    """Sorts rp8 before rp14."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
