"""An importance sample of real calls, drawn where the surrogate may be wrong.

    P_f = E[π] + E[1(g fails) − π],

where π is the surrogate's chance of failure. The second term makes the estimate unbiased whatever
the surrogate. A poor one has a blurred π, and so needs more calls for the same precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from pfbench import Array

from .. import mixtures
from ..intervals import LEVEL, lognormal_interval
from ..resampling import effective_size, resample
from .calls import Mask
from .network_surrogate import NetworkSurrogate

_SEEDS = 1000
_PILOT, _LARGEST_POOL = 6000, 200_000
_THINNEST_BAND, _UNSEEN_DEPTH = 0.25, 0.15  # as shares of P_f
_BLIND_SHARE = 0.4  # of the draws, spread over all depths whatever π says
_SHARPEST, _BLURRIEST = 0.015, 1.5
_FEWEST_OF_A_SIGN = 3
_NEGLECT, _MOST_SPOTS = 20, 6


@dataclass(frozen=True)
class Blur:
    """π = Φ((edge − score) / width), for the surrogate's score."""

    edge: float
    width: float

    def chances(self, scores: Array) -> Array:
        return special.ndtr((self.edge - scores) / self.width)

    @property
    def mass(self) -> float:
        """E[π], since the score is standard normal."""
        return float(special.ndtr(self.edge / math.hypot(1, self.width)))

    def refitted(self, scores: Array, fails: Mask, pf: float) -> "Blur":
        """Probit regression, with this blur as a weak prior, and with E[π] not far above `pf`.

        Without that, a few odd signs could spread π over the bulk, where no draw has been.
        """
        most = math.log(2 * max(pf, self.mass / 10, 1e-300))
        signs = np.where(fails, 1.0, -1.0)

        def loss(change: Array) -> float:
            blur = self._moved(change)
            logs = special.log_ndtr(signs * (blur.edge - scores) / blur.width)
            prior = (change[0] * self.width / max(self.width, 0.3)) ** 2 + change[1] ** 2
            prior += (4 * max(math.log(blur.mass) - most, 0)) ** 2
            return float(prior / 2 - np.logaddexp(logs, -9.0).sum())

        starts = np.array([[0.0, 0.0], [0.0, 1.0], [0.0, 2.0]])
        found = optimize.minimize(loss, min(starts, key=loss), method="L-BFGS-B", tol=1e-4)
        if min(fails.sum(), (~fails).sum()) < _FEWEST_OF_A_SIGN:  # no sign of where the edge is
            found.x[1] = max(found.x[1], 0)
        return self._moved(found.x)

    def _moved(self, change: Array) -> "Blur":
        width = np.clip(self.width * math.exp(min(change[1], 9)), _SHARPEST, _BLURRIEST)
        return Blur(float(np.clip(self.edge + change[0] * self.width, -9, 9)), float(width))


