"""Every method on every problem, in blocks of methods and problems that belong together."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core import formatting as show
from ...core.method_spec import NEEDS
from ...scoring.ranking.ranks import STRATA
from ...scoring.summary import summarise
from ..context import Context, page_of, runs_of
from ..site import Site
from ..tables import Cell, Column, Table

_SHADES = ((0.05, "fine"), (0.10, "good"), (0.50, "rough"), (np.inf, "poor"))


def grid_blocks(site: Site, context: Context) -> list[tuple[str, Table]]:
    """Each with its title. The whole grid is written too, as `tables/grid.csv`."""
    summary = summarise(context.principal)
    cells = {(row.method, row.problem): _cell(context, row) for row in summary.itertuples()}

    def result(method: str, problem: str) -> Cell:
        return cells.get((method, problem), Cell(""))

    def table(name: str, pairs: pd.DataFrame) -> Table:
        methods, problems = {*pairs["method"]}, {*pairs["problem"]}
        columns = [Column("Problem", lambda name: Cell(name, href=page_of("problem", name)))]
        columns += [Column(m, partial(result, m)) for m in context.methods if m in methods]
        return site.table(name, columns, [p for p in context.problems if p in problems], "grid")

    table("grid", summary)
    blocks = _blocks(context, summary[["method", "problem"]])
    return [(title, table(f"grid-{key}", pairs)) for key, title, pairs in blocks if len(pairs)]


def _blocks(context: Context, pairs: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    grounds, methods = context.field.problems, context.methods
    noisy = pairs["problem"].isin([p for p, g in grounds.items() if "stochastic" in g.tags])
    bound = pairs["method"].isin([m for m in methods if context.is_bound(m)]) & ~noisy
    helped = [m for m, about in methods.items() if NEEDS["low-fidelity"][1] in about["needs"]]
    multi = pairs["method"].isin(helped) & ~noisy & ~bound
    estimators = pairs[~(noisy | bound | multi)]
    # The field: methods that met at least half as many problems as any did, and the converse.
    field = estimators
    for side in ("method", "problem"):
        met = field.groupby(side)[side].transform("size")
        field = field[2 * met >= met.max()]
    large = field["problem"].isin([p for p, g in grounds.items() if STRATA["above-10-inputs"](g)])
    yield "small", "Estimators, up to 10 inputs", field[~large]
    yield "large", "Estimators, above 10 inputs", field[large]
    others = estimators.drop(field.index)
    is_rare = ~others["method"].isin(field["method"])
    yield "few", "Estimators that ran on a few problems", others[is_rare]
    yield "variants", "Problems that a few estimators ran on", others[~is_rare]
    yield "bounds", "Bounds", pairs[bound]
    yield "stochastic", "Stochastic simulators", pairs[noisy]
    yield "multi-fidelity", "Multi-fidelity methods", pairs[multi]


def _cell(context: Context, row: Any) -> Cell:
    hint = f"{row.variant}: {show.count(row.calls)} calls, {row.failed} of {row.runs} failed"
    cell = partial(Cell, hint=hint, href=runs_of(row.problem, row.variant))
    if np.isinf(row.error) and 2 * row.failed >= row.runs:
        return cell("failed", style="failed")
    if context.is_bound(row.method) and row.upper > 0 and row.reference > 0:
        ratio = row.upper / row.reference
        return cell(f"≤{ratio:.{int(ratio < 10)}f}×", style="bound" if ratio >= 1 else "poor")
    if np.isnan(row.error):
        return cell(show.probability(row.pf), style="bound")
    shade = next(name for limit, name in _SHADES if row.error <= limit)
    return cell(f"{row.error:.0%}" if row.error < 10 else ">999%", float(row.error), style=shade)
