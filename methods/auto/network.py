"""A small neural network that sees a point through a few learnt directions and its distance.

It has two outputs. The first is fitted to a score of g. The second, the margin, is the first plus
a correction that is fitted to g's sign alone, so it can follow a boundary at which g jumps.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import optimize

from pfbench import Array

from .calls import Mask

MOST_DIRECTIONS = 12
_SQUARE = 0.15  # the weight of each projection's square, which the layers see too
_WIDTH = 20
_BLOCK = 1024  # points at a time, to stay in the second-level cache
_DECAY = 0.5
_FREE_CORRECTION = 0.3  # the score's error from which the correction has no extra decay
_FIRST_SD = 0.15
_SUREST = 40  # a log of odds; products of smaller chances would be subnormal, and slow
_JITTER = 0.004  # wakes the units that the weight decay has put to sleep


@dataclass(frozen=True)
class TrainingSet:
    """What the network is fitted to.

    features: a row for each call; the last column is the distance from the origin.
    stiffness: for each other column, the precision of the prior on its weights.
    score_sd, sign_sd: the errors to be expected of the two outputs.
    """

    features: Array
    stiffness: Array
    scores: Array
    fails: Mask
    score_sd: float
    sign_sd: float


@dataclass(frozen=True)
class Network:
    """`directions` turns all features but the last into a few. `layers` take those and the last.

    Each layer's last row is its bias.
    """

    directions: Array
    layers: tuple[Array, Array, Array]

    @classmethod
    def linear(cls, slopes: Array, offset: float, rng: np.random.Generator) -> "Network":
        """One whose score is `slopes` · features, and whose margin is that plus `offset`."""
        count = min(len(slopes), MOST_DIRECTIONS)
        directions = _FIRST_SD * rng.standard_normal((len(slopes), count)) / np.sqrt(len(slopes))
        first = _FIRST_SD * rng.standard_normal((2 * count + 2, _WIDTH))
        second = _FIRST_SD * rng.standard_normal((_WIDTH + 1, _WIDTH))
        last = np.zeros((_WIDTH + 2 * count + 2, 2))
        directions[:, 0], last[_WIDTH + count, 0], last[-1, 1] = slopes, 1, offset
        return cls(directions, (first, second, last))

    def outputs(self, seen: Array) -> Array:
        """The score and the margin in columns, from the projections and the distance."""
        layers = [_single(layer) for layer in self.layers]
        outputs = np.empty((len(seen), 2))
        for start in range(0, len(seen), _BLOCK):
            block = _single(seen[start : start + _BLOCK])
            outputs[start : start + _BLOCK] = _forward(layers, block[:, :-1].T, block[:, -1])[0].T
        return outputs

    def slopes(self, seen: Array) -> Array:
        """The margin's gradient with respect to the projections."""
        _, trace = _forward(list(self.layers), seen[:, :-1].T, seen[:, -1])
        return _backward(list(self.layers), trace, np.tile([[0.0], [1.0]], len(seen)))[0].T

    def fitted(self, data: TrainingSet, steps: int, rng: np.random.Generator) -> "Network":
        """L-BFGS from these weights. Features that are new since the last fit start at 0."""
        added = len(data.stiffness) - len(self.directions)
        parts = [np.pad(self.directions, ((0, added), (0, 0))), *self.layers]
        loss = Loss(data, [part.shape for part in parts])
        start = np.concatenate([part.ravel() for part in parts])
        start += _JITTER / np.sqrt(np.maximum(loss.stiffness, 1)) * rng.standard_normal(len(start))
        options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-6, "maxcor": 16}
        found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        directions, first, second, last = loss.split(found.x)
        return Network(directions, (first, second, last))


