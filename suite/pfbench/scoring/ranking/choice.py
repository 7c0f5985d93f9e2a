"""The part of a baseline that an author chooses to meet, and what that choice leaves out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import UsageError, unknown
from ...core.outcome import options_text
from ...storage.results import Results
from ...studies.plan import Plan
from .baseline import usual_cells
from .comparison import Standing, standings
from .field import Field, Kind, as_budget
from .ranks import ALL, FRESH, STRATA, leaderboard

Entry = tuple[str, str]  # a method, and its options as text


@dataclass(frozen=True)
class Lead:
    """A rival that was left out, and has the higher score at one budget.

    is_clear: the 95% interval of the difference excludes 0.
    shared: for one that is in no ranking with the method, the number of problems that both ran.
    """

    rival: str
    budget: int | None
    margin: float
    is_clear: bool
    shared: int | None = None


@dataclass(frozen=True)
class LeftOut:
    """What the baseline offers to a method of this kind, and the comparison lacks.

    standings: the method's, had no rival been left out.
    unmeasured: those of `rivals` whose score cannot be set beside the method's.
    strata: those of which no problem is left.
    stale: problems that could not be met, with the reason.
    reps: the repetitions that the method ran and those of its rivals, where it ran fewer.
    """

    rivals: list[str]
    leads: list[Lead]
    standings: list[Standing]
    unmeasured: list[str]
    budgets: list[int | None]
    problems: list[str]
    strata: list[str]
    stale: dict[str, str]
    reps: tuple[int, int] | None


def problems_in_strata(field: Field, strata: Sequence[str], named: Sequence[str]) -> list[str]:
    """The baseline's problems that are in any of `strata`, and among `named` if any are."""
    members = _members(field)
    for stratum in strata:
        if stratum not in members:
            raise unknown("stratum", stratum, members)
    inside = {name for stratum in strata for name in members[stratum]}
    if found := [name for name in named or sorted(inside) if name in inside]:
        return found
    whose = "no chosen problem" if named else "no problem of the baseline"
    raise UsageError(f"{whose} is in the stratum {' or '.join(strata)}")


def at_budgets(plan: Plan, budgets: Collection[int | None]) -> Plan:
    offered = sorted({series.budget for series in plan.series}, key=lambda b: b or np.inf)
    for budget in budgets:
        if budget not in offered:
            raise UsageError(
                f"the baseline has no runs at the budget {budget or 'none'} on these problems; "
                f"it has {', '.join(str(other or 'none') for other in offered)}"
            )
    return replace(plan, series=[series for series in plan.series if series.budget in budgets])


def rivals_not_chosen(field: Field, plan: Plan, patterns: Sequence[str]) -> set[Entry]:
    """The baseline's entrants that no pattern matches, by their own name or their method's."""
    own = {(series.method, options_text(series.options)) for series in plan.series}
    rivals = field.runs.drop_duplicates("entrant").set_index(["method", "options"])["entrant"]
    rivals = {entry: name for entry, name in rivals.items() if entry not in own}
    met = {*_where_planned(field.runs, plan)["entrant"]}
    chosen: set[Entry] = set()
    for pattern in patterns:
        found = {
            entry
            for entry, name in rivals.items()
            if pattern in (entry[0], name) or fnmatchcase(entry[0], pattern)
        }
        if not found:
            raise unknown("opponent", pattern, rivals.values())
        if not any(rivals[entry] in met for entry in found):
            raise UsageError(f"the baseline has no runs of {pattern} on these problems and budgets")
        chosen |= found
    return {*rivals} - chosen


def narrowed(
    results: Results, budgets: Collection[int | None] | None, without: Collection[Entry] = ()
) -> Results:
    """The runs at `budgets`, or at any if that is None, other than those of `without`."""

    def is_kept(method: str, options: dict[str, Any], budget: int | None) -> bool:
        at_budget = budgets is None or budget in budgets
        return at_budget and (method, options_text(options)) not in without

    records = [r for r in results.records if is_kept(r.run.method, r.run.options, r.run.budget)]
    gone = {method for method, _ in without} - {record.run.method for record in records}
    manifests = [
        m
        | {
            "series": [s for s in m["series"] if is_kept(s["method"], s["options"], s["budget"])],
            "skipped": [item for item in m["skipped"] if item[1] not in gone],
        }
        for m in results.manifests
    ]
    return replace(results, records=records, manifests=manifests)


