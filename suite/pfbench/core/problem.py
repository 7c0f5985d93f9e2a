"""A reliability problem: random inputs, a limit state, and what is known about them."""

import itertools
import pkgutil
import warnings
from collections.abc import Callable, Iterable, KeysView, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compat.fingerprint import digest
from .distributions import Array, Inputs
from .errors import UsageError, unknown
from .labels import argument_names, both_orders, in_order_of, labelled_values, matched_order
from .limit_states import OutsideProgram, arguments, programs_in, takes_names
from .limits import MAX_WORKERS, positive_number, whole_number
from .sources import defining_module, hash_files

# Takes the points asked for; returns the points really run, and g there.
Simulator = Callable[[Array], tuple[Array, ArrayLike]]

SYSTEMS = {"series": np.min, "parallel": np.max}  # g, from its modes
ON_NAN = {"error": np.nan, "fails": -np.inf, "safe": np.inf}  # what stands for a NaN


@dataclass(frozen=True)
class LowFidelity:
    """A cheap approximation of g, which takes the columns named in `inputs` (default: all).

    `cost` is the cost of one call, relative to the problem's other low-fidelity models.
    """

    model: Callable[[Array], ArrayLike]
    _: KW_ONLY
    inputs: Sequence[str] | None = None
    cost: float = 1.0
    name: str = ""