class Loss:
    """Minus the log posterior and its gradient, in single precision.

    Both data terms grow only linearly, so that a call which cannot be fitted does little harm.
    """

    def __init__(self, data: TrainingSet, shapes: list[tuple[int, ...]]) -> None:
        self._data, self._shapes = data, shapes
        self._features = np.ascontiguousarray(_single(data.features[:, :-1]).T)
        self._distances = _single(data.features[:, -1])
        ends = np.cumsum([rows * columns for rows, columns in shapes]).tolist()
        self._parts = [*map(slice, [0, *ends], ends)]
        stiffness = [np.ones(shape) for shape in shapes]
        stiffness[0] *= data.stiffness[:, None]
        # Where the score is fitted well, a few signs should not bend the margin away from it.
        stiffness[-1][:, 1] = max(_FREE_CORRECTION / data.score_sd, 1) ** 2
        for layer in stiffness[1:]:
            layer[-1] = 0.02
        self.stiffness = np.concatenate([part.ravel() for part in stiffness])
        self._decay = _DECAY * self.stiffness
        self._signs = np.where(data.fails, 1.0, -1.0) * (1.7 / data.sign_sd)
        self._has_signs = data.fails.any() and not data.fails.all()

    def split(self, weights: Array) -> list[Array]:
        parts = zip(self._parts, self._shapes, strict=True)
        return [weights[part].reshape(shape) for part, shape in parts]

    def __call__(self, weights: Array) -> tuple[float, Array]:
        data, (directions, *layers) = self._data, self.split(_single(weights))
        outputs, trace = _forward(layers, directions.T @ self._features, self._distances)
        errors = (outputs[0] - data.scores) / data.score_sd
        sizes, pulls = np.sqrt(1 + errors**2), np.zeros_like(outputs)
        loss, pulls[0] = sizes.sum(), errors / sizes / data.score_sd
        if self._has_signs:
            wrongness = self._signs * outputs[1]
            odds = np.exp(-np.abs(_single(wrongness)).clip(max=_SUREST))
            loss += np.maximum(wrongness, 0).sum() + np.log(1 + odds).sum(dtype=float)
            pulls[1] = self._signs * (np.where(wrongness > 0, 1, odds) / (1 + odds))
        on_seen, on_layers = _backward(layers, trace, pulls)
        gradient = np.concatenate([g.ravel() for g in (self._features @ on_seen.T, *on_layers)])
        decay = self._decay * weights
        return float(loss + decay @ weights / 2), gradient + decay


def _forward(
    layers: list[Array], projections: Array, distances: Array
) -> tuple[Array, list[Array]]:
    """The outputs, and what `_backward` needs. The last layer also sees the first one's input.

    Points are in columns, so that NumPy's loops are long. A row of ones carries each bias.
    """
    count, kind = len(projections), projections.dtype
    last, first = (np.empty((len(layer), len(distances)), kind) for layer in (layers[2], layers[1]))
    seen = last[_WIDTH:]
    seen[count:-2], seen[-2], seen[-1], first[-1] = projections, distances, 1, 1
    np.multiply(_SQUARE, np.square(seen[count:-2]), out=seen[:count])
    first_roots = _ramp(layers[0].T @ seen, out=first[:-1])
    second_roots = _ramp(layers[1].T @ first, out=last[:_WIDTH])
    outputs = layers[2].T @ last
    outputs[1] += outputs[0]
    return outputs, [first, first_roots, last, second_roots]


def _backward(layers: list[Array], trace: list[Array], pulls: Array) -> tuple[Array, list[Array]]:
    """The gradients of Σ pulls × outputs with respect to the projections, and to the layers."""
    first, first_roots, last, second_roots = trace
    seen, on_last = last[_WIDTH:], pulls.copy()
    on_last[0] += pulls[1]
    on_both = layers[2][:-2] @ on_last
    on_second, on_seen = on_both[:_WIDTH], on_both[_WIDTH:]
    on_second *= last[:_WIDTH] / second_roots
    on_first = layers[1][:-1] @ on_second
    on_first *= first[:-1] / first_roots
    on_seen += layers[0][:-2] @ on_first
    count = len(on_seen) // 2
    on_projections = on_seen[count:] + 2 * _SQUARE * seen[count:-2] * on_seen[:count]
    return on_projections, [seen @ on_first.T, first @ on_second.T, last @ on_last.T]


def _ramp(x: Array, out: Array) -> Array:
    """A smooth max(x, 0) that needs no exponential. Its slope is `out` over the root returned."""
    root = x * x
    root += 1
    np.add(x, np.sqrt(root, out=root), out=out)
    out *= 0.5
    return root


def _single(values: Array) -> Array:
    return cast(Array, values.astype(np.float32))
