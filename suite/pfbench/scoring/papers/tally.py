"""The scorecard's totals, in which each published number counts once."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from .scorecard import Score

SMALL, LARGE = 0.1, 2.0  # a difference within this share, and one of this factor or more


def size_of(score: Score) -> str:
    """How far ours is from the published figure: "small", "medium" or "large"."""
    if score.difference is None:
        return "small" if score.ours == score.published else "large"
    if abs(score.difference) <= SMALL:
        return "small"
    return "medium" if 1 / LARGE < 1 + score.difference < LARGE else "large"


@dataclass(frozen=True)
class Tally:
    """`reproduced` leaves out the `weak` ones. `small` and `large` are among those that differ."""

    reproduced: int
    weak: int
    better: int
    differs: int
    small: int
    large: int
    not_run: int
    to_the_digit: int

    @classmethod
    def of(cls, scores: Iterable[Score]) -> "Tally":
        rows = list(scores)
        kinds = Counter("weak" if row.weak else row.verdict for row in rows)
        sizes = Counter(size_of(row) for row in rows if row.verdict == "differs")
        verdicts = kinds["reproduced"], kinds["weak"], kinds["better"], kinds["differs"]
        exact = sum(row.to_the_digit for row in rows)
        return cls(*verdicts, sizes["small"], sizes["large"], kinds["not-run"], exact)

    @property
    def total(self) -> int:
        return self.reproduced + self.weak + self.better + self.differs + self.not_run

    def __str__(self) -> str:
        return (
            f"{self.reproduced} reproduced, {self.weak} more on weak evidence, "
            f"{self.better} better, {self.differs} differs, {self.not_run} not-run"
        )


def of_claims(scores: Iterable[Score]) -> Tally:
    return Tally.of(score for score in scores if score.counted)


def of_references(scores: Iterable[Score]) -> Tally:
    """Plain Monte Carlo and reference values, which test the problems and not the methods."""
    return Tally.of(score for score in scores if score.role == "reference")
