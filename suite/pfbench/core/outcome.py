"""What goes into a run (a cell), what a method returns (an estimate), and the run itself."""

import hashlib
import json
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, Literal

from . import formatting as show
from .errors import Damaged

Status = Literal["ok", "budget", "not-converged", "error", "timeout"]
FAULTS = ("error", "timeout")  # the statuses that fail a command; the others are results

COLUMNS = (
    "problem", "method", "options", "seed", "rep", "status", "pf", "lower", "upper", "level",
    "calls", "cpu_seconds", "pf_reference", "pf_population", "message",
)  # fmt: skip


def options_text(options: Mapping[str, Any]) -> str:
    """One spelling for each set of options."""
    return json.dumps(options, sort_keys=True, ensure_ascii=False) if options else "{}"


@dataclass(frozen=True)
class Cell:
    """Everything that decides a run, apart from the code."""

    problem: str
    method: str
    options: dict[str, Any]
    budget: int | None
    seed: int
    rep: int

    @cached_property
    def id(self) -> str:
        key = [self.problem, self.method, self.options, self.budget, self.seed, self.rep]
        return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Series:
    """The repetitions of one method, with one set of options and one budget, on one problem."""

    problem: str
    method: str
    options: dict[str, Any]
    budget: int | None
    seed: int
    reps: int
    time_limit: float | None
    label: str = ""
    paper: str = ""

    def cells(self) -> Iterator[Cell]:
        for rep in range(self.reps):
            yield Cell(self.problem, self.method, self.options, self.budget, self.seed, rep)


@dataclass(frozen=True)
class Estimate:
    """A method's answer. `pf` may be None if it gives only a bound, or has not converged.

    `lower` and `upper` bound P_f with confidence `level`, which is 1.0 for a sure bound.
    `cov` is the coefficient of variation that the method states for `pf`. `diagnostics` are
    further named numbers, which are stored with the run.
    """

    pf: float | None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None
    converged: bool = True
    cov: float | None = None
    message: str = ""
    diagnostics: Mapping[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """One method on one problem, once. A missing number is None.

    `history` maps `calls`, `pf` and whatever else the method recorded to lists of equal length.
    `attachments` holds arrays for the report's figures, on repetition 0 only.
    """

    problem: str
    method: str
    options: dict[str, Any]
    seed: int
    rep: int
    status: Status
    pf: float | None = None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None
    calls: int | None = None
    cpu_seconds: float | None = None
    pf_reference: float | None = None
    pf_population: float | None = None
    message: str = ""
    budget: int | None = None
    low_fidelity_calls: int | None = None
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    history: dict[str, list[float | None]] = field(default_factory=dict, repr=False)
    attachments: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def beta(self) -> float | None:
        """The reliability index, −Φ⁻¹(pf)."""
        if self.pf is None or not 0 < self.pf < 1:
            return None if self.pf is None else math.copysign(math.inf, 0.5 - self.pf)
        return -NormalDist().inv_cdf(self.pf)

    def __repr__(self) -> str:
        parts = [self.status, f"P_f {show.probability(self.pf)}"]
        if self.lower is not None or self.upper is not None:
            parts[-1] += f" in [{show.probability(self.lower)}, {show.probability(self.upper)}]"
        if self.pf_reference is not None:
            parts.append(f"reference {show.probability(self.pf_reference)}")
        parts.append(f"{show.count(self.calls)} calls")
        if self.message:
            parts.append(textwrap.shorten(self.message, 60, placeholder="…"))
        return f"Run({self.method} on {self.problem}, rep {self.rep}: {', '.join(parts)})"

    @classmethod
    def of(cls, cell: Cell, status: Status, **results: Any) -> "Run":
        identity = (cell.problem, cell.method, cell.options, cell.seed, cell.rep)
        return cls(*identity, status, budget=cell.budget, **results)

    @property
    def cell(self) -> Cell:
        return Cell(self.problem, self.method, self.options, self.budget, self.seed, self.rep)


@dataclass(frozen=True)
class Record:
    """A run, with what is needed to tell whether it is still current and where it came from.

    versions: those of its `problem`, its `method` and the `harness`. Format 1 has none.
    """

    run: Run
    code: str
    problem_fingerprint: str
    time_limit: float | None
    finished: float  # seconds since 1970
    environment: dict[str, Any]
    versions: dict[str, dict[str, Any]] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"run": vars(self.run)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Record":
        try:
            return cls(Run(**content.pop("run")), **content)
        except (TypeError, KeyError):
            raise Damaged("it does not hold a run") from None
