"""What a comparison leaves out, in the same words for the terminal and for the pages."""

from ..scoring.ranking.choice import Lead, LeftOut
from . import wording

NOTHING = (
    "Nothing was left out: it met every rival, problem and budget of its kind in the baseline."
)
_MOST_PROBLEMS = 12


def omissions(left: LeftOut, brief: bool = False) -> list[str]:
    """A sentence for each. `brief` cuts long lists of problems short, but never one of rivals."""
    most = _MOST_PROBLEMS if brief else len(left.problems) + len(left.stale)
    lines = _rivals(left) if left.rivals else []
    if left.budgets:
        budgets = "; ".join(map(wording.budget_title, left.budgets))
        lines.append(f"Budgets left out, where its standing may differ: {budgets}.")
    if left.strata:
        lines.append(f"Strata left out whole: {', '.join(left.strata)}.")
    if left.problems:
        count, names = (
            wording.counted(len(left.problems), "problem"),
            wording.some(left.problems, most),
        )
        lines.append(f"{count} left out, where its standing may differ: {names}.")
    for why in dict.fromkeys(left.stale.values()):
        stale = [name for name in left.stale if left.stale[name] == why]
        lines.append(f"Could not be met ({why}): {wording.some(stale, most)}.")
    if left.reps:
        ran, offered = left.reps
        lines.append(
            f"It ran {wording.counted(ran, 'repetition')} where its rivals have {offered}."
        )
    return lines


def _rivals(left: LeftOut) -> list[str]:
    lines = [f"{wording.counted(len(left.rivals), 'rival')} left out: {', '.join(left.rivals)}."]
    for rival in dict.fromkeys(lead.rival for lead in left.leads):
        own = [lead for lead in left.leads if lead.rival == rival]
        own.sort(key=lambda lead: lead.budget or float("inf"))
        kinds = {
            "would be ahead of it": [lead for lead in own if lead.is_clear],
            "scores higher, though not clearly": [lead for lead in own if not lead.is_clear],
        }
        parts = (
            f"{verb}: {'; '.join(map(_lead, leads))}" for verb, leads in kinds.items() if leads
        )
        lines.append(f"{rival} {'. It '.join(parts)}.")
    if left.unmeasured:
        lines.append(f"No score says whether these would be ahead: {', '.join(left.unmeasured)}.")
    elif not left.leads:
        lines.append("None of them scores higher than it.")
    places = [
        f"{wording.ranks(standing.row)} of {standing.board.ranked} {_at(standing.board.budget)}"
        for standing in left.standings
        if standing.row.rank_low > 0  # NaN is no rank
    ]
    return lines + [f"With every rival, it would be {'; '.join(places)}."] * bool(places)


def _lead(lead: Lead) -> str:
    where = f", on {wording.counted(lead.shared, 'shared problem')}" if lead.shared else ""
    return f"{wording.points(lead.margin)} points {_at(lead.budget)}{where}"


def _at(budget: int | None) -> str:
    return f"at {wording.budget_title(budget)}" if budget else f"with its {wording.OWN_RULE}"
