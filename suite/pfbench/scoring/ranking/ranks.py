"""The leaderboard: scores with intervals, and ranges of ranks, by budget and stratum."""

import dataclasses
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
# The share of a board's problems that an entrant may lack. One that lacks more cannot outweigh two
# others by making them drop so many, and is left out.
MOST_GAPS = 1 / 3
_ROUNDING = 1e-9  # equal scores may differ by this, having been summed in another order


@dataclass(frozen=True)
class Board:
    """Entrants that had the same budget on the same problems.

    rows: one for each entrant, best first. A rank is NaN where there are too few to say, and the
        interval is then all of 0 to 1.
    differences: for each two ranked entrants, `entrant`'s score minus `opponent`'s, with `low`,
        `high`, and an `outcome` of ahead, behind or undecided.
    runs: those that were scored.
    incomplete, refusing: entrants left out, for lacking many problems or for refusing them all.
    dropped: problems left out, because too few entrants were run on them.
    gaps: for each entrant that was never run on a few of the problems, those problems. They add
        nothing to its score, and its intervals allow for any result on them.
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
    gaps: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    @property
    def ranked(self) -> int:
        return int(self.rows["rank_low"].notna().sum())

    def row(self, entrant: str) -> Any:
        """The entrant's row, or None."""
        return self._row_of.get(entrant)

    @functools.cached_property
    def mean_scores(self) -> pd.DataFrame:
        """With a row for each problem, and a column for each entrant."""
        return self.runs.groupby(["problem", "entrant"])["score"].mean().unstack()

    @functools.cached_property
    def _row_of(self) -> dict[Any, Any]:
        return {row.entrant: row for row in self.rows.itertuples()}


def leaderboard(
    field: Field, strata: Collection[str] = (*STRATA, FRESH), most_gaps: float = MOST_GAPS
) -> list[Board]:
    """By stratum, then by budget, with the methods' own stopping rules last."""
    boards = [
        board
        for allowed, runs in field.contenders.groupby("allowed")
        for board in _boards_at(field, allowed, runs, strata, most_gaps)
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
    field: Field, allowed: float, runs: pd.DataFrame, strata: Collection[str], most_gaps: float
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
        shared, present = _largest_block(field, met, ran, repeated, most_gaps)
        gaps = {e: sorted(shared - met[e]) for e in present if not shared <= met[e]}
        refusing = [e for e in ran if shared <= refused[e]]
        families = _by_family(field, shared)
        scored = runs[runs["problem"].isin(shared) & runs["entrant"].isin(present)]
        rows = _scores(scored, families, gaps)
        judged = [e for e in present if e in repeated] if len(families) >= FEWEST_PROBLEMS else []
        columns = entrants.get_indexer(judged)
        least = most = bootstrap.resampled_families(
            [np.mean([resampled(p)[:, columns] for p in family], axis=0) for family in families]
        )
        if gaps:  # with the same draws, what full marks on them would add
            lacking = [[[p in gaps.get(e, ()) for e in judged] for p in f] for f in families]
            shares = [np.broadcast_to(np.mean(each, axis=0), least.shape) for each in lacking]
            most = least + bootstrap.resampled_families(shares)
        rows, differences = _with_ranks(rows, judged, least, most, len(families))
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
            gaps=gaps,
        )


def _by_family(field: Field, problems: Collection[str]) -> list[list[str]]:
    families = defaultdict(list)
    for name in sorted(problems):
        families[field.problems[name].family].append(name)
    return list(families.values())


