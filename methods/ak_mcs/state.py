"""What a learning function and a stopping rule see at one iteration."""

from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from pfbench import Array

from ..surrogates.gaussian_process import GaussianProcess
from .screen import Ceiling, Rows, best_first

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SURE_SDS = 3  # a lower ceiling than |mean| over this rules few more points out


class State:
    """surrogate: the Gaussian process; its `x` and `y` are the design so far.
    points: the population, in the units of the inputs. called: its rows in the design, in order.
    added: how many of those came after the initial design.
    mean, sd: the posterior at each point; `mean` is g itself where that is known.
    failures, pf: the number and the share of the points with mean ≤ 0.
    memory: a dict that lasts from one iteration to the next, until the population grows.
    noisy: whether `sd` includes the surrogate's nugget, as if g had that much noise.
    size: that of the population. It is more than `len(points)` if those are a short list of it.
    listed_share: the share of the population's undecided points that such a list holds; else 1.
    runners_up: how many points besides the winner a screen should score, for the next short list.
    """

    def __init__(
        self,
        surrogate: GaussianProcess,
        points: Array,
        called: Rows,
        added: int,
        memory: dict[str, Any],
        noisy: bool = False,
    ) -> None:
        self.surrogate, self.points, self.called, self.added = surrogate, points, called, added
        self.memory, self.noisy = memory, noisy
        self.mean = surrogate.mean(points)
        self.mean[called] = surrogate.y[len(surrogate.y) - len(called) :]
        self.failures = int(np.count_nonzero(self.mean <= 0))
        self.pf = self.failures / len(points)
        self.size, self.listed_share, self.runners_up = len(points), 1.0, 0
        self._results: dict[Hashable, Any] = {}

    def stand_for(self, size: int, other_failures: int, listed_share: float) -> None:
        """Count these points as a short list of a population with so many further failures."""
        self.size, self.failures = size, self.failures + other_failures
        self.pf, self.listed_share = self.failures / size, listed_share

    @cached_property
    def sd(self) -> Array:
        return self.sd_at(slice(None))

    def sd_at(self, rows: Rows | slice) -> Array:
        sd = self.surrogate.predict(self.points[rows])[1]
        self.ceiling("sd").tighten(self.surrogate, rows, sd)
        return self._with_noise(sd)

    def most_sd(self) -> Array:
        """A ceiling on `sd`, which costs little."""
        wanted = np.abs(self.mean) / _SURE_SDS
        return self._with_noise(self.ceiling("sd").lowered(self.surrogate, self.points, wanted))

    def _with_noise(self, sd: Array) -> Array:
        process = self.surrogate
        return np.hypot(sd, process.prior_sd * np.sqrt(process.nugget)) if self.noisy else sd

    def screened(self, score: Callable[[Array, Array], Array]) -> Array:
        """`score(mean, sd)` at the points that might have the highest, and −∞ at the others.

        The score must never fall as sd grows. The winner is then that of `score(self.mean,
        self.sd)`, but only a few points need their sd.
        """
        ceiling = np.array(score(self.mean, self.most_sd()), dtype=float)
        ceiling[self.called] = -np.inf
        return best_first(
            ceiling, lambda rows: score(self.mean[rows], self.sd_at(rows)), self.runners_up
        )

    def ceiling(self, name: str) -> Ceiling:
        """The remembered upper bounds on one kind of standard deviation."""
        key = f"ceiling on {name}"
        if key not in self.memory:
            self.memory[key] = Ceiling(len(self.points))
        return self.memory[key]

    def forget(self) -> None:
        """Drop this iteration's results, which refer back here and so would outlive it."""
        self._results.clear()


def once_per_iteration(
    function: Callable[Concatenate[State, Arguments], Result],
) -> Callable[Concatenate[State, Arguments], Result]:
    """Let a learning function, a stopping rule and the loop share one result."""

    @wraps(function)
    def shared(state: State, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        key = (function, args, tuple(kwargs.items()))
        if key not in state._results:
            state._results[key] = function(state, *args, **kwargs)
        return state._results[key]

    return shared
