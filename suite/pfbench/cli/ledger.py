"""`pfbench ledger` and `pfbench carry-over`."""

import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from ..core.formatting import printable
from .common import Plugins, load_plugins
from .reporting import Decimal, Excel, Format, require_one_format, write_rows


def ledger(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    problem: Annotated[list[str] | None, typer.Option(help="Only this problem's calls.")] = None,
    kind: Annotated[Format, typer.Option("--format")] = Format.csv,
    all_versions: Annotated[
        bool, typer.Option("--all-versions", help="Also the calls of a model before it was edited.")
    ] = False,
    excel: Excel = False,
    decimal: Decimal = ".",
) -> None:
    """Write one row for each paid call of an expensive problem to standard output."""
    from ..storage.export import csv_cell
    from ..storage.ledger_table import ledger_table

    require_one_format(kind, excel, decimal)
    table = ledger_table(folder, problem or (), all_versions)
    for note in table.notes:
        print(printable(note), file=sys.stderr)
    is_json = kind is Format.json
    headers = {name: name if is_json else csv_cell(name) for name in table.columns}

    def cell(value: Any) -> Any:
        return str(value) if is_json and value in (math.inf, -math.inf) else value

    rows = (
        SimpleNamespace(**{header: cell(row.get(name)) for name, header in headers.items()})
        for row in table.rows
    )
    write_rows(rows, list(headers.values()), kind, excel, decimal)


def carry_over(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="Its name.")],
    plugin: Plugins = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results.")] = Path("results"),
    version: Annotated[
        str | None,
        typer.Option("--from", help="A version in `ledger --all-versions`. [default: the last]"),
    ] = None,
    checks: Annotated[int, typer.Option(min=0, help="The calls to make again first.")] = 5,
    tolerance: Annotated[float, typer.Option(help="Relative to the usual size of g.")] = 1e-6,
) -> int:
    """Use an earlier version's paid calls for the present model, if a few of them repeat."""
    from ..catalogue import registry
    from ..versions import carry_over as carrying

    load_plugins(plugin)
    try:
        count = carrying.carry_over(
            registry.problem(problem), out, version=version, checks=checks, tolerance=tolerance
        )
    except carrying.OtherValues as refusal:
        print(printable(f"pfbench: {refusal}"), file=sys.stderr)
        return 1
    print(printable(f"{problem}: {count:,} stored call(s) carried over."))
    return 0
