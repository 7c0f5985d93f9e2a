"""The leaderboard: scores with intervals, and ranges of ranks, by budget and stratum."""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.distributions import Array
from ..score import FEWEST_PROBLEMS, FEWEST_REPS, TARGETS
from . import bootstrap
from .field import Field, Ground, as_budget

ALL, FRESH = "all", "fresh"
STRATA: dict[str, Callable[[Ground], bool]] = {
    ALL: lambda _: True,
    "up-to-10-inputs": lambda p: p.dimension is not None and p.dimension <= 10,
    "above-10-inputs": lambda p: p.dimension is not None and p.dimension > 10,
    "very-rare": lambda p: "very-rare" in p.tags,
    "several-regions": lambda p: "several-regions" in p.tags,
    "non-smooth": lambda p: "non-smooth" in p.tags,
    "dependent": lambda p: "dependent" in p.tags,
}
_ROUNDING = 1e-9  # equal scores may differ by this, having been summed in another order


@dataclass(frozen=True)
class Board:
    """Entrants that had the same budget on the same problems.

    rows: one for each entrant, best first. A rank is NaN where there are too few to say, and the
        interval is then all of 0 to 1.
    differences: for each two ranked entrants, `entrant`'s score minus `opponent`'s, with `low`,
        `high`, and an `outcome` of ahead, behind or undecided.
    runs: those that were scored.
    incomplete, refusing: entrants left out, for lacking runs or for refusing every problem.
    dropped: problems left out, because an entrant was never run on them.
    """

    budget: int | None
    stratum: str
    problems: list[str]
    families: int
    rows: pd.DataFrame
    differences: pd.DataFrame
    runs: pd.DataFrame
    incomplete: list[str]
    refusing: list[str]
    dropped: list[str]

    @property
    def ranked(self) -> int:
        return int(self.rows["rank_low"].notna().sum())

    def row(self, entrant: str) -> Any:
        """The entrant's row, or None."""
        return next(self.rows[self.rows["entrant"] == entrant].itertuples(), None)


def leaderboard(field: Field, strata: Collection[str] = (*STRATA, FRESH)) -> list[Board]:
    """By stratum, then by budget, with the methods' own stopping rules last."""
    boards = [
        board
        for allowed, runs in field.contenders.groupby("allowed")
        for board in _boards_at(field, allowed, runs, strata)
    ]
    return sorted(boards, key=lambda board: [*STRATA, FRESH].index(board.stratum))


def as_records(boards: Sequence[Board]) -> list[dict[str, Any]]:
    """What `leaderboard.json` holds. Options are named only to tell a method's entrants apart."""
    entrants = {(row.method, row.entrant) for board in boards for row in board.rows.itertuples()}
    sets = Counter(method for method, _ in entrants)
    return [
        {
            "method": row.entrant if sets[row.method] > 1 else row.method,
            "budget": board.budget,
            "stratum": board.stratum,
            **{name: round(getattr(row, name), 6) for name in ("score", "lower", "upper")},
            "rank_low": None if np.isnan(row.rank_low) else int(row.rank_low),
            "rank_high": None if np.isnan(row.rank_high) else int(row.rank_high),
            "problems": len(board.problems),
            "runs": int(row.runs),
        }
        for board in boards
        for row in board.rows.itertuples()
    ]


def _strata(field: Field) -> dict[str, set[str]]:
    """Fresh problems have a stratum of their own, unless they are all that there is."""
    scored = {name for name, ground in field.problems.items() if ground.scored}
    fresh = scored & field.fresh if {*field.contenders["problem"]} - field.fresh else set()
    return {
        stratum: {name for name in scored - fresh if belongs(field.problems[name])}
        for stratum, belongs in STRATA.items()
    } | {FRESH: fresh}


def _boards_at(
    field: Field, allowed: float, runs: pd.DataFrame, strata: Collection[str]
) -> Iterator[Board]:
    counts = runs.groupby(["entrant", "problem"]).size()
    ran = {entrant: {*each.index.get_level_values(1)} for entrant, each in counts.groupby(level=0)}
    entrants = pd.Index(ran)
    repeated = {*entrants[counts.groupby(level=0).mean() >= FEWEST_REPS]}
    refused = {
        entrant: {p for p, method in field.refusals if method == field.method_of[entrant]} - done
        for entrant, done in ran.items()
    }
    methods = {*runs["method"]}
    posed = {*runs["problem"]}
    posed |= {
        p for (p, m), budgets in field.refusals.items() if m in methods and allowed in budgets
    }
    by_problem = runs[["problem", "entrant", "seed", "rep", "score"]].groupby("problem")

    @functools.cache
    def resampled(problem: str) -> Array:
        if problem not in by_problem.groups:
            return np.zeros((bootstrap.RESAMPLES, len(entrants)))
        return bootstrap.resampled_repetitions(problem, by_problem.get_group(problem), entrants)

    for stratum, names in _strata(field).items():
        names = names & posed
        met = {e: frozenset((ran[e] | refused[e]) & names) for e in ran if ran[e] & names}
        if not met or stratum not in strata:
            continue
        shared = _shared_problems(field, met, ran, repeated)
        present = [e for e in met if shared <= met[e] and ran[e] & shared]
        refusing = [e for e in ran if shared <= refused[e]]
        families = _by_family(field, shared)
        scored = runs[runs["problem"].isin(shared) & runs["entrant"].isin(present)]
        rows = _scores(scored, families)
        judged = [e for e in present if e in repeated] if len(families) >= FEWEST_PROBLEMS else []
        columns = entrants.get_indexer(judged)
        resamples = bootstrap.resampled_families(
            [np.mean([resampled(p)[:, columns] for p in family], axis=0) for family in families]
        )
        rows, differences = _with_ranks(rows, judged, resamples, len(families))
        yield Board(
            as_budget(allowed),
            stratum,
            sorted(shared),
            len(families),
            rows,
            differences,
            scored,
            incomplete=sorted({*met} - {*present, *refusing}),
            refusing=refusing,
            dropped=sorted(names - shared),
        )


