"""`pfbench list`."""

import json
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..core import formatting
from ..core.errors import UsageError
from .common import Plugins, load_plugins, print_table


class Kind(StrEnum):
    problems = "problems"
    methods = "methods"
    studies = "studies"


def list_things(
    kind: Kind,
    as_json: Annotated[bool, typer.Option("--json", help="A list of objects.")] = False,
    plugin: Plugins = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="A Markdown page; for problems, with their sources.")
    ] = False,
) -> None:
    """List the problems, methods or studies."""
    if as_json and markdown:
        raise UsageError("choose one of --json and --markdown")
    if plugin:
        load_plugins(plugin)
    if kind is Kind.problems and not (as_json or markdown):
        _print_problems()
    else:
        _print_in_full(kind, as_json, markdown)


def _print_problems() -> None:
    from ..catalogue.index import briefs

    rows = [
        [p.name, str(p.dimension), formatting.probability(p.reference), ", ".join(p.tags)]
        for p in briefs()
    ]
    print_table(["problem", "inputs", "P_f", "tags"], rows, 4)


def _print_in_full(kind: Kind, as_json: bool, markdown: bool) -> None:
    from ..catalogue import registry
    from ..studies import manifest, study
    from . import listing_markdown

    items: list[dict[str, Any]]
    if kind is Kind.problems:
        items = [manifest.describe_problem(e.item) for e in registry.problem_entries().values()]
    elif kind is Kind.methods:
        items = [manifest.describe_method(e.item) for e in registry.method_entries().values()]
        header = ["method", "needs", "what it is"]
        rows = [[m["name"], ", ".join(m["needs"]), m["summary"]] for m in items]
    else:
        items = [
            {"name": name, "description": study.read_toml(file)["description"]}
            for name, file in study.built_in_studies().items()
        ]
        header, rows = ["study", "what it is"], [list(item.values()) for item in items]
    if as_json:
        print(json.dumps(items, indent=2))
    elif markdown and kind is Kind.problems:
        print(listing_markdown.problems_page(items))
    elif markdown:
        print(listing_markdown.page(f"Table of {kind}", header, rows))
    else:
        print_table(header, rows, len(header))
