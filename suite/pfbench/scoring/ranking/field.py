"""Who competes with whom: entrants, their kinds, the problems' families, and refusals."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...catalogue import fresh_names, registry
from ...core.method_spec import NEEDS
from ...core.outcome import Run
from ...storage.results import Results
from ..score import run_scores
from ..table import series_key


class Kind(StrEnum):
    """The table that a run belongs in. Only estimators are ranked."""

    ESTIMATOR = "estimator"
    STOCHASTIC = "stochastic"
    MULTI_FIDELITY = "multi-fidelity"
    BOUND = "bound"


@dataclass(frozen=True)
class Ground:
    """A problem, as the leaderboard sees it."""

    family: str
    tags: frozenset[str]
    dimension: int | None
    fresh: bool
    scored: bool  # it is deterministic and has a reference


@dataclass(frozen=True)
class Field:
    """`runs` are those of no paper's protocol, with their scores and three more columns.

    entrant: the name of a method with one set of options.
    kind: a `Kind`.
    allowed: the budget, infinite for the method's own stopping rule.

    `refusals` maps a refused (problem, method) to the budgets of the commands that refused it.
    """

    runs: pd.DataFrame
    problems: dict[str, Ground]
    refusals: dict[tuple[str, str], set[float]]

    @cached_property
    def contenders(self) -> pd.DataFrame:
        """The runs that the leaderboard scores."""
        return self.runs[(self.runs["kind"] == Kind.ESTIMATOR) & self.runs["score"].notna()]

    @cached_property
    def fresh(self) -> set[str]:
        return {name for name, ground in self.problems.items() if ground.fresh}

    @cached_property
    def method_of(self) -> dict[str, str]:
        """Each entrant's method."""
        return self.runs.groupby("entrant")["method"].first().to_dict()


def field_of(results: Results, table: pd.DataFrame) -> Field:
    """`table` is `as_answered(runs_table(results.runs))`."""
    runs = table[~paper_only(results.runs, results.manifests)]
    # Without its manifest, a problem is known by its runs alone.
    references = runs.groupby("problem")["pf_reference"].first()
    described = {name: {"reference": pf} for name, pf in references.items()} | results.problems
    problems = {name: _ground(name, about) for name, about in described.items()}
    runs = runs.assign(
        **run_scores(runs), entrant=_entrants(runs), allowed=runs["budget"].fillna(np.inf)
    )
    runs = runs.assign(kind=_kinds(runs, problems, results.methods))
    return Field(runs, problems, _refusals(results.manifests))


def as_budget(allowed: float) -> int | None:
    return int(allowed) if np.isfinite(allowed) else None


def is_fresh(name: str, tags: Collection[str] = ()) -> bool:
    return "fresh" in tags or fresh_names.number_of(name) is not None


def paper_only(runs: Sequence[Run], manifests: Iterable[dict[str, Any]]) -> Any:
    """Which runs a paper's protocol asked for, and no other study did."""
    for_paper: Counter[tuple[Any, ...]] = Counter()
    for_study: Counter[tuple[Any, ...]] = Counter()
    for item in (item for manifest in manifests for item in manifest["series"]):
        key = series_key(item["problem"], item["method"], item["options"], item["budget"])
        reps = for_paper if item["paper"] else for_study
        reps[key, item["seed"]] = max(reps[key, item["seed"]], item["reps"])
    pairs = {key[:2] for key, _ in for_paper}

    def is_only_for_paper(run: Run) -> bool:
        key = series_key(run.problem, run.method, run.options, run.budget), run.seed
        return key in for_paper and run.rep >= for_study[key]

    found = [(run.problem, run.method) in pairs and is_only_for_paper(run) for run in runs]
    return np.array(found, dtype=bool)


def _ground(name: str, about: Mapping[str, Any]) -> Ground:
    tags = frozenset(about.get("tags", ()))
    fresh = is_fresh(name, tags)
    # Fresh problems are drawn independently, so each is a piece of evidence of its own.
    family = name if fresh else about.get("family") or _built_in_family(name)
    scored = pd.notna(about.get("reference")) and "stochastic" not in tags
    return Ground(family, tags, about.get("dimension"), fresh, scored)


def _built_in_family(name: str) -> str:
    entry = registry.problem_entries().get(name)
    return entry.item.family if entry and entry.built_in else name


def _entrants(runs: pd.DataFrame) -> list[str]:
    """The method, with its label or options if it has any. One label may cover several sets."""
    settings = runs.groupby(["method", "options"])["settings"].first()
    uses = Counter((method, words) for (method, _), words in settings.items())
    names = {}
    for (method, options), words in settings.items():
        detail = words if uses[method, words] == 1 else options
        names[method, options] = f"{method} ({detail})" if words else method
    return [names[key] for key in zip(runs["method"], runs["options"], strict=True)]


def _kinds(
    runs: pd.DataFrame, problems: Mapping[str, Ground], methods: Mapping[str, Mapping[str, Any]]
) -> Any:
    bounds = [name for name, method in methods.items() if "bound" in method["traits"]]
    helped = [name for name, m in methods.items() if NEEDS["low-fidelity"][1] in m["needs"]]
    # Low-fidelity calls are outside the budget, so whoever makes them has no equal budget.
    made_cheap_calls = runs.loc[runs["low_fidelity_calls"] > 0, "entrant"].unique()
    noisy = [name for name, ground in problems.items() if "stochastic" in ground.tags]
    conditions = {
        Kind.BOUND: runs["method"].isin(bounds),
        Kind.MULTI_FIDELITY: runs["method"].isin(helped) | runs["entrant"].isin(made_cheap_calls),
        Kind.STOCHASTIC: runs["problem"].isin(noisy),
    }
    return np.select([*conditions.values()], [*map(str, conditions)], str(Kind.ESTIMATOR))


def _refusals(manifests: Iterable[dict[str, Any]]) -> dict[tuple[str, str], set[float]]:
    refusals: dict[tuple[str, str], set[float]] = {}
    for manifest in manifests:
        budgets = defaultdict(set)
        for item in manifest["series"]:
            if not item["paper"]:
                budgets[item["method"]].add(item["budget"] or np.inf)
        for problem, method, _ in manifest["skipped"]:
            refusals.setdefault((problem, method), set()).update(budgets[method])
    return refusals
