"""What a problem does: quantiles of its inputs, and g at fixed points from the centre to failure.

Two probes are compared with a tolerance, so that another processor's rounding passes.
"""

import contextlib
import io
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core.distributions import Array, Inputs
from ..core.problem import Problem

Probe = dict[str, Any]  # stages, each a list of numbers; whole, if no stage is missing

SCORES = (-6.0, -4.0, -2.0, -0.5, 0.0, 0.5, 2.0, 4.0, 6.0)  # standard normal, for the quantiles
TOLERANCE = 1e-6  # of the spread of an input, or of the usual size of g

# Points in each stage, and the most by which their spread is widened to reach the tails.
_SPREAD = ((8, 1.0), (56, 2.5), (192, 1.0), (768, 3.5))
_DESCENTS, _DESCENT_SIZE, _SEEDS = 6, 128, 16
_FARTHEST = 7.0
_SUMS = 4  # a stage is kept as this many sums
_PATIENCE = 3.0  # seconds for one stage; a slower g gets fewer stages


def quantiles(inputs: Inputs) -> list[list[Any]]:
    """For each stretch of inputs that are alike: its length, and the input's value at SCORES."""
    with _quietly():
        x = inputs.from_standard(np.outer(SCORES, np.ones(inputs.dimension)))
    columns = np.nan_to_num(x.T, posinf=1e300, neginf=-1e300).tolist()
    return [[len(list(alike)), column] for column, alike in itertools.groupby(columns)]


def same_quantiles(first: list[list[Any]], second: list[list[Any]]) -> bool:
    a, b = (np.array([row for n, row in q for _ in range(n)]) for q in (first, second))
    if a.shape != b.shape:
        return False
    # Against the spread and not the size, or moving N(10⁶, 1) by 1 would pass.
    spread = np.abs(a - a[:, [4]]) + np.abs(a[:, [5]] - a[:, [3]])
    return bool((np.abs(a - b) <= TOLERANCE * spread + 1e-14 * np.abs(a)).all())


def probes(problem: Problem) -> dict[str, Any]:
    """Of g, of each low-fidelity model, and of a system's modes."""
    inputs, names = problem.inputs, problem.inputs.names
    return {
        "g": probe(problem),
        "low_fidelity": [
            probe_model(low.model, inputs, [*map(names.index, low.inputs or names)])
            for low in problem.low_fidelity
        ],
        "modes": [probe_modes(problem)] if problem.system else [],
    }


def probe(problem: Problem) -> Probe:
    """It is not whole if g is slow, raises, or does not repeat itself."""
    g = _Forgiving(lambda u: _limit_state(problem, u))
    stages: list[list[float]] = []
    with _quietly():
        for u, values in _walk(g, problem.dimension):
            if not stages and not _same_stage(_summary(values), _summary(g(u))):
                return {"stages": [], "whole": False}
            stages.append(_summary(values))
    return {"stages": stages, "whole": len(stages) == len(_SPREAD) + _DESCENTS and not g.raised}


def probe_model(model: Callable[[Array], Any], inputs: Inputs, columns: list[int]) -> Probe:
    """Of a low-fidelity model, which decides no reference and so needs no search for failure."""
    g = _Forgiving(lambda u: model(inputs.from_standard(u)[:, columns]))
    with _quietly():
        walk = itertools.islice(_walk(g, inputs.dimension), len(_SPREAD))
        return {"stages": [_summary(values) for _, values in walk]}


def probe_modes(problem: Problem) -> Probe:
    """Of a system's modes together: a method may see one that decides g at no point."""

    def mixed(x: Array) -> Array:
        simulation: Any = problem.simulator(np.random.default_rng(0))
        with contextlib.closing(simulation):
            simulation(x)
        modes = simulation.last_modes
        return np.arcsinh(modes) @ np.sqrt(1 + np.arange(modes.shape[1]))

    return probe_model(mixed, problem.inputs, list(range(problem.dimension)))


def same_values(first: Probe, second: Probe) -> bool:
    """In the stages that both have."""
    return all(map(_same_stage, first["stages"], second["stages"]))


def values_at(problem: Problem, u: Array) -> Array:
    """g at standard normal points; NaN where it gives no number."""
    with _quietly():
        return _Forgiving(lambda u: _limit_state(problem, u))(u)


def _limit_state(problem: Problem, u: Array) -> Any:
    simulator = problem.simulator(np.random.default_rng(0))
    try:
        return simulator(problem.inputs.from_standard(u))[1]
    finally:
        getattr(simulator, "close", lambda: None)()  # it may have started workers


class _Forgiving:
    """g with NaN at each point where it raises: the tails may lie outside what a model accepts."""

    def __init__(self, g: Callable[[Array], Any]) -> None:
        self._g, self.raised, self.seconds_a_point = g, False, 0.0

    def __call__(self, u: Array) -> Array:
        start = time.monotonic()
        values = self._attempt(u)
        if values is None:
            self.raised, values = True, np.full(len(u), np.nan)
            for row in range(len(u)):
                if (value := self._attempt(u[[row]])) is not None:
                    values[row] = value[0]
        self.seconds_a_point = (time.monotonic() - start) / len(u)
        return values

    def _attempt(self, u: Array) -> Array | None:
        try:
            return np.array(self._g(u), dtype=float).reshape(len(u))
        except (Exception, SystemExit):
            return None


def _walk(g: _Forgiving, dimension: int) -> Iterator[tuple[Array, Array]]:
    """Points and values: first spread ever wider, then moving towards failure."""
    rng = np.random.RandomState(0)  # the one generator whose stream NumPy never changes
    seeds = np.zeros((_SEEDS, dimension))
    for stage, (size, widest) in enumerate([*_SPREAD, *[(_DESCENT_SIZE, 0)] * _DESCENTS]):
        if g.seconds_a_point * size > _PATIENCE:
            return
        u = rng.standard_normal((size, dimension))
        if widest:
            u *= np.linspace(1, widest, size)[:, None]
        else:
            u = 0.8 * np.repeat(seeds, size // _SEEDS, axis=0) + 0.6 * u
        u = u.clip(-_FARTHEST, _FARTHEST)
        values = g(u)
        yield u, values
        if stage and widest <= 1:
            # In single precision, so that rounding does not reorder the points of a plateau.
            order = np.argsort(np.maximum(values, 0).astype(np.float32), kind="stable")
            seeds = u[order[:_SEEDS]]


def _summary(values: Array) -> list[float]:
    """A scale for the values, then sums to which each of them, large or small, adds its part."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    scale = float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0
    parts = np.nan_to_num(np.arcsinh(values / scale * 10), nan=2e3, posinf=1e3, neginf=-1e3)
    return [scale, *(parts - (values <= 0)).reshape(_SUMS, -1).mean(axis=1).tolist()]


def _same_stage(first: list[float], second: list[float]) -> bool:
    same_scale = abs(first[0] - second[0]) <= TOLERANCE * first[0]
    return same_scale and bool(np.abs(np.subtract(first[1:], second[1:])).max() <= TOLERANCE)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with (
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield
