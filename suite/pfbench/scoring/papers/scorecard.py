"""Each published figure beside ours, with a verdict. `docs/scoring.md` states the rule."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...catalogue import registry
from ...core.distributions import Array
from ...core.errors import UsageError
from ...core.outcome import Run
from ...studies.manifest import describe_problem
from ..table import SeriesKey, series_key
from .published import ROLES, STATISTICS, Paper, PublishedFigure, papers
from .ranges import (
    Range,
    ranges,
)

Verdict = Literal["reproduced", "better", "differs", "not-run"]

MOST_FAILED = 0.1  # with a larger share of failed runs, the rest cannot stand for the method
NO_CLEAR_GAIN = "Not a clear gain: the same runs differ in"
_NORMAL_REACH = 1.96
_UNKNOWN = "The cause is unknown."


@dataclass(frozen=True)
class Score:
    """One row of `scorecard.json`. `docs/scoring.md` explains each field."""

    paper: str
    table: str
    problem: str
    method: str
    label: str
    quantity: str
    published: float
    printed: str
    ours: float | None = None
    ours_lower: float | None = None
    ours_upper: float | None = None
    runs: int = 0
    failed_runs: int = 0
    verdict: Verdict = "not-run"
    cause: str = ""
    protocol: str = "printed"
    counted: bool = False
    difference: float | None = None
    evidence: str = ""
    weak: bool = False
    to_the_digit: bool = False
    expected_lower: float | None = None
    expected_upper: float | None = None
    calls_made: float | None = None
    role: str = "claim"
    not_counted: str = ""


def scorecard(runs: Iterable[Run], chosen: Sequence[Paper] | None = None) -> list[Score]:
    """A score for each of each paper's `figures`, in their order."""
    by_series: dict[SeriesKey, list[Run]] = defaultdict(list)
    for run in runs:
        by_series[series_key(run.problem, run.method, run.options, run.budget)].append(run)
    scores = []
    for paper in papers() if chosen is None else chosen:
        keys = [_series_of(figure, paper) for figure in paper.figures]
        own = [
            score(paper.key, figure, by_series.get(key, []) if key else [])
            for figure, key in zip(paper.figures, keys, strict=True)
        ]
        same_runs = [(key, f.at_calls) for key, f in zip(keys, paper.figures, strict=True)]
        scores += _without_bought_gains(_once_each(own, paper.figures), same_runs)
    return scores


def score(paper: str, figure: PublishedFigure, runs: Sequence[Run]) -> Score:
    identity = (figure.table, figure.problem, figure.method, figure.label or "", figure.quantity)
    why_not = ROLES[figure.role] or ("rests on our guess" if figure.protocol == "guessed" else "")
    row = Score(paper, *identity, figure.value, figure.published, protocol=figure.protocol)
    row = replace(row, role=figure.role, counted=not why_not, not_counted=why_not)
    if figure.not_run:
        return replace(row, cause=figure.not_run)
    if figure.measure == "reference":
        return _score_reference(row, figure)
    if not runs:
        return replace(row, cause="These results hold no run of the paper's protocol for it.")

    measured = np.array([figure.measured_on(run) for run in runs])
    cut_short = np.array([run.status in ("error", "timeout", "budget") for run in runs])
    failed = int((~np.isfinite(measured) | cut_short).sum())
    row = replace(row, runs=len(runs), failed_runs=failed)
    values = measured[np.isfinite(measured)]
    with np.errstate(divide="ignore", invalid="ignore"):
        defined = len(values) > (figure.statistic == "cov")
        ours = figure.scale * float(STATISTICS[figure.statistic](values)) if defined else np.nan
    if not np.isfinite(ours):
        return replace(row, verdict="differs", cause="Our runs give no value.", evidence="shown")
    row = _beside(row, figure, ours, *_sampling_ranges(figure, values, ours))
    if figure.measure == "reported-calls":
        row = replace(row, calls_made=float(np.median([run.calls or 0 for run in runs])))

    if failed > MOST_FAILED * len(runs):
        cause = f"{failed} of {len(runs)} runs failed."
        return replace(row, verdict="differs", cause=cause, evidence="shown", weak=False)
    if row.verdict == "differs" and not failed and _is_better(figure, ours, runs[0].pf_reference):
        return replace(row, verdict="better")
    return row