class Problem:
    """P_f = P(g(X) ≤ 0), where `limit_state` is g: an (n, d) array in, n values out.

    inputs: for each name a distribution, an array of them or a constant; or one joint distribution.
    limit_state: a function, or a `Program`.
    correlation: matrix of a Gaussian copula. Or else one that was measured on the inputs:
        `pearson`, `spearman` or `kendall`. A DataFrame or a dict is read by its labels.
    pointwise: g is called for one point, with the inputs by name: `limit_state(r=…, s=…)`.
    system: g returns a column for each failure mode; any ("series") or all ("parallel") must fail.
    on_nan: what a call that gives NaN counts as: an "error", a point that "fails", or a "safe" one.
    workers: the calls that may run at once, each in a process of its own.
    exact: the known P_f. quadrature: a function that computes it, run by `pfbench reference`.
    estimator: where neither exists, `estimator(rng, samples)` gives P_f and its standard error by
        sampling that uses the problem's structure; `pfbench reference` runs it.
    stochastic: g is random, and is called as `limit_state(x, rng)`.
    low_fidelity: cheap models of g, as functions or `LowFidelity` objects.
    monotone: in order or by name, +1 if g never falls as an input grows, −1 if g never rises.
    lipschitz: L with |g(x) − g(y)| ≤ L max|xᵢ − yᵢ|, in the units of the inputs.
    expensive: the harness makes no calls of its own, so there is no `pf_population`. By default
        true only if g runs a `Program`.
    data_files: files that g reads or runs. They go to a cluster, and editing one outdates runs.
    version: your own word for which model this is. With the inputs' names and `data_files`, it then
        alone says whether paid calls still stand, so change it whenever g changes.
    family: variants of one formula share a family, and one vote in the leaderboard. By default
        the problem's name.
    tags, formula, source, published (a printed P_f): for studies and the report.
    """

    # A g may use another problem, whose __dict__ then reaches its fingerprint. So that holds
    # nothing that leaves the values alone, and holds an option only when it is used.
    __slots__ = (
        "__dict__", "__weakref__", "estimator", "family", "file", "module", "version", "workers",
    )  # fmt: skip
    pointwise = False
    system: str | None = None
    on_nan = "error"

    def __init__(
        self,
        name: str,
        inputs: Any,
        limit_state: Callable[..., ArrayLike],
        *,
        correlation: Any = None,
        exact: float | None = None,
        quadrature: Callable[[], float] | None = None,
        stochastic: bool = False,
        low_fidelity: Iterable[LowFidelity | Callable[[Array], ArrayLike]] | None = None,
        monotone: Sequence[int] | Mapping[str, int] | None = None,
        lipschitz: float | None = None,
        expensive: bool | None = None,
        data_files: Iterable[str | PathLike[str]] = (),
        tags: Iterable[str] = (),
        formula: str = "",
        source: str = "",
        published: float | None = None,
        family: str = "",
        estimator: Callable[[np.random.Generator, int], tuple[float, float]] | None = None,
        pearson: Any = None,
        spearman: Any = None,
        kendall: Any = None,
        pointwise: bool = False,
        system: Literal["series", "parallel"] | None = None,
        on_nan: Literal["error", "fails", "safe"] = "error",
        workers: int = 1,
        version: str | int | None = None,
    ) -> None:
        self.name = checked_name("problem", name)
        self.version = _version(version)
        self.module, self.file = defining_module()
        self.inputs = Inputs(
            inputs, correlation, pearson=pearson, spearman=spearman, kendall=kendall
        )
        if not callable(limit_state):
            raise UsageError(f"limit_state of {name!r} must be a function of an (n, d) array")
        if exact is not None and not (isinstance(exact, Real) and 0 <= float(exact) <= 1):
            raise UsageError(f"exact must be a probability, not {exact!r}")
        self.limit_state = in_order_of(limit_state, self.inputs.columns, "the limit state")
        self.exact = None if exact is None else float(exact)
        self.quadrature, self.estimator = quadrature, estimator
        origins = {"exact": exact, "quadrature": quadrature, "estimator": estimator}
        if len(given := [word for word, origin in origins.items() if origin is not None]) > 1:
            unused = " and ".join(given[1:])
            warnings.warn(f"P_f of {name!r} comes from {given[0]}, not {unused}", stacklevel=2)
        self.family = checked_name("family", family or name)
        self.stochastic = bool(stochastic)
        self.low_fidelity = _low_fidelity(low_fidelity, self.inputs)
        self.monotone = _monotone(monotone, self.inputs)
        self.lipschitz = None if lipschitz is None else positive_number("lipschitz", lipschitz)
        programs = programs_in(limit_state)
        self.expensive = bool(programs if expensive is None else expensive)
        files = [data_files] if isinstance(data_files, str | PathLike) else data_files
        self.data_files = tuple(Path(file).resolve() for file in files)
        cheap = (low.model for low in self.low_fidelity)
        programs += programs_in(*(m.model if isinstance(m, _GivenConstants) else m for m in cheap))
        theirs = dict.fromkeys(file for program in programs for file in program.data_files)
        self.data_files += tuple(file for file in theirs if file not in self.data_files)
        for file in self.data_files:
            if not file.is_file():
                raise UsageError(f"data file {file} of {name!r} does not exist")
        self.declared_tags = (tags,) if isinstance(tags, str) else tuple(tags)
        self.formula, self.source, self.published = formula, source, published
        self._set_how_to_call(pointwise, system, on_nan, workers)

    def _set_how_to_call(self, pointwise: bool, system: Any, on_nan: Any, workers: int) -> None:
        if isinstance(self.limit_state, OutsideProgram):
            self.limit_state.check_inputs(self.inputs.columns, self.stochastic)
            pointwise = True
        if pointwise:
            self.pointwise = True
            # It refuses a function whose arguments are not the inputs.
            takes_names(self.limit_state, arguments(self.limit_state, self.inputs), self.stochastic)
        if system is not None:
            self.system = _one_of("system", system, SYSTEMS)
        if on_nan != "error":
            self.on_nan = _one_of("value of on_nan", on_nan, ON_NAN)
        self.workers = whole_number("workers", workers, 1, MAX_WORKERS)
        if self.workers > 1 and self.stochastic and not self.pointwise:
            self.workers = 1
            warnings.warn(
                f"{self.name!r} runs with one worker: the rows of a random g share one generator, "
                "unless pointwise=True gives each point its own",
                stacklevel=3,
            )

    @classmethod
    def from_openturns(cls, event: Any, name: str | None = None, **details: Any) -> "Problem":
        """The problem of an OpenTURNS event. `details` are as for `Problem`."""
        limit_state = _shortcut("adapters.openturns_events:limit_state_of")(event)
        return cls(name or event.getName(), limit_state.distribution, limit_state, **details)

    @staticmethod
    def from_table(
        path: str | PathLike[str],
        *,
        response: str,
        threshold: float,
        fails: Literal["above", "below"] = "above",
        name: str | None = None,
        inputs: Sequence[str] | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: Literal[".", ","] | None = None,
        sheet: str | None = None,
        tags: Iterable[str] = (),
        source: str = "",
        published: float | None = None,
    ) -> "Problem":
        """A stochastic problem from runs in a CSV or .xlsx file; each call takes the nearest.

        A row fails if its `response` column is at or `fails` the `threshold`, and the share of
        such rows is the reference.

        name: by default the file's, without its suffix.
        inputs: the input columns. By default every other named column of numbers that vary.
        encoding, delimiter, decimal, sheet: needed only where the file leaves them in doubt.
        """
        return _shortcut("adapters.tables:TableProblem")(
            path,
            response=response,
            threshold=threshold,
            fails=fails,
            name=name,
            inputs=inputs,
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            sheet=sheet,
            tags=tags,
            source=source,
            published=published,
        )

    @property
    def dimension(self) -> int:
        return self.inputs.dimension

    @property
    def correlation(self) -> Array | None:
        return self.inputs.correlation

    @property
    def reference(self) -> float | None:
        """The P_f used for scoring: `exact`, or else what `pfbench reference` has stored."""
        if self.exact is not None:
            return self.exact
        return (_shortcut("catalogue.reference_files:fitting_reference")(self) or {}).get("pf")

    @property
    def tags(self) -> tuple[str, ...]:
        """The declared tags, and those that follow from the problem itself."""
        reference = self.reference
        implied = {
            "stochastic": self.stochastic,
            "deterministic": not self.stochastic,
            "high-dimension": self.dimension > 10,
            "very-rare": reference is not None and 0 < reference < 1e-4,
            "dependent": not self.inputs.independent,
            "monotone": self.monotone is not None,
            "multi-fidelity": bool(self.low_fidelity),
        }
        return tuple(sorted({*self.declared_tags, *(tag for tag, on in implied.items() if on)}))

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the mathematics may have changed, but not with comments or tags."""
        cheap = [(low.model, low.inputs, low.cost) for low in self.low_fidelity]
        structure = (self.stochastic, self.monotone, self.lipschitz, cheap)
        data = [hash_files([file]) for file in self.data_files]
        options = [(k, vars(self)[k]) for k in ("pointwise", "system", "on_nan") if k in vars(self)]
        return digest((self.inputs.describe(), self.limit_state, structure, *data, *options))

    def simulator(self, noise: np.random.Generator) -> Simulator:
        """g for the length of one run. It takes points of `inputs`, so without the constants."""
        return _shortcut("evaluation.evaluator:Evaluator.for_problem")(self, noise)

    @property
    def awaits_check(self) -> bool:
        """Whether the next use of g will start with `check`."""
        return _shortcut("evaluation.row_check:awaits_check")(self)

    def check(self) -> None:
        """Raise if a row's value depends on the other rows, as it does when `axis` is left out.

        It calls g on a few trial points, so only a cheap problem is checked unasked.
        """
        _shortcut("evaluation.row_check:check")(self)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {self.dimension} inputs)"


def _shortcut(name: str) -> Any:
    """Some public members of `Problem` are shortcuts to folders above, found when they are used."""
    return pkgutil.resolve_name(f"pfbench.{name}")


def checked_name(kind: str, name: object) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= 200):
        raise UsageError(f"a {kind} needs a name of 1 to 200 printable characters, not {name!r}")
    return name


def _version(word: object) -> str | None:
    if word is None:
        return None
    if isinstance(word, bool) or not isinstance(word, str | Integral) or not str(word).strip():
        raise UsageError(
            f'version must be a word or a whole number, such as "mesh-3", not {word!r}'
        )
    return str(word)


def _one_of(kind: str, given: object, valid: Iterable[str]) -> str:
    if not isinstance(given, str) or given not in valid:
        raise unknown(kind, given, valid)
    return given


def _monotone(signs: Any, inputs: Inputs) -> tuple[int, ...] | None:
    if signs is None:
        return None
    dimension = inputs.dimension
    if (named := labelled_values("monotone", signs, inputs.columns)) is not None:
        signs = _by_name(named, inputs)
    if inputs.constants and np.shape(signs) == (len(inputs.columns),):
        signs = [sign for name, sign in zip(inputs.columns, signs, strict=True) if name in inputs]
    if np.shape(signs) != (dimension,) or any(sign not in (1, -1) for sign in signs):
        raise UsageError(f"monotone must list +1 or -1 for each of the {dimension} inputs")
    return tuple(int(sign) for sign in signs)


def _by_name(named: dict[str, Any], inputs: Inputs) -> list[Any]:
    """An array's name gives one sign to all its elements, or a sign to each."""
    signs: dict[str, Any] = {}
    for name, given in named.items():
        elements, values = inputs.elements(name), np.ravel(given).tolist()
        if elements[0] not in inputs.columns:
            raise unknown("input in monotone", name, [*inputs.columns, *inputs.arrays])
        if len(values) not in (1, len(elements)) or signs.keys() & elements:
            raise UsageError(f"monotone must have one sign for each of {name!r}")
        signs.update(zip(elements, itertools.cycle(values)))
    if missing := [name for name in inputs if name not in signs]:
        raise UsageError(f"{both_orders('monotone', named, inputs)}: {missing[0]!r} has no sign")
    return [signs[name] for name in inputs]


