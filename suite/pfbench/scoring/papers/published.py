"""The figures that the papers print, and how each is measured on our runs."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal, InvalidOperation
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...catalogue.reference_files import packaged_folder
from ...core.distributions import Array
from ...core.errors import UsageError, unknown
from ...core.outcome import Run, Series
from ...studies.plan import make_plan
from ...studies.study import check_keys, load_study, read_toml

Values = dict[str, float]  # what is known of one run; NaN where a number is missing

MEASURES: dict[str, Callable[[Values], float]] = {
    "relative-error": lambda v: v["pf"] / v["reference"] - 1,
    "population-error": lambda v: v["pf"] / v["pf_population"] - 1,
    "relative-gap": lambda v: (v["upper"] - v["lower"]) / v["reference"],
    "pf-ratio": lambda v: v["pf"] / v["reference"],
    "upper-ratio": lambda v: v["upper"] / v["reference"],
    "reported-calls": lambda v: v.get("reported_calls", v["calls"]),
}
STATISTICS: dict[str, Callable[[Array], Array]] = {  # along the last axis
    "median": lambda x: np.median(x, axis=-1),
    "mean": lambda x: np.mean(x, axis=-1),
    "cov": lambda x: np.std(x, axis=-1, ddof=1) / np.mean(x, axis=-1),
    "share": lambda x: np.mean(x, axis=-1),
}
PROTOCOLS = ("authors", "printed", "guessed")
EVIDENCE = ("shown", "suspected", "unknown")
ROLES = {  # with why a row of that role is not among the claims
    "claim": "",
    "reference": "a plain Monte Carlo reference",
    "restated": "restates another number",
    "certain": "cannot fail",
    "fitted": "we set our model or protocol from it",
}
_PAPER_KEYS = ("authors", "title", "summary", "plots", "tables", "causes", "also")


@dataclass(frozen=True)
class PublishedFigure:
    """One number of a paper. `docs/studies.md` explains each field."""

    table: str
    problem: str
    quantity: str
    published: str
    method: str = ""
    label: str | None = None
    budget: int | None = None
    measure: str = "pf"
    statistic: str = "median"
    below: float | None = None
    above: float | None = None
    at_calls: int | None = None
    scale: float = 1.0
    reference: float | None = None
    published_reps: int | None = None
    published_se: float | None = None
    rounding: float | None = None
    better: str | None = None
    cause: str = ""
    not_run: str = ""
    protocol: str = "printed"
    role: str = "claim"
    evidence: str = "suspected"
    over_steps: bool = False
    row: str = ""
    column: str = ""
    is_detail: bool = False  # made by the `also` of the figure that it repeats

    @property
    def number(self) -> tuple[str, ...]:
        """The same for all the rows that score one published number."""
        return self.table, self.problem, self.method, self.quantity, self.published

    @property
    def value(self) -> float:
        return float(self.published)

    @property
    def half_last_digit(self) -> float:
        """How far the paper's own number may lie from what it prints."""
        if self.rounding is not None:
            return self.rounding
        return 0.5 * 10.0 ** int(Decimal(self.published).as_tuple().exponent)

    def measured_on(self, run: Run) -> float:
        """This figure's measure on one run, or NaN."""
        if self.over_steps:
            return self._mean_over_steps(run)
        names = ("pf", "lower", "upper", "calls", "low_fidelity_calls", "pf_population")
        known = run.diagnostics | {name: getattr(run, name) for name in names}
        if self.at_calls is not None:
            known = _as_at(run, self.at_calls) | {"pf_population": run.pf_population}
        known["reference"] = self.reference or run.pf_reference
        values = {name: np.float64(np.nan if v is None else v) for name, v in known.items()}
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                value = MEASURES.get(self.measure, lambda v: v[self.measure])(dict(values))
        except KeyError:
            return np.nan
        if self.statistic != "share" or np.isnan(value):
            return float(value)
        too_low = self.below is not None and value < self.below
        return float(too_low or (self.above is not None and value > self.above))

    def _mean_over_steps(self, run: Run) -> float:
        """Over every call from the first bound to the last, joining bounds by straight lines."""
        recorded = zip(run.history.get("calls", []), run.history.get("upper", []), strict=False)
        calls = [int(made or 0) for made, upper in recorded if upper is not None]
        values = [replace(self, over_steps=False, at_calls=at).measured_on(run) for at in calls]
        if not calls:
            return np.nan
        return float(np.interp(np.arange(calls[0], calls[-1] + 1), calls, values).mean())


