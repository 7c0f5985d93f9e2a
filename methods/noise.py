"""The noise in a deterministic g, and the steps of finite differences that suit it.

A solver prints few digits, works in single precision, or stops at a tolerance. As in Moré and
Wild's ECnoise, the noise is what a low polynomial leaves of g's values on a short line. Here the
points are unevenly spaced, since even ones can hide rounding. That line is paid for only after
cheaper signs of noise. All points and steps are in standard normal space.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from pfbench import Array, Estimate

MOST_CHECK_CALLS = 32  # the probe, five near it, two on a staircase, and three lines

_LONGEST_STEP = 1.0
_NODES = np.array([0.0, 0.87, 2.09, 2.94, 4.18, 5.03, 5.89, 7.0]) + 0.01 * np.sqrt(np.arange(8))
_FINE, _WIDE, _WIDEST = 1e-4, 0.02, 0.4  # spacings of a line
_LEAST_LEVEL = 3e-11  # a Hessian with steps of 1e-4 bears this
_MOST_LINES = 3
_COARSE = 0.003
_USUAL_BETA = 4.0
_NO_EFFECT = 1e-4  # as a share of g's slope
_MOST_QUANTA = 100


class Noise:
    """What is known of the noise in `g`, for a method whose own step on a smooth g is `step`.

    sd: its standard deviation in g's units, which is 0 until some is found that matters.
    slope: the length of g's gradient. calls: those made here.
    """

    def __init__(self, g: Callable[[Array], Array], dimension: int, step: float) -> None:
        self._g, self._dimension, self._step = g, dimension, step
        self.sd, self.slope, self.calls = 0.0, 0.0, 0
        self._without_effect = np.full(dimension, False)
        # Fixed, so that the method's own draws, and so its other calls, stay as they are.
        rng = np.random.default_rng(0)
        self._oblique = rng.uniform(0.7, 1, dimension) * rng.choice([-1, 1], dimension)

    @property
    def level(self) -> float:
        """How far the noise moves the boundary g = 0."""
        return self.sd / self.slope if self.sd else 0.0

    # Each step balances the error from noise against that from a usual g's next derivative.
    @property
    def forward_step(self) -> float:
        return self._at_least(3 * self.level ** (1 / 2) * self._dimension ** (1 / 4))

    @property
    def centred_step(self) -> float:
        return self._at_least(2 * self.level ** (1 / 3))

    @property
    def hessian_step(self) -> float:
        return self._at_least(4 * self.level ** (1 / 4))

    @property
    def sideways_error(self) -> float:
        """How far along the boundary the noise in a centred gradient moves a design point."""
        return _USUAL_BETA * self.level * self._dimension**0.5 / self.centred_step

    def reported(self, estimate: Estimate, fault: str = "") -> Estimate:
        """With the noise's diagnostics, and `not-converged` if there is a `fault`."""
        found = {"noise": self.level, "noise_calls": self.calls}
        estimate = replace(estimate, diagnostics={**estimate.diagnostics, **found})
        return replace(estimate, converged=False, message=fault) if fault else estimate

    def fault(self, hessian: bool = False) -> str:
        """Why no step will do, if the noise leaves a P_f from slopes unsure by 10% or more."""
        root = self._dimension**0.5
        most = min(0.03, 0.12 * self.centred_step / root)
        if self.level <= (min(most, 0.035 * self.hessian_step**2 / root) if hessian else most):
            return ""
        return (
            f"g is too noisy for any step of finite differences: its noise of {self.sd:.2g} moves "
            f"the failure boundary by {self.level:.2g} standard deviations. Let the solver give "
            "more digits, or use a sampling method such as subset"
        )

    def check(self, point: Array, value: float, slopes: Array, probe: bool = True) -> bool:
        """Whether these forward differences were spoilt by noise, which is then measured.

        On a smooth g it costs one call if `probe`, and one or two if some slopes are 0.
        """
        if not (np.isfinite(slopes).all() and math.isfinite(value)):
            return False
        steepness = _length(slopes)
        size = max(steepness, abs(value) / _USUAL_BETA, self.slope)
        harmless = max((self.forward_step / 3) ** 2 / self._dimension**0.5, _LEAST_LEVEL)
        flat, direction = slopes == 0, self._along(slopes)
        is_noisy = False
        if probe and steepness:
            # So short a move that no curvature shows in it.
            move = max(3e-8, 3 * harmless) * direction
            if abs(self._at(point + move) - value - slopes @ move) > harmless * size:
                line = self._line(point, direction, max(_FINE, 10 * harmless) * (1 + _NODES[:5]))
                is_noisy = _fit(_NODES[:5], line, 3)[1] > harmless * size / 10
                flat |= bool(np.ptp(line) == 0)
        if not is_noisy:
            if not self._is_staircase(point, value, flat, size):
                return False
            direction = _unit(self._oblique * flat)
        sd = self._measure(point, direction, _WIDE, first=0.1)[1]
        if sd <= max(harmless * size / 10, 3 * self.sd):
            return False
        is_sure = steepness * self.forward_step > 10 * sd * self._dimension**0.5
        self.sd = sd
        self.slope = size if is_sure else max(abs(value) / _USUAL_BETA, self.slope, sd)
        return True

    def survey(self) -> None:
        """Where calls are cheap: look at the origin, and on the way from there to g = 0."""
        point = np.zeros(self._dimension)
        for _ in range(4):
            value, slopes = self._forward(point)
            if self.check(point, value, slopes):
                value, slopes = self._forward(point)
            if not 0 < (steepness := _length(slopes)) < math.inf:
                return
            point = _unit(slopes) * np.clip((slopes @ point - value) / steepness, -6, 6)
        if self.sd:
            self.measure_across(point, slopes)

    def check_hessian(
        self, point: Array, value: float, slopes: Array, forward: Array, hessian: Array
    ) -> bool:
        """Like `check`, at the cost of one call, for centred `slopes` and a Hessian on g = 0."""
        if not (np.isfinite(hessian).all() and 0 < (steepness := _length(slopes)) < math.inf):
            return False
        move = _WIDE / 2 * _unit(self._oblique)
        per_curvature = steepness * (move @ move) / 2
        curvature = move @ hessian @ move / 2 / per_curvature
        error = abs((self._at(point + move) - value - slopes @ move) / per_curvature - curvature)
        if error > 0.05 + 0.2 * abs(curvature):  # ripples too long for `check` to see
            self.measure_across(point, slopes)
            return self.sd > 0
        return bool(error > 0.005) and self.check(point, value, forward)

    def measure_across(self, point: Array, normal: Array) -> Array:
        """Measure `sd` and `slope` anew across g = 0. Gives the root of g without its noise."""
        normal, spacing = _unit(normal), max(_WIDE, self.centred_step / 3)
        fit, sd = self._measure(point, normal, spacing, first=-_NODES.mean())
        if sd > _COARSE * abs(fit.deriv()(0.0)):  # a verdict may hang on it, so take more points
            distances = np.ptp(fit.domain) / _NODES[-1] * (0.45 - _NODES.mean() + _NODES)
            again = _fit(distances, self._line(point, normal, distances), 3)
            fit, sd = (fit + again[0].convert(fit.domain)) / 2, math.hypot(sd, again[1]) / 2**0.5
        if not (slope := abs(fit.deriv()(0.0))) > 0:
            return point
        self.sd, self.slope = max(sd, _LEAST_LEVEL * slope), slope
        shift = -fit(0.0) / fit.deriv()(0.0)
        return point + shift * normal if abs(shift) < fit.domain[1] else point

    def _measure(
        self, point: Array, direction: Array, spacing: float, first: float
    ) -> tuple[Polynomial, float]:
        """The line is stretched while most of its values are equal, and shortened while a
        polynomial of higher degree fits far better, since what was left is then g's own shape."""
        was_shortened = False
        for _ in range(_MOST_LINES):
            distances = spacing * (first + _NODES)
            values = self._line(point, direction, distances)
            is_flat = len(np.unique(values)) <= len(values) / 2
            if is_flat and was_shortened:
                break
            fit = _fit(distances, values, 3)
            if is_flat and spacing < _WIDEST:
                spacing = min(5 * spacing, _WIDEST)
            elif _fit(distances, values, 5)[1] < fit[1] / 4:
                was_shortened, spacing = True, spacing / 4
            else:
                break
        return fit

    def _is_staircase(self, point: Array, value: float, flat: Array, size: float) -> bool:
        """Whether inputs with no slope do have an effect, and have no slope there either."""
        if not (flat & ~self._without_effect).any():
            return False
        self._without_effect |= flat
        move = self._oblique * flat
        there = self._at(point + move)
        has_effect = _NO_EFFECT * size < abs(there - value) < math.inf
        return bool(has_effect and self._at(point + (1 + 1e-7) * move) == there)

    def _along(self, slopes: Array) -> Array:
        """Mostly up the slope, but along no axis or diagonal, where round numbers would stay so."""
        oblique = _unit(np.where(slopes == 0, self._oblique, np.copysign(self._oblique, slopes)))
        return _unit(_unit(slopes) + oblique / 2)

    def _at_least(self, step: float) -> float:
        return min(max(step, self._step), _LONGEST_STEP)

    def _forward(self, point: Array) -> tuple[float, Array]:
        values = self._g(point + self.forward_step * np.eye(len(point) + 1, len(point)))
        self.calls += len(values)
        return values[-1], (values[:-1] - values[-1]) / self.forward_step

    def _at(self, point: Array) -> float:
        return float(self._line(point, point, np.zeros(1))[0])

    def _line(self, point: Array, direction: Array, distances: Array) -> Array:
        values = self._g(point + distances[:, None] * direction)
        self.calls += len(values)
        return values


def look_rounded(differences: Array) -> bool:
    """Whether all are small multiples of one unit, as those of printed numbers are. It is free."""
    largest = np.abs(differences).max()
    if len(differences) < 2 or not 0 < largest < np.inf:
        return False
    multiples = np.outer(np.arange(1, _MOST_QUANTA), differences / largest)
    return bool((np.abs(multiples - multiples.round()).max(axis=1) < 1e-6).any())


def _fit(distances: Array, values: Array, degree: int) -> tuple[Polynomial, float]:
    """The polynomial, and the standard deviation of what it leaves."""
    if not np.isfinite(values).all() or not np.ptp(values):
        return Polynomial([0.0]), 0.0
    fit = Polynomial.fit(distances, values, degree)
    return fit, _length(values - fit(distances)) / math.sqrt(len(values) - degree - 1)


def _length(vector: Array) -> float:
    return float(np.hypot.reduce(np.abs(vector)))  # g's units may be near overflow


def _unit(vector: Array) -> Array:
    return vector / (_length(vector) or 1.0)
