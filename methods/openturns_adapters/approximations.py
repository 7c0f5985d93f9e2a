"""The first- and second-order reliability methods."""

from typing import Literal

import openturns as ot

import pfbench

from .design_points import RESTARTS, Search, Solver
from .event import SOURCE, GaveUp, not_converged

_TRAITS = ("adapter", "approximation")


@pfbench.method("form", needs=["deterministic"], traits=_TRAITS, source=SOURCE)
def form(
    task: pfbench.Task, solver: Solver = "abdo-rackwitz", restarts: int = RESTARTS
) -> pfbench.Estimate:
    """OpenTURNS' first-order reliability method: Φ(−β), with β the distance to the design point.

    solver: the optimiser. Gradients are centred differences.
    restarts: how many other starts to try if the search from the origin fails. Unless it is 0,
        the other solvers stand in for one that does not converge.
    """
    search = Search(task, solver, restarts)
    if not search.points:
        return search.without_a_point()
    return _estimate(search.points[0].result.getEventProbability(), search)


@pfbench.method("sorm", needs=["deterministic"], max_dimension=200, traits=_TRAITS, source=SOURCE)
def sorm(
    task: pfbench.Task,
    formula: Literal["breitung", "hohenbichler", "tvedt"] = "breitung",
    solver: Solver = "abdo-rackwitz",
    restarts: int = RESTARTS,
) -> pfbench.Estimate:
    """OpenTURNS' second-order reliability method: FORM, corrected for the curvature of g = 0.

    formula: the correction. The Hessian costs about 2d² calls.
    solver, restarts: as for `form`.
    """
    search = Search(task, solver, restarts)
    if not search.points:
        return search.without_a_point()

    def corrected() -> float:
        nearest, event = search.points[0], search.event
        origin_fails = nearest.result.getIsStandardPointOriginInFailureSpace()
        result = ot.SORMResult(nearest.u, event, origin_fails)
        return getattr(result, f"getEventProbability{formula.title()}")()

    try:
        search.check_hessian()
        if not search.points:
            return search.without_a_point()
        pf = search.limit_state.attempt(corrected)
    except GaveUp as reason:
        return search.noise.reported(not_converged(reason), search.noise.fault(hessian=True))
    if not 0 <= pf <= 1:
        return not_converged(f"the {formula} formula gives {pf:.3g}, which is not a probability")
    return _estimate(pf, search, hessian=True)


def _estimate(pf: float, search: Search, hessian: bool = False) -> pfbench.Estimate:
    found = len(search.points)
    message = f"{found} design points were found; only the nearest counts" if found > 1 else ""
    diagnostics = {"beta": search.points[0].distance, "design_points": found}
    estimate = pfbench.Estimate(pf, message=message, diagnostics=diagnostics)
    return search.noise.reported(search.judged(estimate), search.noise.fault(hessian))
