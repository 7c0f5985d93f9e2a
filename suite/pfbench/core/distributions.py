"""The distribution of a problem's inputs, and its map to and from standard normal space."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .arrays import Array
from .errors import UsageError
from .inputs import dependence
from .inputs.atoms import WithAtoms
from .inputs.conversion import as_marginal
from .inputs.families import gumbel, lognormal
from .inputs.marginals import has_atoms, in_words, is_constant, is_openturns, scipy_parameters
from .inputs.normal_scores import ScoreMap
from .inputs.tails import with_sound_tails
from .inputs.vectors import separated
from .labels import labelled_points

__all__ = ["Array", "Inputs", "gumbel", "is_openturns", "lognormal", "scipy_parameters"]

# Measured coefficients, from which the copula is found. Fingerprints rest on these words.
_MEASURES = {
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "kendall": "Kendall correlation",
}


class Inputs(Mapping[str, Any]):
    """Named marginals, joined by a Gaussian copula or by an OpenTURNS joint distribution.

    `inputs[name]` is a marginal with SciPy's methods (cdf, sf, ppf, isf, logpdf, mean, std,
    support), whichever library it came from. Points are arrays of shape (n, d).

    Constants are kept apart, in `constants`: they are not among the d inputs, and no method sees
    them. `with_constants` puts their columns back. Each element of an array of variables is an
    input of its own, and `arrays` has their names.
    """

    # Set on an instance only when used: its attributes reach the fingerprint of a g that uses it.
    constants: Mapping[str, float] = MappingProxyType({})
    arrays: Mapping[str, list[Any]] = MappingProxyType({})
    pearson: Array | None = None
    spearman: Array | None = None
    kendall: Array | None = None
    _pivots: Any = None  # the order in which `_cholesky` is triangular, if it is not the given one
    _all_names: tuple[str, ...] = ()
    __slots__ = ("__dict__", "__weakref__", "_alike", "_built_map")  # not in the fingerprint

    def __init__(
        self,
        marginals: Any,
        correlation: Any = None,
        *,
        pearson: Any = None,
        spearman: Any = None,
        kendall: Any = None,
    ) -> None:
        matrices = zip(
            ("correlation", *_MEASURES), (correlation, pearson, spearman, kendall), strict=True
        )
        stated = {kind: matrix for kind, matrix in matrices if matrix is not None}
        if len(stated) > 1:
            raise UsageError("give {} or {}, not both".format(*stated))
        self._joint: Any = None  # set only for a dependence that is not a Gaussian copula
        if isinstance(marginals, Inputs):
            self._copy(marginals, with_dependence=not stated)
        else:
            given = separated(marginals)
            if given.has_copula and stated:
                raise UsageError(f"a joint distribution has its copula: drop {next(iter(stated))}")
            named = given.named.items()
            converted = with_sound_tails({n: as_marginal(f"input {n!r}", m) for n, m in named})
            self._set_marginals(converted, given.arrays)
            if given.joint is not None:
                from .inputs.openturns_inputs import dependent

                self._joint = dependent(given.joint, converted, Inputs)
            if given.correlation is not None:
                stated = {"correlation": given.correlation}
        for kind, matrix in stated.items():
            self._set_copula(kind, matrix)

    def _copy(self, other: "Inputs", with_dependence: bool) -> None:
        kept = {name: item for name, item in vars(other).items() if with_dependence}
        vars(self).update({name: kept[name] for name in ("_joint", *_MEASURES) if name in kept})
        self._set_marginals(other._with_constants(), other.arrays)
        factor = ("correlation", "_cholesky", "_pivots")
        vars(self).update({name: kept[name] for name in factor if name in kept})

    def _set_marginals(self, converted: dict[str, Any], arrays: Mapping[str, list[Any]]) -> None:
        self._marginals = {name: m for name, m in converted.items() if not is_constant(m)}
        if not self._marginals:
            raise UsageError("every input is a constant; at least one must be a distribution")
        if len(self._marginals) < len(converted):
            self.constants = {name: m for name, m in converted.items() if is_constant(m)}
            self._all_names = tuple(converted)
        if arrays:
            self.arrays = arrays
        # Both unused, but the ledgers of 0.2 are found by digests that include them.
        self._families = [scipy_parameters(marginal) for marginal in self.marginals]
        self._alike = _columns_by_marginal(self.marginals)
        self.correlation: Array | None = None
        self._cholesky: Array | None = None

    def _set_copula(self, kind: str, given: Any) -> None:
        matrix = dependence.checked_matrix(kind, given, self.columns, self.names)
        if kind in _MEASURES:
            setattr(self, kind, matrix)
            matrix = dependence.copula_for(kind, matrix, self)
        if not np.array_equal(matrix, np.eye(self.dimension)):
            self.correlation, self._cholesky, pivots = dependence.factored(matrix, self.names)
            if pivots is not None:
                self._pivots = pivots

    def __getstate__(self) -> Any:
        attributes, slots = cast(Any, super().__getstate__())
        return attributes, {name: item for name, item in slots.items() if name != "_built_map"}

    def __getitem__(self, name: str) -> Any:
        return self._marginals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    def __len__(self) -> int:
        return len(self._marginals)

    @property
    def dimension(self) -> int:
        return len(self._marginals)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._marginals)

    @property
    def marginals(self) -> tuple[Any, ...]:
        return tuple(self._marginals.values())

    @property
    def independent(self) -> bool:
        return self._cholesky is None and self._joint is None

    @property
    def continuous(self) -> bool:
        """False if an input takes some value with a positive probability, as a count does."""
        return not any(map(has_atoms, self.marginals))

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of g's columns: the inputs and the constants, in the order given."""
        return self._all_names or self.names

    @property
    def whole(self) -> frozenset[str]:
        """The names of the counts, and of the constants that were given as an int."""
        counts = (name for name, m in self.items() if isinstance(m, WithAtoms) and m.whole)
        return frozenset((*counts, *(n for n, c in self.constants.items() if isinstance(c, int))))

    def elements(self, name: str) -> list[str]:
        """The columns that a name stands for: those of an array, or else its own."""
        return np.ravel(self.arrays.get(name, name)).tolist()

    def with_constants(self, x: Array) -> Array:
        """A copy of the points, with a column for each of `columns`."""
        if not isinstance(x, np.ndarray):
            x = self.points(x)
        if not self.constants:
            return x.copy()
        full = np.tile([float(self.constants.get(name, 0)) for name in self.columns], (len(x), 1))
        full[:, [name not in self.constants for name in self.columns]] = x
        return full

    def points(self, x: ArrayLike) -> Array:
        """`x` as an (n, d) array. A flat array is one point, or n points when d = 1.

        A DataFrame, a Series or a dict is read by its labels.
        """
        given = x if isinstance(x, np.ndarray) else labelled_points(x, self.names)
        points = np.asarray(given, dtype=float)
        if points.ndim < 2:
            points = points.reshape((-1, 1) if self.dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise ValueError(f"points must have shape (n, {self.dimension}), not {np.shape(x)}")
        return points

    def from_standard(self, u: ArrayLike) -> Array:
        """Map independent standard normal points to the inputs' own units."""
        z = self.points(u)
        if self._joint is not None:
            return self._joint.from_standard(z)
        if self._cholesky is not None:
            # Not BLAS, whose rounding of a row depends on how many rows come with it.
            z = np.einsum("nj,ij->ni", z, self._cholesky)
        return self._map.from_scores(z)

    def to_standard(self, x: ArrayLike) -> Array:
        """The inverse of `from_standard`. An atom goes to the middle of its probability."""
        if self._joint is not None:
            return self._joint.to_standard(self.points(x))
        z = self._map.to_scores(self.points(x))
        if self._cholesky is None:
            return z
        if self._pivots is not None:
            order = self._pivots
            triangle = self._cholesky[np.ix_(order, order)]
            return linalg.solve_triangular(triangle, z.T[order], lower=True).T[:, np.argsort(order)]
        return linalg.solve_triangular(self._cholesky, z.T, lower=True).T

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_standard(rng.standard_normal((n, self.dimension)))

    def logpdf(self, x: ArrayLike) -> Array:
        """The log of the joint density, in which an atom counts with its probability."""
        points = self.points(x)
        if self._joint is not None:
            return self._joint.logpdf(points)
        total = np.sum([m.logpdf(points[:, i]) for i, m in enumerate(self.marginals)], axis=0)
        if self._cholesky is not None:
            z, u = self._map.to_scores(points), self.to_standard(points)
            total += 0.5 * (z**2 - u**2).sum(axis=1) - np.log(np.diag(self._cholesky)).sum()
        return total

    def to_openturns(self) -> Any:
        """The same distribution as an OpenTURNS object."""
        from .inputs.openturns_inputs import join

        return self._joint.distribution if self._joint is not None else join(self)

    def describe(self) -> dict[str, str]:
        """Each marginal in words, and the dependence if there is one."""
        items = self._with_constants()
        shared = {key: in_words(item) for key, item in {id(i): i for i in items.values()}.items()}
        words = {name: shared[id(item)] for name, item in items.items()}
        for kind, title in _MEASURES.items():
            if (measured := getattr(self, kind)) is not None:
                words[title] = str(measured.round(10).tolist())
        if self.correlation is not None:
            words["Gaussian copula"] = str(np.round(self.correlation, 6).tolist())
        if self._joint is not None:
            words["copula"] = str(self._joint.distribution.getCopula())
        return words

    @property
    def _map(self) -> ScoreMap:
        if not hasattr(self, "_built_map"):
            self._built_map = ScoreMap(self.marginals)
        return self._built_map

    def _with_constants(self) -> dict[str, Any]:
        both = {**self._marginals, **self.constants}
        return {name: both[name] for name in self.columns}


def _columns_by_marginal(marginals: Sequence[Any]) -> list[Any]:
    """For each marginal, its column, or an array of them if it has several."""
    columns: dict[int, list[int]] = {}
    for column, marginal in enumerate(marginals):
        columns.setdefault(id(marginal), []).append(column)
    return [np.array(same) if same[1:] else same[0] for same in columns.values()]
