"""What a paper's own plots, in `reports/figures/`, are given to draw from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...core.outcome import Run
from ...core.problem import Problem


@dataclass(frozen=True)
class ProblemView:
    """The runs of one paper's protocol on one problem.

    runs: by variant, which is a method with its label; each list is in order of repetition.
    colour: a method's colour throughout the report.
    symbol: likewise its marker, as arguments of `plot`, which tells it apart in grey.
    """

    problem: Problem
    runs: Mapping[str, Sequence[Run]]
    colour: Callable[[str], str]
    symbol: Callable[[str], dict[str, Any]] = lambda _: {"marker": "o"}
