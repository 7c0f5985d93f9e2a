"""The short-list search: between passes over the whole population, look at a small part of it.

A short list only chooses points. Whatever is recorded, and any decision to stop or to grow the
population, comes from a full pass.
"""

from typing import Any, Literal

import numpy as np

from pfbench import Array

from ..surrogates.gaussian_process import GaussianProcess
from .bands import Band
from .screen import Rows, highest
from .settings import Settings
from .state import State

Search = Literal["auto", "short-list", "exact", "lazy"]  # "lazy" is an older name for the list

_PAPERS_POPULATION = 10_000
_FEWEST, _SHARE = 2000, 0.01  # the list's size, and its share of a large population
_CHEAP_PASS = 10**6  # points times calls: a few milliseconds, which a list would not save
# Steps of about a quarter. They are round so that the histories of all runs share them.
_ROUND_STARTS = ("1", "12", "15", "2", "25", "3", "4", "5", "6", "8")


def size_for(population: int) -> int:
    return max(_FEWEST, int(_SHARE * population))


def is_used(search: Search, settings: Settings, population: int, calls: int) -> bool:
    if search == "exact" or (search == "auto" and settings.max_population <= _PAPERS_POPULATION):
        return False
    return population > size_for(population) and population * calls > _CHEAP_PASS


def pass_is_due(calls: int) -> bool:
    """At 10, 12, 15, 20, 25, 30, 40, 50, 60 and 80 calls, and at these times any power of 10."""
    return str(calls).rstrip("0") in _ROUND_STARTS


class ShortList:
    """The points that scored highest in a full pass, and those nearest the failure boundary.

    The first kind are soon spent, since they lie close together. The second kind line the whole
    boundary, and are those whose class may change.
    """

    def __init__(self, state: State, scores: Array, band: Band, called: Rows) -> None:
        size = size_for(len(state.points))
        undecided = band.undecided()
        best, nearness = highest(scores, size // 2), band.nearness(size)
        nearness[best], nearness[called] = np.inf, -np.inf
        self.rows: Rows = np.sort(highest(nearness, size))
        self._points, self._memory = state.points[self.rows], dict[str, Any]()
        self._size, self._noisy, self._made_at = len(state.points), state.noisy, len(called)
        self._other_failures = state.failures - int((state.mean[self.rows] <= 0).sum())
        self._share = undecided[self.rows].sum() / undecided.sum() if undecided.any() else 1.0

    def state(self, surrogate: GaussianProcess, called: Rows, added: int) -> State:
        """The list as a population. Points that are not on it keep the class that they had."""
        listed = np.searchsorted(self.rows, called[self._made_at :])
        state = State(surrogate, self._points, listed, added, self._memory, self._noisy)
        state.stand_for(self._size, self._other_failures, self._share)
        return state