class Check:
    """Batches of calls for one surrogate. Each is drawn with the blur that the earlier ones showed.

    The first is a pilot, drawn with a guess. It leaves the estimate once a larger one follows.
    """

    def __init__(self, surrogate: NetworkSurrogate, width: float, rng: np.random.Generator):
        self._surrogate, self._rng, self.blur = surrogate, rng, Blur(surrogate.edge, width)
        self._batches: list[tuple[int, float, float]] = []  # calls, estimate, variance
        self._scores, self._fails, self._errors = np.empty(0), np.empty(0, bool), np.empty(0)
        self._unseen = self._failing_mass = 0.0

    def __len__(self) -> int:
        return len(self._scores)

    def extend(self, g: Callable[[Array], Array], count: int, cov: float) -> None:
        """At most `count` more calls. `cov` is the precision that they are meant to reach."""
        reduced, weights, scores = self._pool(count, cov)
        chances = self.blur.chances(scores)
        wishes, unseen = self._wishes(weights, scores, chances)
        order = np.argsort(scores)
        odds = _inclusion_chances(wishes[order], count)
        drawn = np.diff(np.floor(self._rng.random() + np.r_[0, np.cumsum(odds)])) > 0
        rows, odds = order[drawn][:count], odds[drawn][:count]
        fails = g(self._surrogate.subspace.lift(reduced[rows], self._rng)) <= 0
        self._scores, self._fails = np.r_[self._scores, scores[rows]], np.r_[self._fails, fails]
        self._failing_mass += len(rows) * float(weights[rows] / odds @ fails)
        errors = weights[rows] * (fails - chances[rows]) / odds
        flipped = self.blur.edge > 0  # the rarer side is summed, as it has less noise
        terms = weights * (chances - flipped)
        # The draws are stratified by score, so only the differences of neighbours are noise.
        variance = len(terms) * terms.var() + np.sum(np.diff(errors, prepend=0, append=0) ** 2) / 2
        if len(self._batches) == 1 and len(self) == self._batches[0][0] + len(rows) < 2 * len(rows):
            self._batches, self._errors = [], np.empty(0)
        self._batches.append((len(rows), flipped + terms.sum() + errors.sum(), variance))
        self._errors, self._unseen = np.r_[self._errors, errors * len(rows)], unseen
        self.blur = self.blur.refitted(self._scores, self._fails, self._failing_mass / len(self))

    @property
    def wrong_signs(self) -> int:
        return int((self._fails != (self._scores <= self._surrogate.edge)).sum())

    @property
    def guess(self) -> float:
        """The surrogate's own P_f."""
        return float(special.ndtr(self._surrogate.edge))

    @property
    def pf(self) -> float:
        return float(np.clip(sum(n * pf for n, pf, _ in self._batches) / len(self._errors), 0, 1))

    @property
    def cov(self) -> float:
        """With one more error than was seen, as large as the largest: those are easily missed."""
        return math.hypot(*self._covs) if self.pf > 0 else math.inf

    def calls_to_reach(self, cov: float) -> float:
        """The further calls that this CoV is likely to take. One error's part falls as 1/n."""
        if self.pf == 0:
            return math.inf
        seen, unseen = (min(part / cov, 1e6) ** 2 for part in self._covs)
        return len(self._errors) * ((seen + math.sqrt(seen**2 + 4 * unseen)) / 2 - 1)

    @property
    def _covs(self) -> tuple[float, float]:
        seen = math.sqrt(sum(n**2 * variance for n, _, variance in self._batches))
        unseen, total = max(np.abs(self._errors).max(), self._unseen), len(self._errors) * self.pf
        return seen / total, unseen / total

    def interval(self) -> tuple[float, float]:
        freedom = max(effective_size(self._errors**2), 1) + 8
        return lognormal_interval(self.pf, math.log1p(self.cov**2), freedom, LEVEL)

    def _pool(self, count: int, cov: float) -> tuple[Array, Array, Array]:
        """Reduced points, the probability that each stands for, and their scores."""
        tail, rng = self._surrogate.tail, self._rng
        points, weights, scores = tail.points, tail.weights, tail.score(tail.margins)
        size = _PILOT
        for _ in range(2):
            chances = self.blur.chances(scores)
            wanted = weights * (np.sqrt(chances) if self.blur.edge < 0 else np.sqrt(1 - chances))
            wanted = (
                wanted / max(wanted.sum(), 1e-300) + self._wishes(weights, scores, chances)[0] / 2
            )
            density = mixtures.around(points[resample(wanted**0.9, _SEEDS, rng)], rng)
            density = mixtures.with_spots(
                density, self._neglected(density, float(weights @ chances))
            )
            points = density.sample(size, rng)
            weights, scores = density.likelihood_ratio(points) / size, self._surrogate.score(points)
            noise = 1 / max(effective_size(weights * self.blur.chances(scores)), 1)
            size = int(np.clip(size * noise / (cov / 3) ** 2, _PILOT + 10 * count, _LARGEST_POOL))
        return points, weights, scores

    def _neglected(self, density: mixtures.Mixture, pf: float) -> Array:
        """Calls that failed, as the surrogate knows, where `density` would hardly ever go."""
        known = self._surrogate.failures
        return known[density.likelihood_ratio(known) > _NEGLECT * pf][:_MOST_SPOTS]

    def _wishes(self, weights: Array, scores: Array, chances: Array) -> tuple[Array, float]:
        """Each point's share of the draws, and what a wrong sign just past the blur would weigh."""
        doubts = weights * np.sqrt(chances * (1 - chances))
        rarer = max(min(weights @ chances, weights @ (1 - chances)), 1e-300)
        band = float(np.clip(doubts.sum() / rarer, _THINNEST_BAND, 3))
        side = 1 if self.blur.edge < 0 else -1
        # The probability between a point and the edge, as a share of P_f.
        depths = np.abs(special.ndtr(side * scores) - special.ndtr(side * self.blur.edge)) / rarer
        depths = np.minimum(np.append(depths, _UNSEEN_DEPTH), 1e100) + band
        neglect = depths * np.sqrt(depths + 1)
        blind = weights / neglect[:-1]
        wishes = _BLIND_SHARE * blind / blind.sum()
        wishes += (1 - _BLIND_SHARE) * doubts / max(doubts.sum(), 1e-300)
        return wishes, float(neglect[-1] * blind.sum() / _BLIND_SHARE)


def _inclusion_chances(wishes: Array, count: int) -> Array:
    """In proportion to `wishes`, but at most 1, with a sum near `count`."""
    odds = wishes * (count / wishes.sum())
    for _ in range(5):
        sure = odds >= 1
        odds = np.where(sure, 1, odds * (count - sure.sum()) / max(odds[~sure].sum(), 1e-300))
    return odds.clip(0, 1)