def _by_family(field: Field, problems: Collection[str]) -> list[list[str]]:
    families = defaultdict(list)
    for name in sorted(problems):
        families[field.problems[name].family].append(name)
    return list(families.values())


def _shared_problems(
    field: Field, met: Mapping[str, frozenset[str]], ran: Mapping[str, set[str]], repeated: set[str]
) -> frozenset[str]:
    """The problems of the largest block in which every entrant ran or refused every problem.

    A block that can be ranked comes before any that cannot. No result has a say in the choice.
    """
    sets = sorted(met.values(), key=lambda names: (-len(names), sorted(names)))
    candidates = {a & b for a, b in itertools.combinations_with_replacement({*sets}, 2)}
    candidates |= {*itertools.accumulate(sets, frozenset.intersection)}

    def merit(shared: frozenset[str]) -> tuple[Any, ...]:
        present = {e for e in met if shared <= met[e] and ran[e] & shared}
        judged = len(present & repeated)
        rankable = judged > 1 and len(_by_family(field, shared)) >= FEWEST_PROBLEMS
        size = (judged if rankable else len(present)) * len(shared)
        return rankable, size, len(shared), sorted(shared)

    return max(candidates, key=merit)


def _scores(runs: pd.DataFrame, families: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Families weigh the same, and so do the problems of a family. A refusal's weight is lost."""
    say = {name: 1 / (len(families) * len(family)) for family in families for name in family}
    entrant, pairs = runs["entrant"], runs.groupby(["entrant", "problem"])
    weight = runs["problem"].map(say) / pairs["score"].transform("size")
    shares = runs[["score", *TARGETS, "wrong", "missed"]].mul(weight, axis=0)
    rows = shares.groupby(entrant).sum().clip(upper=1).round(12)
    costs = pairs[["calls", "cpu_seconds"]].median().groupby("entrant")
    # The weighted median, with refusals at infinity.
    errors = runs["beta_error"].sort_values()
    passed = weight[errors.index].groupby(entrant).cumsum() >= 0.5 - _ROUNDING
    return rows.join(costs.median()).assign(
        method=runs.groupby("entrant")["method"].first(),
        runs=entrant.value_counts(),
        held=runs["held"].where(runs["status"] == "ok").groupby(entrant).mean(),
        accepted=costs.size() / len(say),
        beta_error=errors[passed].groupby(entrant).first().reindex(rows.index, fill_value=np.inf),
    )


def _with_ranks(
    rows: pd.DataFrame, judged: list[str], resamples: Array, families: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An entrant's ranks run from just after those clearly ahead to just before those behind."""
    rows = rows.assign(lower=0.0, upper=1.0, rank_low=np.nan, rank_high=np.nan)
    score = rows.loc[judged, "score"].to_numpy()
    low = np.zeros((len(judged), len(judged)))  # of the row's score minus the column's
    if judged:
        lower, upper = bootstrap.interval(resamples, families).round(12)
        rows.loc[judged, "lower"] = np.minimum(lower, score)
        rows.loc[judged, "upper"] = np.maximum(upper, score)
    for i in range(len(judged) - 1):
        ends = bootstrap.interval(resamples[:, [i]] - resamples[:, i + 1 :], families)
        low[i, i + 1 :], low[i + 1 :, i] = ends[0], -ends[1]
    ahead = low > _ROUNDING
    if len(judged) > 1:
        rows.loc[judged, "rank_low"] = 1 + ahead.sum(axis=0)
        rows.loc[judged, "rank_high"] = len(judged) - ahead.sum(axis=1)
    own, other = np.nonzero(~np.eye(len(judged), dtype=bool))
    names = np.array(judged, dtype=object)
    outcome = np.select([ahead, ahead.T], ["ahead", "behind"], "undecided")
    differences = pd.DataFrame(
        {
            "entrant": names[own],
            "opponent": names[other],
            "difference": score[own] - score[other],
            "low": low[own, other],
            "high": -low[other, own],
            "outcome": outcome[own, other],
        }
    )
    return rows.sort_values("score", ascending=False, kind="stable").reset_index(), differences
