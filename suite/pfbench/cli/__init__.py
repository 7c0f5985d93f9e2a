"""The `pfbench` command. Exit status: 0; 1 if a run or a check failed; 2 for a wrong call.

Each command imports what it needs when it runs, so that the light ones answer at once.
"""

import errno
import gc
import io
import sys
from typing import Annotated, Any

import typer

from ..core.errors import UsageError
from . import (
    checking,
    comparing,
    estimating,
    ledger,
    listing,
    references,
    renewing,
    reporting,
    running,
)

app = typer.Typer(
    help="Benchmark methods that estimate a small failure probability.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.list_things)
app.command("run")(running.run)
app.command("estimate")(estimating.estimate)
app.command("export")(reporting.export)
app.command("ledger")(ledger.ledger)
app.command("carry-over")(ledger.carry_over)
app.command("report")(reporting.report)
app.command("scorecard")(reporting.scorecard)
app.command("check")(checking.check)
app.command("compare")(comparing.compare)
app.command("reference")(references.reference)
app.command("archive")(reporting.archive)
app.command("renew")(renewing.renew)
app.command("night")(reporting.night)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pfbench {version('pfbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


class _Output(io.FileIO):
    """Once its reader has gone, as `head` does, the command goes on to its own exit status."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's
                raise
            return len(data)


def main() -> None:
    gc.set_threshold(100_000)  # the default walks all imports and stored runs again and again
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            output = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
            at_once = stream.line_buffering or stream.write_through
            setattr(sys, name, stream := io.TextIOWrapper(output, "utf-8", line_buffering=at_once))
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        status = app(sys.argv[1:] or ["--help"], prog_name="pfbench", standalone_mode=False)
        sys.stdout.flush()
    except UsageError as error:
        status = _stop(str(error), 2)
    except OSError as error:
        status = _stop(f"{error}. Finished runs are kept, and the same command resumes", 1)
    except Exception as error:
        if not hasattr(error, "format_message"):
            raise
        status = _stop(error.format_message(), 2)  # from Typer's own parsing
    sys.exit(status or 0)


def _stop(cause: str, status: int) -> int:
    print(f"pfbench: {' '.join(cause.split())}", file=sys.stderr)
    return status
