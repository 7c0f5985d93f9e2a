"""All that a method sees of a problem. It never includes the reference value."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.distributions import Array
from ..core.problem import LowFidelity, Problem
from ..core.streams import Streams
from .journal import Journal, number
from .meter import Meter
from .oracle import Oracle
from .sampling import Design, SharedSamples


@dataclass(frozen=True)
class CountedModel:
    """A low-fidelity model. Call it on whole (n, d) points: it reads only `columns` of them."""

    name: str
    cost: float
    columns: tuple[int, ...]
    _call: Callable[[ArrayLike], Array]

    def __call__(self, x: ArrayLike) -> Array:
        return self._call(x)


class Task:
    """inputs: the input distribution, an `Inputs`.
    stochastic, monotone, lipschitz, low_fidelity, system: the problem's declared structure.
    rng: the method's own generator; use no other.
    rep: the repetition's number, from 0, for a method that replays another program's seeds.
    """

    def __init__(
        self,
        problem: Problem,
        streams: Streams,
        meter: Meter,
        samples: SharedSamples,
        auditor: Oracle,
        journal: Journal,
    ) -> None:
        self._meter, self._samples, self._auditor, self._journal = meter, samples, auditor, journal
        self.inputs = problem.inputs
        self.dimension = problem.dimension
        self.stochastic = problem.stochastic
        self.monotone = problem.monotone
        self.lipschitz = problem.lipschitz
        self.system = problem.system
        self.low_fidelity = tuple(self._counted(low) for low in problem.low_fidelity)
        self.rng = streams.generator("method")
        self.rep = streams.rep
        self.keeps_attachments = streams.rep == 0

    @property
    def budget(self) -> int | None:
        """The most calls to g that this run may make, or None."""
        self._meter.other_budgets.budget_was_read()
        return self._meter.budget

    @property
    def calls(self) -> int:
        return self._meter.calls

    @property
    def remaining(self) -> int | None:
        return None if self.budget is None else self.budget - self.calls

    @property
    def spent(self) -> bool:
        """Whether no call is left. Unlike `remaining`, it lets one run serve several budgets."""
        self._meter.other_budgets.compared_with(self.calls)
        return self.calls == self._meter.budget

    def affordable(self, count: int) -> int:
        """`count`, or the calls that are left if those are fewer.

        Like `spent`, it lets one run serve every budget that gives the same answer.
        """
        self._meter.other_budgets.asked_for(self.calls + count)
        budget = self._meter.budget
        return count if budget is None else min(count, budget - self.calls)

    def g(self, x: ArrayLike) -> Array:
        """The limit state at each row of `x`; every row is one call.

        If the rows do not all fit in the budget, none is run: this raises `BudgetExhausted`, and
        the run ends with status `budget` and its last recorded estimate.
        """
        return self.observe(x)[1]

    def g_standard(self, u: ArrayLike) -> Array:
        """`g` at points of standard normal space."""
        return self.g(self.inputs.from_standard(u))

    def modes(self, x: ArrayLike) -> Array:
        """Like `g`, at one call a row, with a column for each failure mode.

        g is each row's least value if `system` is "series", and its greatest if "parallel". Any
        other problem has one column.
        """
        return self._meter.call_for_modes(self.inputs.points(x))

    def observe(self, x: ArrayLike) -> tuple[Array, Array]:
        """`g`, with the points really run. They differ from `x` only on a table of past runs."""
        return self._meter.call(self.inputs.points(x))

    def from_standard(self, u: ArrayLike) -> Array:
        return self.inputs.from_standard(u)

    def to_standard(self, x: ArrayLike) -> Array:
        return self.inputs.to_standard(x)

    def population(self, n: int, standard: bool = False) -> Array:
        """The first `n` rows of the shared Monte Carlo sample, or their standard normal images."""
        return self._samples.population(n, standard)

    def population_blocks(self, n: int) -> Iterator[Array]:
        """`population(n)` in consecutive blocks, for a sample too large to hold."""
        return self._samples.population_blocks(n)

    def initial_design(self, n: int, kind: Design = "population") -> Array:
        """The shared start: the population's first `n` rows, or a Latin hypercube ("lhs")."""
        return self._samples.initial_design(n, kind)

    def record(
        self,
        pf: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        level: float | None = None,
        **others: float | None,
    ) -> None:
        """Add the present estimate, and any other named numbers, to the convergence history.

        Named numbers alone leave the last estimate standing.
        """
        self._meter.check_time()
        estimate = {"pf": pf, "lower": lower, "upper": upper, "level": level}
        is_given = any(value is not None for value in (pf, lower, upper))
        self._journal.add(self.calls, others | estimate if is_given else others)

    def record_band(self, lower: ArrayLike, upper: ArrayLike) -> None:
        """Claim that g lies in a band on the population's first `len(lower)` rows.

        The harness stores as `coverage` how often it does, over the rows not yet called.
        """
        with self._meter.off_the_clock():
            band = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
            coverage = self._auditor.band_coverage(*band, self._meter.called_points)
            self._journal.add(self.calls, {"coverage": coverage})
            self._journal.diagnostics["coverage"] = coverage

    def record_predictions(self, x: ArrayLike, predicted: ArrayLike) -> None:
        """Hand in a surrogate's values at `x`. The harness stores their R² as `r_squared`."""
        with self._meter.off_the_clock():
            values = np.asarray(predicted, dtype=float).ravel()
            score = self._auditor.r_squared(self.inputs.points(x), values)
            self._journal.diagnostics["r_squared"] = number(score)

    def attach(self, name: str, values: ArrayLike) -> None:
        """Keep an array for the report's figures, if `keeps_attachments` (repetition 0)."""
        if self.keeps_attachments:
            with self._meter.off_the_clock():
                self._journal.attach(name, values)

    def _counted(self, low: LowFidelity) -> CountedModel:
        columns = [self.inputs.names.index(name) for name in low.inputs or ()]
        call = partial(self._meter.call_low_fidelity, low.model, low.name)
        return CountedModel(
            low.name, low.cost, tuple(columns), lambda x: call(self.inputs.points(x)[:, columns])
        )
