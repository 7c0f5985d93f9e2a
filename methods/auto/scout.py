"""The search for failure that a surrogate lacks: far out, at its minima, and at old candidates."""

import numpy as np

from pfbench import Array

from . import candidates
from .calls import Calls, Mask
from .design import FARTHEST
from .training import Trainer

_FAR_POINTS = 50
_MOST_CANDIDATES, _REVISITS = 16, 40
_USUAL_DISTANCE = 2.0  # as a normal score
_SAME_MINIMUM = 1.5


class Scout:
    """`candidates` are the regions that it has found."""

    def __init__(self, trainer: Trainer, calls: Calls, rng: np.random.Generator) -> None:
        self._trainer, self._calls, self._rng = trainer, calls, rng
        self._dimension = len(trainer.active)
        self._visited = np.empty((0, self._dimension))
        self.candidates: list[candidates.Candidate] = []

    def search(self, in_minima: bool) -> bool:
        """Whether a region that matters was found. The trainer has then learnt it.

        It spends at most half of the calls that are left.
        """
        floor = self._calls.left // 2
        found = self._follow_far_failures(floor)
        found = (in_minima and self._search_minima(floor)) or found
        if found:
            self._trainer.learn()
        return found

    def adopt(self, candidate: candidates.Candidate) -> None:
        """Call g round a region that is new, and tell the trainer its direction."""
        self.candidates.append(candidate)
        if candidate.normal is not None:
            self._trainer.point_out(candidate.normal)
        count = min(self._points_for_a_candidate, self._calls.left // 4)
        self._calls(candidates.points_around(candidate, count, self._rng))

    def revisit(self, blur_width: float) -> float:
        """The probability of failure just beyond the candidates, where the surrogate sees none.

        It is measured by calls, which then show the next surrogate what this one has dropped.
        """
        dropped, surrogate = 0.0, self._trainer.surrogate
        for candidate in self.candidates:
            if candidate.normal is None or self._calls.left < 4 * _REVISITS:
                continue
            points, mass = candidates.points_beyond(candidate, _REVISITS, self._rng)
            scores = surrogate.score(surrogate.subspace.reduce(points))
            safe = points[scores > surrogate.edge + 2 * blur_width + 0.1]
            dropped += mass * np.count_nonzero(self._calls(safe) <= 0) / _REVISITS
        return dropped

    @property
    def _patience(self) -> int:
        """The dead ends that one search may meet. A run that has been dear looks harder."""
        return 2 + len(self._calls.values) // (500 + 10 * self._dimension)

    @property
    def _points_for_a_candidate(self) -> int:
        return 30 + int(self._trainer.active.sum()) // 2

    def _follow_far_failures(self, floor: int) -> bool:
        calls, beta, found, dead_ends = self._calls, self._trainer.beta, False, 0
        count = min(max(_FAR_POINTS, len(calls.values) // 40), calls.left // 8)
        reach = min(max(beta, 2.5) + 1.5, FARTHEST)
        far = candidates.far_points(self._looks_safe, reach, (count, self._dimension), self._rng)
        failures = far[calls.unkept(far) <= 0]
        cost = candidates.MOST_STEPS + self._dimension + 1 + self._points_for_a_candidate
        while len(failures := failures[~self._is_known(failures)]) and calls.left - floor >= cost:
            if dead_ends >= self._patience or len(self.candidates) >= _MOST_CANDIDATES:
                break
            point = candidates.settle(calls, failures[0], self._is_known, self._rng)
            candidate = candidates.Candidate(point, None)
            if candidate.beta < beta + candidates.BEYOND:
                candidate = candidates.candidate_at(calls, point)
            failures = failures[1:][~candidate.explains(failures[1:])]
            if candidate.beta < beta + 1.5 * candidates.BEYOND:
                self.adopt(candidate)
                found = found or candidate.beta < beta + 0.8 * candidates.BEYOND
            else:
                dead_ends += 1
        return found

    def _shadow_scores(self, points: Array) -> Array:
        """The surrogate's scores, with no more than a usual distance from its subspace.

        Far points are all at a distance about which the surrogate knows nothing.
        """
        surrogate = self._trainer.surrogate
        reduced = surrogate.subspace.reduce(points)
        across = reduced[:, surrogate.subspace.axes.shape[1] :]
        np.minimum(across, _USUAL_DISTANCE, out=across)
        return surrogate.score(reduced)

    def _looks_safe(self, points: Array) -> Mask:
        return self._shadow_scores(points) > self._trainer.surrogate.edge + 0.5

    def _is_known(self, points: Array) -> Mask:
        trainer = self._trainer
        near = self._shadow_scores(points) < trainer.surrogate.edge + 0.2 + trainer.sign_sd
        explained = (candidate.explains(points) for candidate in self.candidates)
        return np.any([near & trainer.has_failures, *explained], axis=0)

    def _search_minima(self, floor: int) -> bool:
        """Descend g itself from the surrogate's minima, which a smooth fit makes too shallow."""
        surrogate, beta, found, tries = (
            self._trainer.surrogate,
            self._trainer.beta,
            False,
            self._patience,
        )
        axes = surrogate.subspace.axes
        steps = 25 + 4 * axes.shape[1]
        for bottom in surrogate.subspace.lift(surrogate.minima(beta + 0.5, self._rng), self._rng):
            if not tries or self._calls.left - floor < steps + self._points_for_a_candidate:
                break
            if (np.linalg.norm((self._visited - bottom) @ axes, axis=1) < _SAME_MINIMUM).any():
                continue
            tries, self._visited = tries - 1, np.vstack([self._visited, bottom])
            radius = np.sqrt((beta + candidates.BEYOND) ** 2 + axes.shape[1])
            failure = candidates.search_downhill(
                self._calls, bottom, axes, radius, steps, self._rng
            )
            if failure is None:
                continue
            reduced = surrogate.subspace.reduce(failure[None])
            if surrogate.margin(reduced)[0] > 0 or surrogate.is_apart(reduced)[0]:
                self.adopt(candidates.Candidate(failure, None))
                found = found or bool(np.linalg.norm(failure @ axes) < beta + candidates.BEYOND)
        return found
