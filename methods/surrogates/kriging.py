"""Kriging of g over standard normal space, which keeps every call and refits itself.

It is a `GaussianProcess`, in whichever `Form` the calls make most likely.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from pfbench import Array

from ..jumps import finite_sizes, learnable
from ..refitting import Schedule
from . import gaussian_process, sparse_chaos
from .gaussian_process import GaussianProcess
from .kriging_fit import CHOICES, PLAIN_KNEE, Choices, Coordinates, Fit, Form

KernelChoice = Literal["auto", "matern52", "squared-exponential"]

_KNEES = (PLAIN_KNEE, 0.5, 0.1)
_REFIT_GROWTH, _REVIEW_GROWTH = 1.05, 1.4
_SURPRISE = 4  # standard deviations
_NUDGE = 1e-3
_RECENT = 25
_SAME_SCALES = ("knee", "power", "nugget")  # these hardly move ℓ, so their searches start warm


def prepare() -> None:
    """As the `prepare` of `pfbench.method`, this loads the compiled code off the clock."""
    gaussian_process.prepare()
    sparse_chaos.prepare()


class Kriging:
    """`values` of g at the standard normal `points`. Predictions are of a function with g's sign.

    degree: the highest degree of the trend, from 0 to 3. The variance allows for its estimation.
    kernel: "auto" takes the more likely of the two.
    transforms: also try a warp of g and a rotation of the inputs, and keep them if more likely.
    """

    _UNIT: float | None = 1.0  # of the length scales' bounds
    _CALLS_PER_AXIS, _MOST_TURNS = 6, 3
    _physical: Coordinates | None = None
    _fit: Fit
    _errors: Array

    def __init__(
        self,
        points: Array,
        values: Array,
        degree: int = 0,
        kernel: KernelChoice = "auto",
        transforms: bool = True,
    ) -> None:
        kernels = CHOICES["kernel"] if kernel == "auto" else (kernel,)
        choices = {"knee": _KNEES if transforms else _KNEES[:1], "kernel": kernels}
        self._begin(points, values, degree, choices | ({"axes": (None,)} if transforms else {}))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def overconfidence(self) -> float:
        """The usual error of its recent predictions, in their own standard deviations."""
        return float(np.sqrt(np.mean(np.minimum(self._errors, 2 * _SURPRISE) ** 2)))

    @property
    def noise(self) -> float:
        """The variance that further calls cannot remove."""
        return self._fit.process.nugget * self._fit.process.variance

    def learn(self, points: Array, values: Array) -> None:
        """Add calls. The trend and the length scales follow a surprise, or 5% more data."""
        (mean, sd), form, process = self.predict(points), self._fit.form, self._fit.process
        self._keep(points, values)
        targets = form.warped(self._learnable(form.size))
        new = targets[len(process.y) :]
        errors = np.abs(new - mean) / sd
        self._errors = np.append(self._errors, errors)[-_RECENT:]
        if errors.max() > _SURPRISE or self._refits.is_due(len(self)):
            self._fit, self._refits.done_at = self._fitted(form, process), len(self)
        else:  # the stand-ins for earlier values may have changed too
            self._fit = Fit(form, process.condition(points, new).with_values(targets))
        if self._reviews.is_due(len(self)):
            self._review(self._fit)

    def mean(self, points: Array) -> Array:
        """The posterior mean, which is far cheaper than `predict`."""
        return self._fit.process.mean(self._coordinates(self._fit.form, points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean and standard deviation, which is never 0."""
        mean, sd = self._fit.process.predict(self._coordinates(self._fit.form, points))
        return mean, np.sqrt(sd * sd + self.noise)

    def covariance(self, a: Array, b: Array | None = None) -> Array:
        """Between the rows of `a` and those of `b`, by default `a`."""
        form = self._fit.form
        others = None if b is None or b is a else self._coordinates(form, b)
        return self._fit.process.covariance(self._coordinates(form, a), others)

    def leave_one_out(self) -> tuple[Array, Array]:
        """For each call, the mean and standard deviation given all the others."""
        return self._fit.process.leave_one_out()

    def _begin(self, points: Array, values: Array, degree: int | None, choices: Choices) -> None:
        """A `degree` of None is a constant trend that counts as known."""
        self.points, self.values, self._degree, self._choices = points, values, degree, choices
        self._refits, self._reviews = Schedule(_REFIT_GROWTH, len(self)), Schedule(_REVIEW_GROWTH)
        self._errors = np.ones(1)
        self._review(first=Form(choices["kernel"][0]))

    def _keep(self, points: Array, values: Array) -> None:
        self.points = np.concatenate([self.points, points])
        self.values = np.concatenate([self.values, values])

    def _review(self, rival: Fit | None = None, first: Form | None = None) -> None:
        """Search afresh for the length scales, and try changing each choice of the form in turn.

        rival: a fit to all the calls, which stays if no other is more likely.
        """
        form, sizes = first or self._fit.form, finite_sizes(self.values)
        size = float(np.quantile(sizes, 0.75)) if len(sizes) else form.size
        tried: dict[Form, Fit] = {}

        def keep_best(forms: Iterable[Form], warm: bool = False) -> Form:
            for form in forms:
                if form not in tried:
                    tried[form] = self._fitted(form, self._fit.process if warm else None)
                    fits = [*filter(None, [rival]), *tried.values()]
                    self._fit = min(fits, key=lambda fit: fit.loss)
            return replace(self._fit.form, size=size)

        form = keep_best([replace(form, size=size)])
        for choice in ["knee"] * len(self._choices["knee"]) + [*self._choices]:
            form = keep_best(form.changes(choice, self._choices), warm=choice in _SAME_SCALES)
        dimension = self.points.shape[1]
        if "axes" in self._choices and 1 < dimension <= len(self) / self._CALLS_PER_AXIS:
            for _ in range(self._MOST_TURNS):  # better axes give better slopes, and so better axes
                before = self._fit.loss
                form = keep_best([replace(form, physical=False, axes=self._steepest_axes())])
                if not self._fit.loss < before - 1:
                    break
        self._reviews.done_at = len(self)

    def _fitted(self, form: Form, start: GaussianProcess | None = None) -> Fit:
        targets, degree = form.warped(self._learnable(form.size)), self._degree
        process = gaussian_process.fit(
            self._coordinates(form, self.points),
            targets,
            # Cold searches are left to the reviews.
            start=start and replace(start, searched_at=len(self)),
            kernel=form.kernel,
            nugget=form.nugget,
            terms=None if degree is None else sparse_chaos.select(self.points, targets, degree),
            axes=None if form.axes is None else np.transpose(form.axes),
            unit=self._UNIT,
        )
        return Fit(form, process)

    def _steepest_axes(self) -> tuple[tuple[float, ...], ...]:
        """The principal axes of the mean's gradients. Their signs do not alter any distance."""
        count, dimension = self.points.shape
        nudged = (self.points[:, None] + _NUDGE * np.eye(dimension)).reshape(-1, dimension)
        slopes = self.mean(nudged).reshape(count, dimension) - self.mean(self.points)[:, None]
        return tuple(map(tuple, np.linalg.eigh(slopes.T @ slopes)[1].T))

    def _learnable(self, size: float) -> Array:
        """The values, with finite stand-ins. `size` is a typical one."""
        return learnable(self.values)

    def _coordinates(self, form: Form, points: Array) -> Array:
        return self._physical(points) if form.physical and self._physical else points
