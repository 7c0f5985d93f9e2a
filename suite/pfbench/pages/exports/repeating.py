"""The one file that says how to repeat a report's results, and what to cite for them."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ...core.formatting import printable
from ...storage.environment import environment
from .. import wording
from ..context import Context
from ..tables import latex_text
from .citations import bibliography, works_cited

FILE = "how-to-repeat.txt"


def how_to_repeat(context: Context, command: str, left_out: Sequence[str] = ()) -> str:
    sections = {
        "Commands": _commands(context, command),
        "Left out of this comparison": left_out,
        "Seeds and settings": _settings(context),
        "Versions": _versions(context),
    }
    sections |= _citations(context)
    blocks = [
        "\n".join([title, "-" * len(title), *map(printable, lines)])
        for title, section in sections.items()
        if (lines := list(section))
    ]
    return "\n\n".join(["How to repeat these results", *blocks]) + "\n"


def _commands(context: Context, command: str) -> Iterator[str]:
    if others := [line for line in context.provenance()["commands"] if line != command]:
        yield "The stored runs were made by:"
        yield from (f"  {line}" for line in others)
    if command:
        yield "This report, and any run that it still needed, was made by:"
        yield f"  {command}"


def _settings(context: Context) -> Iterator[str]:
    yield "A run's random numbers follow from its seed, its repetition and its problem's name."
    yield "Options that are not shown have their defaults."
    alike = defaultdict(list)
    for (method, options), runs in context.table.groupby(["method", "options"]):
        budgets = runs["budget"].fillna(float("inf")).drop_duplicates().sort_values()
        seeds = ", ".join(map(str, sorted({*runs["seed"]})))
        settings = (
            f"  seed {seeds}; up to {wording.counted(runs['rep'].max() + 1, 'repetition')}; "
            f"{wording.counted(runs['problem'].nunique(), 'problem')}; "
            f"budgets {', '.join(map(wording.budget_key, budgets))}"
        )
        alike[settings].append(f"{method} {options}" if json.loads(options) else method)
    for settings, names in alike.items():
        yield from (", ".join(names), settings)


def _versions(context: Context) -> Iterator[str]:
    """For each machine and set of libraries, since a baseline was made elsewhere and earlier."""
    methods = defaultdict(set)
    for record in context.results.records:
        place = record.environment
        methods[place["commit"], place["hardware"], *place["versions"].items()].add(
            record.run.method
        )
    for (commit, hardware, *versions), names in methods.items():
        yield f"Runs of {', '.join(sorted(names))}:"
        yield f"  {_listed(versions)}"
        yield f"  commit {commit or 'unknown'}; {hardware}"
    for name, about in context.methods.items():
        version = about.get("version", {})
        if version.get("folder") is not None:  # it is no built-in
            files = ", ".join(version["paths"].values()) or "its definition in a script or notebook"
            libraries = _listed(version["libraries"].items())
            yield f"{name} needs {files}{libraries and '; with '}{libraries}"
    now = environment()
    yield f"Scored by pfbench {now['versions']['pfbench']}, commit {now['commit'] or 'unknown'}."


def _listed(versions: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{library} {version}" for library, version in versions)


def _citations(context: Context) -> dict[str, list[str]]:
    own, release = bibliography()["pfbench"], environment()["versions"]["pfbench"]
    works = {own.key: replace(own, fields=own.fields | {"note": f"Version {latex_text(release)}"})}
    sections: dict[str, list[str]] = {}
    for kind, described in (("Methods", context.methods), ("Problems", context.problems)):
        names = defaultdict(list)
        for name, about in described.items():
            names[about["source"]].append(name)
        lines = sections[f"{kind} and their sources"] = []
        for source, alike in names.items():
            cited = works_cited(source)
            works |= {work.key: work for work in cited if work.key not in works}
            keys = ", ".join(work.key for work in cited)
            lines += [", ".join(alike), f"  {source} [{keys}]" if cited else "  no source is given"]
    notes = [
        "% An entry with no author is a source's own words, and one with no year was read as a",
        "% manuscript. Complete those before you cite them.",
    ]
    entries = [line for work in works.values() for line in ["", *work.as_bibtex().split("\n")]]
    return sections | {"BibTeX": notes + entries}