def _beside(row: Score, figure: PublishedFigure, ours: float, own: Range, expected: Range) -> Score:
    """The row with our figure, as `reproduced` or `differs`."""
    row = replace(
        row,
        ours=ours,
        ours_lower=own[0],
        ours_upper=own[1],
        expected_lower=expected[0],
        expected_upper=expected[1],
        difference=ours / figure.value - 1 if figure.value else None,
        to_the_digit=figure.rounding is None and _overlaps(figure, (ours, ours)),
    )
    if not _overlaps(figure, expected):
        evidence = figure.evidence if figure.cause else "unknown"
        return replace(row, verdict="differs", cause=figure.cause or _UNKNOWN, evidence=evidence)
    slack = figure.half_last_digit
    is_wide = any(expected[0] - slack <= k * ours <= expected[1] + slack for k in (0.5, 2))
    return replace(row, verdict="reproduced", weak=is_wide or figure.published_reps == 1)


def _sampling_ranges(figure: PublishedFigure, values: Array, ours: float) -> tuple[Range, Range]:
    """Our 95% interval, and where a study of the paper's size lands 95% of the time."""
    # The steps of one run are not independent, so each run gives one share, and those a mean.
    statistic = "mean" if figure.over_steps and figure.statistic == "share" else figure.statistic
    found = ranges(statistic, values, figure.published_reps or len(values))
    own, expected = ((figure.scale * low, figure.scale * high) for low, high in found)
    if figure.published_se is None:
        return own, expected
    below, above = np.hypot(np.subtract(own, ours), _NORMAL_REACH * figure.published_se).tolist()
    return own, (ours - below, ours + above)


def _overlaps(figure: PublishedFigure, expected: Sequence[float]) -> bool:
    slack = figure.half_last_digit * (1 + 1e-9)
    return expected[0] - slack <= figure.value <= expected[1] + slack


def _is_better(figure: PublishedFigure, ours: float, reference: float | None) -> bool:
    if figure.better != "closer":
        return figure.better == ("lower" if ours < figure.value else "higher")
    ideals = {"relative-error": 0.0, "population-error": 0.0, "pf-ratio": 1.0, "upper-ratio": 1.0}
    ideal = figure.scale * ideals.get(figure.measure, reference or np.nan)
    is_safe = figure.measure not in ("upper", "upper-ratio") or ours >= ideal
    return is_safe and abs(ours - ideal) < abs(figure.value - ideal)


def _score_reference(row: Score, figure: PublishedFigure) -> Score:
    problem = describe_problem(registry.problem(figure.problem))
    ours, error = problem["reference"], problem["standard_error"]
    own = _NORMAL_REACH * error
    allowed = _NORMAL_REACH * math.hypot(error, figure.published_se or 0)
    return _beside(row, figure, ours, (ours - own, ours + own), (ours - allowed, ours + allowed))


def _once_each(scores: list[Score], figures: Sequence[PublishedFigure]) -> list[Score]:
    """Only the first row of each published number may count. The others are detail."""
    first: dict[tuple[str, ...], Score] = {}
    rows = []
    for row, figure in zip(scores, figures, strict=True):
        main = first.setdefault(figure.number, row)
        if main is not row:
            row = replace(row, counted=False, not_counted="another protocol")
        # Two series that differ only as the cause says, and one reproduces: that is the experiment.
        is_tested = main.verdict == "reproduced" and not main.weak
        if figure.is_detail and row.evidence == "suspected" and is_tested:
            row = replace(row, evidence="shown")
        rows.append(row)
    return rows


def _without_bought_gains(scores: list[Score], same_runs: Sequence[object]) -> list[Score]:
    """Fewer calls for a worse answer is not `better`."""
    pairs = list(zip(scores, same_runs, strict=True))
    losses = {runs: row.quantity for row, runs in pairs if row.verdict == "differs"}
    return [
        replace(
            row,
            verdict="differs",
            cause=f"{row.cause} {NO_CLEAR_GAIN} {losses[runs]}.",
        )
        if row.verdict == "better" and runs in losses
        else row
        for row, runs in pairs
    ]


def _series_of(figure: PublishedFigure, paper: Paper) -> SeriesKey | None:
    if figure.not_run or figure.measure == "reference":
        return None
    matches = {
        series_key(item.problem, item.method, item.options, item.budget)
        for item in paper.protocol
        if (item.problem, item.method) == (figure.problem, figure.method)
        and figure.label in (None, item.label)
        and figure.budget in (None, item.budget)
    }
    if len(matches) != 1:
        raise UsageError(
            f"{paper.file.name}: {figure.quantity!r} of {figure.method} on {figure.problem} "
            f"matches {len(matches)} series of runs; set label or budget so that it matches one"
        )
    return matches.pop()
