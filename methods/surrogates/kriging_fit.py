"""The forms in which Kriging can model g, and one fit in one form."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from pfbench import Array

from .gaussian_process import GaussianProcess, Kernel

Coordinates = Callable[[Array], Array]
Choices = Mapping[str, tuple[Any, ...]]

NUGGET = 1e-10
PLAIN_KNEE = 1e3  # leaves g all but unchanged
# The values of each field of a form. Only a value's neighbours are tried next.
CHOICES: dict[str, tuple[Any, ...]] = {
    "knee": (PLAIN_KNEE, 1.0, 0.2, 0.04, 0.008, 0.0016),
    "kernel": get_args(Kernel),
    "nugget": (NUGGET, 1e-4),
    "power": (1 / 3, 1 / 2, 1.0, 2.0, 3.0),
    "axes": (None,),
    "physical": (False, True),
}
_COST_OF_AXES = 2  # in log-likelihood for each input, since they too are fitted to the data


@dataclass(frozen=True)
class Form:
    """The choices that maximum likelihood makes besides the trend and the length scales.

    physical: the process takes the inputs in their own units, not as standard normals.
    knee: the process models asinh(g / knee), which keeps g's sign and tames its large values.
    power: g is first raised to this, with its sign, which undoes a root or a cube.
    axes: the directions that have a length scale each, in rows. None is the inputs' own.
    size: the typical size of g, which is divided out before all else.
    """

    kernel: Kernel = "matern52"
    physical: bool = False
    knee: float = PLAIN_KNEE
    nugget: float = NUGGET
    power: float = 1.0
    axes: tuple[tuple[float, ...], ...] | None = None
    size: float = 1.0

    def changes(self, choice: str, choices: Choices = CHOICES) -> Iterator["Form"]:
        """This form, and its neighbours in one field."""
        values = choices[choice]
        at = 0 if choice == "axes" else values.index(getattr(self, choice))
        for value in values[max(at - 1, 0) : at + 2]:
            form = replace(self, **{choice: value})
            yield replace(form, axes=None) if form.physical else form
        if choice == "power":  # a knee can pass for a root, and then hides that a root is better
            yield replace(self, power=values[0], knee=PLAIN_KNEE)

    def warped(self, values: Array) -> Array:
        ratios = values.clip(-1e12 * self.size, 1e12 * self.size) / self.size
        return np.arcsinh(np.sign(ratios) * np.abs(ratios) ** self.power / self.knee)


@dataclass(frozen=True)
class Fit:
    """`process` models `form.warped` of g."""

    form: Form
    process: GaussianProcess

    @cached_property
    def loss(self) -> float:
        """Minus the log-likelihood of g itself, with AIC's penalty, so that forms compare."""
        form, process = self.form, self.process
        powers = np.maximum(form.knee * np.abs(np.sinh(process.y)), 1e-3**form.power)
        stretch = form.knee * np.cosh(process.y) / form.power * powers ** (1 / form.power - 1)
        penalty = len(process.terms or ()) + _COST_OF_AXES * len(form.axes or ())
        units = len(process.y) * math.log(form.size)
        return float(process.loss + np.log(stretch).sum() + units + penalty)