def left_out(
    baseline: Field,
    everyone: Field,
    plan: Plan,
    without: Collection[Entry],
    stale: dict[str, str],
) -> LeftOut:
    """`everyone` holds the runs of `plan` and those of every rival, on its problems and budgets."""
    runs, series = everyone.runs, plan.series[0]
    entries = pd.MultiIndex.from_frame(runs[["method", "options"]])
    own = runs[entries.isin([(series.method, options_text(series.options))])]
    absent = _where_planned(runs[entries.isin(list(without))], plan)
    # Where the baseline has none of its kind, it meets the others.
    kinds = {*own["kind"]} & {*baseline.runs["kind"]} or {*baseline.runs["kind"]}
    absent = absent[absent["kind"].isin(kinds)]
    rivals = sorted({*absent["entrant"]})
    ranked = standings(leaderboard(everyone, [ALL]), own["entrant"].iloc[0]) if rivals else []
    margins = _margins(own, absent, ranked)

    offered = baseline.runs[baseline.runs["kind"].isin(kinds)]
    ran = {item.problem for item in plan.series}
    posed = ran | {name for name, _ in plan.skipped}
    unposed = {*offered["problem"]} - posed
    allowed = sorted({*offered.loc[offered["problem"].isin(ran), "allowed"]})
    budgets = {item.budget for item in plan.series}
    usual = {cell[:3]: cell[3] for cell in usual_cells(offered)}
    reps = [(s.reps, usual.get((s.problem, s.budget, s.seed), 0)) for s in plan.series]
    return LeftOut(
        rivals=rivals,
        leads=sorted((lead for lead in margins if lead.margin > 0), key=lambda lead: -lead.margin),
        standings=ranked,
        unmeasured=sorted({*rivals} - {lead.rival for lead in margins}),
        budgets=[budget for budget in map(as_budget, allowed) if budget not in budgets],
        problems=sorted(unposed - {*stale}),
        strata=[
            s for s, names in _members(baseline).items() if names & unposed and not names & posed
        ],
        stale={name: why for name, why in stale.items() if name in unposed},
        reps=max(((ran, most) for ran, most in reps if ran < most), default=None),
    )


def _members(field: Field) -> dict[str, set[str]]:
    """As on the leaderboard, but with the problems that it does not score."""
    names = {*field.runs["problem"]}
    fresh = names & field.fresh if names - field.fresh else set()
    return {
        stratum: {name for name in names - fresh if belongs(field.problems[name])}
        for stratum, belongs in STRATA.items()
    } | {FRESH: names & field.fresh}


def _where_planned(runs: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """The runs at the plan's budgets, on the problems that its method runs or refuses."""
    problems = {series.problem for series in plan.series} | {name for name, _ in plan.skipped}
    allowed = {series.budget or np.inf for series in plan.series}
    return runs[runs["problem"].isin(problems) & runs["allowed"].isin(allowed)]


def _margins(own: pd.DataFrame, absent: pd.DataFrame, ranked: Sequence[Standing]) -> list[Lead]:
    """Each absent rival's score minus the method's: from the ranking, or else where both ran."""
    margins, rivals = {}, {*absent["entrant"]}
    keys = ["allowed", "problem"]
    mine = own[own["kind"] != Kind.BOUND].groupby(keys)["score"].mean().rename("own")
    theirs = absent.groupby(["entrant", *keys])["score"].mean().reset_index()
    both = theirs.join(mine, on=keys).dropna()
    for (rival, allowed), rows in both.groupby(["entrant", "allowed"]):
        margin, budget = round((rows["score"] - rows["own"]).mean(), 12), as_budget(allowed)
        margins[rival, budget] = Lead(rival, budget, margin, False, len(rows))
    for standing in ranked:
        for row in standing.opponents.itertuples():
            if row.opponent in rivals:
                key = row.opponent, standing.board.budget
                margins[key] = Lead(*key, -row.difference, row.outcome == "behind")
    return list(margins.values())
