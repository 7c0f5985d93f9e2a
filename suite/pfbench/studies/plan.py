"""From a study, and what the command line changes in it, to the cells that are to run."""

import itertools
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

from ..catalogue import fresh_names, registry
from ..core.errors import UsageError, unknown
from ..core.limits import MAX_CELLS
from ..core.method_spec import Method
from ..core.outcome import Cell, Series, options_text
from ..versions.ledgers import is_paid_for
from .study import Group, Study


@dataclass(frozen=True)
class Plan:
    study: str
    series: list[Series]
    skipped: dict[tuple[str, str], str] = field(default_factory=dict)  # (problem, method): why
    only: frozenset[str] | None = None  # the ids of the cells to run, if not all

    def time_limits(self) -> dict[str, tuple[Cell, float | None]]:
        """Every cell, once, by its id."""
        cells = {cell.id: (cell, s.time_limit) for s in self.series for cell in s.cells()}
        return cells if self.only is None else {k: v for k, v in cells.items() if k in self.only}


def make_plan(
    study: Study | None,
    problems: Sequence[str] = (),
    methods: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
) -> Plan:
    """With a study, `problems` and `methods` narrow it. Without one, they are the study."""
    chosen_problems, chosen_methods = select_problems(problems), select_methods(methods)
    if study is None:
        groups = [Group((*problems,) or ("*",), (*methods,) or ("*",), {})]
        _refuse_misfits(problems, methods)
    else:
        groups = list(study.groups)
    series: dict[tuple[Any, ...], Series] = {}
    skipped: dict[tuple[str, str], str] = {}
    changes = dict(settings or {})
    if "budget" in changes:
        changes["budgets"] = ()
    if "time_limit" in changes:
        changes["has_own_limit"] = True
    replaced = {*(options or ()), *(sweep or ())}
    for group in groups:
        for item in _expand(replace(group, **changes), skipped, replaced):
            if (not problems or item.problem in chosen_problems) and (
                not methods or item.method in chosen_methods
            ):
                key = (item.problem, item.method, options_text(item.options), item.budget)
                series[*key, item.seed, item.reps, item.label, item.paper] = item
    planned = _with_options(list(series.values()), options or {}, sweep or {})
    skipped = {
        (problem, method): why
        for (problem, method), why in skipped.items()
        if (not problems or problem in chosen_problems)
        and (not methods or method in chosen_methods)
    }
    _require_runs(study, planned, skipped, problems, methods)
    if (cells := sum(item.reps for item in planned)) > MAX_CELLS:
        raise UsageError(f"the study has {cells:,} cells, past the limit of {MAX_CELLS:,}")
    return Plan(study.name if study else "command line", planned, skipped)


def select_problems(patterns: Iterable[str]) -> list[str]:
    """Names for each pattern: a name, a glob such as `rp*`, `tag:NAME` or `tag:NAME+NAME`,
    or fresh problems as `fresh-1..20` or `fresh-today:3`.
    """
    entries = registry.problem_entries()
    names: list[str] = []
    for pattern in patterns:
        if pattern in entries:
            names.append(pattern)
        elif fresh := fresh_names.expand(pattern):
            names += fresh
        elif pattern.startswith("tag:"):
            tags = {name: set(entry.item.tags) for name, entry in entries.items()}
            wanted, valid = set(pattern[4:].split("+")), set().union(*tags.values())
            for tag in sorted(wanted - valid):
                raise (
                    registry.unknown_problem(pattern)
                    if tag == "fresh"
                    else unknown("tag", tag, valid)
                )
            names += [name for name in entries if wanted <= tags[name]]
        elif matching := [name for name in entries if fnmatchcase(name, pattern)]:
            names += matching
        else:
            raise registry.unknown_problem(pattern)
    return list(dict.fromkeys(names))


def select_methods(patterns: Iterable[str]) -> list[str]:
    entries = registry.method_entries()
    return list(dict.fromkeys(n for p in patterns for n in _matching("method", p, entries)))


def _matching(kind: str, pattern: str, valid: Mapping[str, object]) -> list[str]:
    names = [pattern] if pattern in valid else [n for n in valid if fnmatchcase(n, pattern)]
    if not names:
        raise unknown(kind, pattern, valid)
    return names


