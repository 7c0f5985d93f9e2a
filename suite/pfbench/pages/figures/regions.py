"""A picture of where a problem with one or two inputs fails."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from ...core.distributions import Array
from ...core.errors import EvaluationError
from ...core.problem import Problem
from ...evaluation.evaluator import evaluate
from .style import new_plot

_FAILURE, _INK = "#f0b27a", "#333333"
_NOISY_REPEATS = 12


def region_plot(problem: Problem) -> tuple[str, Figure] | None:
    """The caption and the figure, or None where none can be drawn."""
    if problem.expensive or problem.dimension > 2:
        return None
    try:
        return _line(problem) if problem.dimension == 1 else _plane(problem)
    except EvaluationError:
        return None


def _line(problem: Problem) -> tuple[str, Figure]:
    (x,) = _grids(problem, 1500)
    g = _values(problem, x[:, None])
    figure, axes = new_plot(problem.inputs.names[0], "g")
    axes.axhline(0, color=_INK, linewidth=0.8)
    if problem.stochastic:
        axes.scatter(x, g, s=5, c=np.where(g <= 0, "#d55e00", "#888888"), lw=0, rasterized=True)
        return (
            "One run of g at each value of the input. Failures, g ≤ 0, are below the line.",
            figure,
        )
    axes.plot(x, g, color=_INK)
    axes.fill_between(x, 0, 1, where=g <= 0, color=_FAILURE, transform=axes.get_xaxis_transform())
    return "The limit state. Failure, g ≤ 0, is shaded.", figure


def _plane(problem: Problem) -> tuple[str, Figure]:
    first, second = _grids(problem, 260)
    points = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    repeats = _NOISY_REPEATS if problem.stochastic else 1
    g = np.median(_values(problem, np.tile(points, (repeats, 1))).reshape(repeats, -1), axis=0)
    g = np.nan_to_num(g.reshape(len(second), len(first)), posinf=1e300, neginf=-1e300)
    figure, axes = new_plot(*problem.inputs.names)
    if g.min() < 0:
        axes.contourf(first, second, g, [g.min() - 1, 0], colors=[_FAILURE])
    sample = problem.inputs.sample(400, np.random.default_rng(0))
    axes.plot(*sample.T, ".", color=_INK, markersize=2, alpha=0.6)
    where = "Where most runs fail" if problem.stochastic else "Failure, g ≤ 0,"
    return f"{where} is shaded. The dots are 400 draws of the inputs.", figure


def _grids(problem: Problem, size: int) -> list[Array]:
    """Far enough into each tail to show the failures that matter."""
    reach = float(np.clip(1.5 - special.ndtri(problem.reference or 1e-3), 4, 7.5))
    tail = special.ndtr(-reach)
    return [np.linspace(m.ppf(tail), m.isf(tail), size) for m in problem.inputs.marginals]


def _values(problem: Problem, x: Array) -> Array:
    return evaluate(problem.simulator(np.random.default_rng(0)), x)[1]