def _largest_block(
    field: Field,
    met: Mapping[str, frozenset[str]],
    ran: Mapping[str, set[str]],
    repeated: set[str],
    most_gaps: float,
) -> tuple[frozenset[str], list[str]]:
    """The problems and the entrants of the largest block in which no entrant has many gaps.

    Each of its problems was run or refused by at least half of its entrants. A block that can be
    ranked comes before any that cannot. No result has a say in the choice.
    """

    def entered(problems: frozenset[str]) -> list[str]:
        allowed = most_gaps * len(problems) + _ROUNDING
        return [e for e in met if len(problems - met[e]) <= allowed and ran[e] & problems]

    def usual(problems: frozenset[str]) -> frozenset[str]:
        """All the problems that at least half of the entrants on these have met."""
        present = entered(problems)
        counts = Counter(name for entrant in present for name in met[entrant])
        return frozenset(name for name, count in counts.items() if 2 * count >= len(present))

    def merit(shared: frozenset[str]) -> tuple[Any, ...]:
        present = {*entered(shared)}
        judged = present & repeated
        rankable = len(judged) > 1 and len(_by_family(field, shared)) >= FEWEST_PROBLEMS
        size = sum(len(shared & met[entrant]) for entrant in (judged if rankable else present))
        return shared <= usual(shared), rankable, size, len(shared), sorted(shared)

    sets = sorted(met.values(), key=lambda names: (-len(names), sorted(names)))
    candidates = {a & b for a, b in itertools.combinations_with_replacement({*sets}, 2)}
    candidates |= {*itertools.accumulate(sets, frozenset.intersection)}
    shared = max(filter(None, candidates | {*map(usual, candidates)}), key=merit)
    return shared, entered(shared)


def _scores(
    runs: pd.DataFrame, families: Sequence[Sequence[str]], gaps: Mapping[str, list[str]]
) -> pd.DataFrame:
    """Families weigh the same, and so do the problems of a family. A refusal's weight is lost."""
    say = {name: 1 / (len(families) * len(family)) for family in families for name in family}
    entrant, pairs = runs["entrant"], runs.groupby(["entrant", "problem"])
    weight = runs["problem"].map(say) / pairs["score"].transform("size")
    shares = runs[["score", *TARGETS, "wrong", "missed"]].mul(weight, axis=0)
    rows = shares.groupby(entrant).sum().clip(upper=1).round(12)
    # A gap counts as a miss, but neither as a refusal nor as a run that was not wrong.
    lacking = [gaps.get(name, []) for name in rows.index]
    rows["wrong"] /= [1 - sum(say[name] for name in names) for names in lacking]
    costs = pairs[["calls", "cpu_seconds"]].median().groupby("entrant")
    # The weighted median, with refusals at infinity.
    errors = runs["beta_error"].sort_values()
    passed = weight[errors.index].groupby(entrant).cumsum() >= 0.5 - _ROUNDING
    return rows.join(costs.median()).assign(
        method=runs.groupby("entrant")["method"].first(),
        runs=entrant.value_counts(),
        held=runs["held"].where(runs["status"] == "ok").groupby(entrant).mean(),
        accepted=costs.size() / [len(say) - len(names) for names in lacking],
        beta_error=errors[passed].groupby(entrant).first().reindex(rows.index, fill_value=np.inf),
    )


def _with_ranks(
    rows: pd.DataFrame, judged: list[str], least: Array, most: Array, families: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An entrant's ranks run from just after those clearly ahead to just before those behind.

    least, most: the resampled scores, if every gap were a miss and if none were.
    """
    rows = rows.assign(lower=0.0, upper=1.0, rank_low=np.nan, rank_high=np.nan)
    score = rows.loc[judged, "score"].to_numpy()
    low = np.zeros((len(judged), len(judged)))  # of the row's score minus the column's
    if judged:
        lower = bootstrap.interval(least, families)[0].round(12)
        upper = bootstrap.interval(most, families)[1].round(12)
        rows.loc[judged, "lower"] = np.minimum(lower, score)
        rows.loc[judged, "upper"] = np.maximum(upper, score)
    for i in range(len(judged) - 1):
        worst = best = bootstrap.interval(least[:, [i]] - most[:, i + 1 :], families)
        if most is not least:
            best = bootstrap.interval(most[:, [i]] - least[:, i + 1 :], families)
        low[i, i + 1 :], low[i + 1 :, i] = worst[0], -best[1]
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