@dataclass(frozen=True)
class Paper:
    """summary: what held. plots: the problems whose plots its page shows; by default all.

    tables: a caption for each of its tables that needs one.
    """

    key: str
    authors: str
    title: str
    file: Path
    figures: list[PublishedFigure]
    summary: str = ""
    plots: list[str] | None = None
    tables: dict[str, str] = field(default_factory=dict)

    @cached_property
    def protocol(self) -> list[Series]:
        return make_plan(load_study(str(self.file))).series


def papers() -> list[Paper]:
    return [load_paper(file) for file in sorted((packaged_folder() / "published").glob("*.toml"))]


def load_paper(file: Path) -> Paper:
    content = read_toml(file)
    about = content["paper"]
    figures: list[PublishedFigure] = []
    check_keys(f"{file.name}, [paper]", about, _PAPER_KEYS)
    keys = [*(item.name for item in fields(PublishedFigure) if item.name != "is_detail"), "also"]
    for number, entry in enumerate(content.get("figures", []), start=1):
        place = f"{file.name}, figure {number}"
        check_keys(place, entry, keys)
        try:
            figures += map(_checked, _with_details(entry, about))
        except (UsageError, TypeError) as error:
            raise UsageError(f"{place}: {error}") from None
    shown = about.get("summary", ""), about.get("plots"), about.get("tables", {})
    return Paper(file.stem, about["authors"], about["title"], file, figures, *shown)


def _with_details(entry: dict[str, Any], about: dict[str, Any]) -> list[PublishedFigure]:
    """The figure, and then the same number on each series that its `also` names."""
    given = {key: value for key, value in entry.items() if key != "also"}
    figures = [PublishedFigure(**given | about.get("causes", {}).get(entry.get("cause"), {}))]
    others = about.get("also", {})
    for label in entry.get("also", []):
        pattern = next((pattern for pattern in others if fnmatchcase(label, pattern)), None)
        if pattern is None:
            raise unknown("label in [paper.also]", label, others)
        unexplained = {"cause": "", "evidence": "suspected", "budget": None}
        figures.append(
            replace(figures[0], label=label, is_detail=True, **unexplained | others[pattern])
        )
    return figures


def _checked(figure: PublishedFigure) -> PublishedFigure:
    try:
        Decimal(figure.published + "")
    except (InvalidOperation, TypeError):
        raise UsageError("published must be a number in quotes, with the printed digits") from None
    if figure.statistic not in STATISTICS:
        raise unknown("statistic", figure.statistic, STATISTICS)
    if figure.better not in (None, "lower", "higher", "closer"):
        raise unknown("direction", figure.better, ["lower", "higher", "closer"])
    for name, known in (("protocol", PROTOCOLS), ("role", ROLES), ("evidence", EVIDENCE)):
        if getattr(figure, name) not in known:
            raise unknown(name, getattr(figure, name), known)
    if (figure.statistic == "share") != (figure.below is not None or figure.above is not None):
        raise UsageError('statistic = "share" goes with below, above or both')
    return figure


def _as_at(run: Run, calls: int) -> dict[str, float | None]:
    """The last recorded value of each quantity, as the run stood after `calls` calls."""
    if (run.calls or 0) < calls:
        return {}
    end = bisect_right([made or 0 for made in run.history.get("calls", [])], calls)
    return {
        name: next((value for value in reversed(column[:end]) if value is not None), None)
        for name, column in run.history.items()
    }
