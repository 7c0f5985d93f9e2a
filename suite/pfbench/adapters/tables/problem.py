"""A table of past runs as a stochastic problem."""

import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.distributions import Array, is_openturns
from ...core.errors import UsageError
from ...core.problem import Problem, Simulator
from .empirical import TableInputs
from .layout import Layout, check_size, find_layout
from .nearest import Sites, UnusedRows
from .reading import read_columns
from .workbook import is_workbook, sheet_as_text

_NO_DISTRIBUTIONS = (
    "from_table takes the rows as a random sample of the inputs, so `inputs` only names columns "
    "and cannot give them distributions. If the rows are such a sample, give inputs=list(inputs). "
    "The share of failures in a designed experiment is not P_f: that takes an analysis from "
    "earlier runs. Fit a model to the table and give it, or the solver itself, as the limit state "
    "of pfbench.Problem(name, inputs, limit_state)"
)


class TableProblem(Problem):
    """A call returns the nearest row that the run has not used. See `Problem.from_table`."""

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        response: str,
        threshold: float,
        fails: str,
        name: str | None,
        inputs: Sequence[str] | None,
        encoding: str | None,
        delimiter: str | None,
        decimal: str | None,
        sheet: str | None = None,
        **labels: Any,
    ) -> None:
        if fails not in ("above", "below"):
            raise UsageError(f"fails must be 'above' or 'below', not {fails!r}")
        is_number = isinstance(threshold, Real) and not isinstance(threshold, bool)
        if not (is_number and math.isfinite(threshold)):
            raise UsageError(f"threshold must be a finite number, not {threshold!r}")
        if isinstance(inputs, Mapping) or is_openturns(inputs):
            raise UsageError(_NO_DISTRIBUTIONS)
        file = Path(path).expanduser()
        try:
            names, table = _read(file, response, inputs, encoding, delimiter, decimal, sheet)
        except OSError as error:
            raise UsageError(f"cannot read the table {file}: {error.strerror}") from None
        except UnicodeError as error:
            raise UsageError(f"{file} is not in the encoding {encoding!r}: {error}") from None
        table[0] = threshold - table[0] if fails == "above" else table[0] - threshold
        table += 0.0  # −0 and 0 must have one fingerprint
        self._table = table  # g, then the inputs
        self._table_inputs = TableInputs(names, table[1:])
        self.rows = table.shape[1]
        terms = (f"{threshold:g}", response) if fails == "above" else (response, f"{threshold:g}")
        super().__init__(
            file.stem if name is None else name,
            self._table_inputs,
            self._on_a_fresh_table,
            exact=np.count_nonzero(table[0] <= 0) / self.rows,
            stochastic=True,
            expensive=True,
            data_files=[file],
            formula="{} − {}, from a table of {:,} runs".format(*terms, self.rows),
            **labels,
        )
        self.inputs = self._table_inputs  # `Problem` has made a plain copy

    @cached_property
    def fingerprint(self) -> str:
        """Of the numbers alone: the file may be moved, or saved in another way."""
        hashed = hashlib.sha256(repr(self._table.shape).encode())
        hashed.update(np.ascontiguousarray(self._table, dtype="<f8").data)
        return hashed.hexdigest()[:16]

    def simulator(self, noise: np.random.Generator) -> Simulator:
        if self.dimension > 1:
            _ = self._table_inputs.slabs  # built now, before the method's clock starts
        unused = UnusedRows(self._sites, noise)

        def simulate(x: Array) -> tuple[Array, Array]:
            rows = self._table[:, unused.take(x)]
            return rows[1:].T.copy(), rows[0]

        return simulate

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self._table[1:])

    def _on_a_fresh_table(self, x: Array, rng: np.random.Generator) -> Any:
        return self.simulator(rng)(self.inputs.points(x))[1]


def _read(
    file: Path,
    response: str,
    inputs: Sequence[str] | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    sheet: str | None,
) -> tuple[list[str], Array]:
    """The inputs' names, and the columns: the response first."""
    listed = [inputs] if isinstance(inputs, str) else list(() if inputs is None else inputs)
    for name in (response, *listed):
        if not (isinstance(name, str) and name.strip()):
            raise UsageError(f"a column is chosen by its name in the header, not by {name!r}")
    if is_workbook(file):
        if encoding is not None or delimiter is not None:
            warnings.warn(f"{file} is a workbook: encoding and delimiter are unused", stacklevel=4)
        with sheet_as_text(file, sheet, response, decimal) as (text, source):
            layout = find_layout(text, [response, *listed], "utf-8", "\t", source)
            return _varying_columns(layout, response, None if inputs is None else listed, decimal)
    if sheet is not None:
        raise UsageError(f"{file} is not an .xlsx workbook, so it has no sheet {sheet!r}")
    check_size(str(file), file.stat().st_size)
    layout = find_layout(file, [response, *listed], encoding, delimiter)
    return _varying_columns(layout, response, None if inputs is None else listed, decimal)


def _varying_columns(
    layout: Layout, response: str, inputs: list[str] | None, decimal: str | None
) -> tuple[list[str], Array]:
    listed, file = inputs or [], layout.source
    columns = [layout.column(name) for name in (response, *listed)]
    if len(set(columns)) < len(columns):
        raise UsageError("inputs must name different columns, and not the response")
    if inputs is None:
        others = [i for i, name in enumerate(layout.names) if name and i != columns[0]]
        listed = [layout.names[i] for i in [i for i in others if i in layout.numeric] or others]
        columns += map(layout.column, listed)
    if not listed:
        raise UsageError(f"{file} needs at least one input column besides {response!r}")
    table = read_columns(layout, columns, decimal)
    varies = np.ptp(table[1:], axis=1) > 0
    if varies.all():
        return listed, table
    if inputs is not None or not varies.any():
        raise UsageError(f"{file}: input {listed[varies.argmin()]!r} has one value in every row")
    return [name for name, kept in zip(listed, varies, strict=True) if kept], table[[True, *varies]]
