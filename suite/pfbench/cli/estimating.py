"""`pfbench estimate`."""

import json
import math
import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core import formatting as show
from ..core.errors import UsageError
from ..core.outcome import COLUMNS, FAULTS, Run
from .common import Assignments, Plugins, load_plugins, print_table, this_command
from .running import RedoCalls, TimeLimit, Yes, parse_options

if TYPE_CHECKING:
    from ..analysis.single import Single

_MOST_ROWS = 20


def estimate(
    model: Annotated[
        str | None,
        typer.Argument(metavar="PROBLEM", help="A name, or a FILE.py that holds the problem."),
    ] = None,
    problem: Annotated[str | None, typer.Option(help="Its name, if a file has several.")] = None,
    method: Annotated[str, typer.Option(help="See `pfbench list methods`.")] = "auto",
    budget: Annotated[int | None, typer.Option(help="The most calls to g.")] = None,
    seed: Annotated[int, typer.Option()] = 0,
    time_limit: TimeLimit = None,
    assignments: Assignments = None,
    plugin: Plugins = None,
    yes: Yes = False,
    redo_failed: RedoCalls = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where calls and runs are kept.")] = Path(
        "results"
    ),
    as_json: Annotated[bool, typer.Option("--json", help="One object, for a script.")] = False,
) -> int:
    """Estimate one problem's P_f with one method, and say how far to trust it."""
    from ..studies.engines.sandbox import fork_ahead

    fork_ahead()  # before the imports that it shares
    from ..analysis.single import run_single
    from ..analysis.warnings import warnings_of
    from ..catalogue import registry
    from ..storage.store import Store
    from ..studies.plan import make_plan
    from ..studies.study import checked_settings

    is_file = model is not None and model.lower().endswith(".py")
    plugins = load_plugins([*(plugin or ()), *([Path(str(model))] if is_file else ())])
    if model and problem and not is_file:
        raise UsageError(f"name the problem once, not as {model} and as {problem}")
    name = problem or (model if model and not is_file else _only_problem(plugins))
    _require_fit(name, method)
    given = {"reps": 1, "seed": seed, "budget": budget, "time_limit": time_limit}
    plan = make_plan(None, [name], [method], checked_settings(given), parse_options(assignments))
    try:
        single = run_single(
            replace(plan, study="estimate"), Store(out), plugins, this_command(), redo_failed, yes
        )
    except KeyboardInterrupt:
        print("Interrupted. Paid calls are kept; the same command goes on.", file=sys.stderr)
        raise typer.Exit(130) from None
    (_print_json if as_json else _print)(
        single, warnings_of(single, registry.find_method(method).traits)
    )
    return int(single.run.status in FAULTS)


def _only_problem(plugins: list[Path]) -> str:
    from ..catalogue import registry

    files = {file.resolve() for file in plugins}
    names = [name for name, entry in registry.problem_entries().items() if entry.file in files]
    if len(names) == 1:
        return names[0]
    if names:
        raise UsageError(f"choose one problem with --problem: {', '.join(names)}")
    if plugins:
        raise UsageError(f"{plugins[-1]} has no pfbench.Problem in a variable at its top level")
    raise UsageError("name a problem, or the file that holds it: pfbench estimate beam.py")


def _require_fit(name: str, method: str) -> None:
    from ..catalogue import registry

    problem = registry.problem(name)
    if why := registry.find_method(method).misfit(problem):
        fit = [
            n for n, entry in registry.method_entries().items() if not entry.item.misfit(problem)
        ]
        raise UsageError(f"{method} cannot run on {name}: it {why}. Try --method {', '.join(fit)}")


def _print_json(single: "Single", warnings: list[str]) -> None:
    run = single.run
    fields = {name: getattr(run, name) for name in (*COLUMNS, "budget")}
    fields["beta"] = run.beta if run.beta is not None and math.isfinite(run.beta) else None
    more = {"reused_calls": single.reused, "design_point": single.design_point, "doubts": warnings}
    print(json.dumps(fields | more, indent=2))


def _print(single: "Single", warnings: list[str]) -> None:
    run = single.run
    print(f"{run.problem}, by {run.method}: {run.status}\n")
    reused = f", of which {single.reused:,} came from the ledger" if single.reused else ""
    facts = {"P_f": _probability(run), "β": _index(run), "Calls": show.count(run.calls) + reused}
    if run.pf_reference is not None:
        facts["Reference"] = show.probability(run.pf_reference)
    for name, words in facts.items():
        print(f"{name:<11}{words}")
    if run.status != "error":
        _print_design_point(single.design_point)
    print("\nDoubts:" if warnings else "\nDoubts: none that the run can see.")
    for warning in warnings:
        text = show.printable(warning)
        whole_words: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
        print(textwrap.fill(text, 96, initial_indent="- ", subsequent_indent="  ", **whole_words))


def _probability(run: Run) -> str:
    value = "no estimate" if run.pf is None else show.probability(run.pf)
    return value + _interval(run.lower, run.upper, run.level, show.probability)


def _index(run: Run) -> str:
    def spell(beta: float) -> str:
        return f"{beta + 0:.2f}".replace("inf", "∞")

    lower, upper = (replace(run, pf=end).beta for end in (run.upper, run.lower))
    value = show.MISSING if run.beta is None else spell(run.beta)
    return value + _interval(lower, upper, run.level, spell)


def _interval(lower: float | None, upper: float | None, level: float | None, spell: Any) -> str:
    if lower is None and upper is None:
        return ""
    if lower is None or upper is None:
        ends = f"at most {spell(upper)}" if lower is None else f"at least {spell(lower)}"
    else:
        ends = f"{spell(lower)} to {spell(upper)}"
    if level is None:
        return f"  ({ends})"
    return f"  ({ends}, {'for certain' if level == 1 else f'with {100 * level:g}% confidence'})"


def _print_design_point(found: dict[str, Any]) -> None:
    if "withheld" in found:
        print(f"\nNo most likely failure point is given: {found['withheld']}.")
        return
    print(f"\nThe most likely failure point, {found['distance']:.2f} standard deviations out:\n")
    rows = [
        [name, _value(found["median"][name]), _value(found["point"][name]), words]
        for names, share in sorted(found["shares"], key=lambda group: -group[1])
        for name, words in zip(names, _shares(names, share), strict=True)
    ]
    print_table(["input", "median", "at failure", "share of the risk"], rows[:_MOST_ROWS], 1)
    if rows[_MOST_ROWS:]:
        print(f"and {len(rows) - _MOST_ROWS:,} more, which --json gives")
    if any(len(names) > 1 for names, _ in found["shares"]):
        print("Inputs that depend on each other have one share between them.")


def _value(number: float) -> str:
    return f"{float(f'{number:.5g}'):.9g}"  # five digits, with no exponent until it is needed


def _shares(names: list[str], share: float) -> list[str]:
    return [show.percent(share), *[f"with {names[0]}"] * (len(names) - 1)]