class _GivenConstants:
    """A low-fidelity model that reads constants, as a function of its other columns."""

    def __init__(
        self, model: Callable[[Array], ArrayLike], names: Sequence[str], inputs: Inputs
    ) -> None:
        self.model = model
        self.row = [float(inputs.constants.get(name, 0)) for name in names]
        self.is_random = [name in inputs for name in names]

    def __call__(self, x: Array) -> ArrayLike:
        full = np.tile(self.row, (len(x), 1))
        full[:, self.is_random] = x
        return self.model(full)


def _low_fidelity(models: Iterable[Any] | None, inputs: Inputs) -> tuple[LowFidelity, ...]:
    if callable(models) or isinstance(models, LowFidelity):
        models = [models]
    labels = list(map(str, models)) if isinstance(models, Mapping) else []
    checked = []
    listed = models.values() if isinstance(models, Mapping) else models or ()
    for number, given in enumerate(listed, start=1):
        low = given if isinstance(given, LowFidelity) else LowFidelity(given)
        if not callable(low.model):
            raise UsageError(f"low-fidelity model {number} must be a function")
        cost = positive_number(f"the cost of low-fidelity model {number}", low.cost)
        if isinstance(low.inputs, Set) and not isinstance(low.inputs, KeysView):
            raise UsageError(
                f"the inputs of low-fidelity model {number} need an order: give a list"
            )
        chosen = [low.inputs] if isinstance(low.inputs, str) else low.inputs
        names = tuple(
            e for name in (() if chosen is None else chosen) for e in inputs.elements(name)
        )
        names = names or inputs.columns
        for name in names:
            if name not in inputs.columns:
                raise unknown(f"input of low-fidelity model {number}", name, inputs.columns)
        if (own := argument_names(low.model)) is not None:
            order = matched_order(f"low-fidelity model {number}", own, names)
            names = names if order is None else tuple(names[i] for i in order)
        label = low.name or (labels[number - 1] if labels else f"model {number}")
        random = tuple(name for name in names if name in inputs)
        if not random:
            raise UsageError(f"low-fidelity model {number} must read an input that is no constant")
        model = low.model if random == names else _GivenConstants(low.model, names, inputs)
        checked.append(LowFidelity(model, inputs=random, cost=cost, name=label))
    return tuple(checked)