def _refuse_misfits(problems: Sequence[str], methods: Sequence[str]) -> None:
    """A pair that was asked for by name is an error, where a study would skip it."""
    for method in filter(registry.method_entries().__contains__, methods):
        for problem in filter(registry.problem_entries().__contains__, problems):
            if why := registry.find_method(method).misfit(registry.problem(problem)):
                raise UsageError(f"{method} cannot run on {problem}: it {why}")


def _expand(
    group: Group, skipped: dict[tuple[str, str], str], replaced: Collection[str]
) -> list[Series]:
    """`replaced`: the options that the command sets, whose sweeps in the study are void."""
    try:
        excluded = select_problems(group.excluded)
        problems = [
            registry.problem(p) for p in select_problems(group.problems) if p not in excluded
        ]
        methods = [registry.find_method(name) for name in select_methods(group.methods)]
        _require_known_options([*group.options, *group.sweep], methods)
        options, sweep = (
            {name: value for name, value in given.items() if name not in replaced}
            for given in (group.options, group.sweep)
        )
        series, budgets = [], group.budgets or (group.budget,)
        for method in methods:
            sets = combinations(method, options, sweep)
            for problem in problems:
                if why := method.misfit(problem):
                    skipped[problem.name, method.name] = why
                    continue
                is_asked = group.has_own_limit or group.time_limit != Group.time_limit
                limit = group.time_limit if is_asked or not is_paid_for(problem) else None
                for (own, swept), budget in itertools.product(sets, budgets):
                    label = _joined(group.label, swept)
                    shared = (group.seed, group.reps, limit, label, group.paper)
                    series.append(Series(problem.name, method.name, own, budget, *shared))
        return series
    except UsageError as error:
        raise UsageError(f"{group.place}: {error}" if group.place else str(error)) from None


def _with_options(
    series: list[Series], options: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]]
) -> list[Series]:
    methods = {name: registry.find_method(name) for name in {item.method for item in series}}
    if series:
        _require_known_options([*options, *sweep], methods.values())
    sets = {name: combinations(method, options, sweep) for name, method in methods.items()}
    return [
        replace(
            item,
            options=methods[item.method].checked_options(item.options | own),
            label=_joined(item.label, swept),
        )
        for item in series
        for own, swept in sets[item.method]
    ]


def combinations(
    method: Method, options: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]]
) -> list[tuple[dict[str, Any], str]]:
    """Each set of this method's options, with the values that differ between them in words."""
    choices = {
        name: value if _is_sweep(method, name, value) else [value]
        for name, value in options.items()
        if name in method.options
    }
    choices |= {name: list(values) for name, values in sweep.items() if name in method.options}
    if (count := math.prod(map(len, choices.values()))) > MAX_CELLS:
        raise UsageError(f"the sweep has {count:,} combinations, past the limit of {MAX_CELLS:,}")
    swept = sorted(name for name, values in choices.items() if len(values) > 1)
    sets = (
        method.checked_options(dict(zip(choices, values, strict=True)), complete=False)
        for values in itertools.product(*choices.values())
    )
    return [(own, ", ".join(f"{name}={_in_words(own[name])}" for name in swept)) for own in sets]


def _is_sweep(method: Method, name: str, value: Any) -> bool:
    """A list is a sweep, unless the option may itself take a list."""
    if not (isinstance(value, list) and value):
        return False
    parameter = method.options[name]
    if parameter.annotation is parameter.empty:
        return isinstance(parameter.default, int | float | str)
    try:
        method.checked_options({name: value}, complete=False)
    except UsageError:
        return True
    return False


def _in_words(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))


def _require_known_options(options: Iterable[str], methods: Iterable[Method]) -> None:
    valid = {name for method in methods for name in method.options}
    for name in options:
        if name not in valid:
            raise unknown("option", name, valid)


def _require_runs(
    study: Study | None,
    planned: list[Series],
    skipped: dict[tuple[str, str], str],
    problems: Sequence[str],
    methods: Sequence[str],
) -> None:
    named = [(n, "problem") for n in problems if n in registry.problem_entries()]
    named += [(n, "method") for n in methods if n in registry.method_entries()]
    missing = [n for n, kind in named if not any(getattr(item, kind) == n for item in planned)]
    if planned and not missing:
        return
    for (problem, method), why in skipped.items():
        if not missing or missing[0] in (problem, method):
            raise UsageError(f"{method} cannot run on {problem}: it {why}")
    what = f"for {missing[0]}" if missing else "that match"
    where = f"study {study.name}" if study else "the command"
    raise UsageError(f"{where} has no runs {what}; without a study, any pair can be named")
