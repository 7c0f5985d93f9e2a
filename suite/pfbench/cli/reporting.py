"""The commands that read stored results."""

import shlex
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core import formatting as show
from ..core.errors import UsageError, unknown
from .common import AllVersions, Folders, load_plugins, print_table, read_results, this_command

if TYPE_CHECKING:
    from ..storage.results import Results
    from ..studies.plan import Plan


class Format(StrEnum):
    csv = "csv"
    json = "json"


Excel = Annotated[bool, typer.Option("--excel", help="CSV that Excel opens intact.")]
Decimal = Annotated[str, typer.Option(help="With --excel: , gives 0,5 and semicolons.")]


def export(
    folders: Folders,
    kind: Annotated[Format, typer.Option("--format")] = Format.csv,
    full: Annotated[
        bool, typer.Option("--full", help="Add budget, low-fidelity calls, diagnostics, history.")
    ] = False,
    all_versions: AllVersions = False,
    excel: Excel = False,
    decimal: Decimal = ".",
) -> None:
    """Write one row for each run to standard output."""
    from ..core.outcome import COLUMNS
    from ..storage.export import FULL_COLUMNS

    require_one_format(kind, excel, decimal)
    runs = read_results(folders, all_versions).runs
    write_rows(runs, FULL_COLUMNS if full else COLUMNS, kind, excel, decimal)


def require_one_format(kind: Format, excel: bool, decimal: str) -> None:
    if (excel and kind is not Format.csv) or (decimal != "." and not excel):
        raise UsageError("--excel goes with --format csv, and --decimal with --excel")


def write_rows(
    rows: Iterable[Any], columns: Sequence[str], kind: Format, excel: bool, decimal: str
) -> None:
    """Each row has an attribute for each column."""
    from ..storage.export import write_csv, write_excel_csv, write_json

    if excel:
        write_excel_csv(rows, sys.stdout.buffer, columns, decimal)
    else:
        (write_csv if kind is Format.csv else write_json)(rows, sys.stdout, columns)


def report(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="SITE", help="Where pages go.")] = Path("site"),
    all_versions: AllVersions = False,
) -> None:
    """Write the report on one or more folders of results, as static pages."""
    from ..pages.report import write_report

    results = read_results(folders, all_versions)
    print(f"Report: {write_report(results, out, command=this_command()).resolve()}")


def archive(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the file goes.")],
    study: Annotated[
        str | None, typer.Option(help="Keep this study's runs only, and name the file after it.")
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="With --study: plan for no run that is missing.")
    ] = False,
) -> None:
    """Pack results into one small file, which `report`, `export` and `compare` can read."""
    from ..studies.plan import make_plan
    from ..studies.study import load_study

    if partial and study is None:
        raise UsageError("--partial needs --study")
    results, plan = read_results(folders), None
    if study is not None:
        loaded = load_study(study)
        load_plugins(loaded.plugins)
        plan = make_plan(loaded)
    pack(results, out, study, plan, partial)


def pack(
    results: "Results", out: Path, study: str | None, plan: "Plan | None", partial: bool
) -> None:
    """`study` is the name or the path that gave `plan`."""
    from ..core.files import safe_name
    from ..scoring.papers.published import papers
    from ..scoring.ranking.baseline import of_study
    from ..storage.archives import write_archive

    scored_at = {f.at_calls for paper in papers() for f in paper.figures if f.at_calls}
    if study and plan:
        results = of_study(results, plan, shlex.join(["pfbench", "run", study]), partial)
        if missing := len(plan.time_limits()) - len(results.records):
            print(f"{missing:,} runs of {study} are missing", file=sys.stderr)
    file = write_archive(results, out, safe_name(plan.study if plan else "runs"), scored_at)
    print(f"{len(results.records):,} runs in {file} ({file.stat().st_size / 1e6:.2f} MB)")


def night(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="SITE", help="Where pages go.")] = Path("site"),
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The last night's history.json.")
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append the summary, in Markdown.")
    ] = None,
    papers: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Stored runs of the papers' protocols.")
    ] = None,
) -> int:
    """Merge a night's shards, flag regressions, and write the report with its history.

    The site is written in any case. The exit status is 1 if runs failed, are missing or regressed.
    """
    from ..pages.exports.night_summary import job_summary
    from ..pages.report import write_report
    from ..scoring.nightly import nights
    from ..scoring.ranking.baseline import with_papers

    before = nights.read_history(history or out / "history.json")
    results = read_results(folders)
    after = nights.add_night(before, results)
    if papers is not None:
        results = with_papers(results, read_results([papers]))
    index = write_report(results, out, history=after, command=this_command())
    text = job_summary(after["nights"][-1])
    if summary is not None:
        with summary.open("a", encoding="utf-8") as stream:
            stream.write(text)
    print(f"{text}\nReport: {index.resolve()}")
    return int(not nights.is_clean(after["nights"][-1]))


def scorecard(
    folders: Folders,
    paper: Annotated[str | None, typer.Option(help="One paper, by its first author.")] = None,
) -> None:
    """Print each published figure beside ours, with its verdict."""
    from ..scoring.papers import published, tally
    from ..scoring.papers.scorecard import scorecard as score

    chosen = [found for found in published.papers() if paper in (None, found.key)]
    if paper is not None and not chosen:
        raise unknown("paper", paper, (found.key for found in published.papers()))
    scores = score(read_results(folders).runs, chosen)
    header = ["paper", "problem", "method", "quantity", "published", "ours", "95% interval"]
    rows = (
        [
            *(s.paper, s.problem, f"{s.method} {s.label}".strip(), s.quantity, s.printed),
            show.general(s.ours),
            f"{show.general(s.ours_lower)} to {show.general(s.ours_upper)}",
            *(show.difference(s.difference), s.protocol, "yes" if s.counted else "no"),
            f"{s.verdict} (weak)" if s.weak else s.verdict,
            f"{s.evidence}: {s.cause}" if s.evidence else s.cause,
        ]
        for s in scores
    )
    header += ["difference", "protocol", "counted", "verdict", "cause"]
    print_table(header, rows, text_columns=len(header))
    for found in chosen:
        own = [s for s in scores if s.paper == found.key]
        print(f"{found.key}: {tally.of_claims(own)}")
        if (references := tally.of_references(own)).total:
            print(f"{found.key}, Monte Carlo references: {references}")
