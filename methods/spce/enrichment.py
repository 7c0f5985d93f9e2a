"""Where to run the simulator next: the learning function (eq. 18) and weighted k-medoids."""

from typing import Literal

import numpy as np
from scipy import special
from scipy.spatial import distance

from pfbench import Array

from ..surrogates.spce.emulator import Emulator
from .experiment import Experiment
from .integration import Indices, thin, widened

Selection = Literal["drawn", "best"]

_SHORTLIST = 150
_MOST_CLUSTERS = 25
_TINY = 1e-100


def next_points(
    experiment: Experiment,
    emulator: Emulator,
    size: int,
    selection: Selection,
    candidates: int,
    draws: int,
) -> Array:
    """A batch of `size` points, from fresh candidates.

    Var[s(x)] takes thousands of normal CDFs a point, and is all but zero at most points, so it
    is computed only on a shortlist.
    """
    task, rng = experiment.task, experiment.task.rng
    u = rng.standard_normal((max(candidates, 4 * size), task.dimension))
    if selection == "drawn":
        u, weights = widened(*np.array_split(u, 2))
    x = task.from_standard(u)
    features = experiment.features(emulator, x)
    log_guess = _log_rough_sd(emulator, features, experiment.threshold)
    listed = min(max(_SHORTLIST, 4 * size), len(x))
    if selection == "drawn":
        short, weights = thin(weights, _relative(log_guess), listed, rng)
    else:
        log_density = np.nan_to_num(task.inputs.logpdf(x), nan=-1e9, neginf=-1e9, posinf=1e9)
        short = np.argpartition(-(log_density + 2 * log_guess), listed - 1)[:listed]
    versions = emulator.draw(draws, rng)
    sd = emulator.cdf(features[:, short], experiment.threshold, versions, rough=True).std(axis=0)
    # Where failure is out of reach in every draw, the guess still says which way it lies.
    log_sd = np.log(sd + _TINY) if sd.max() > 1e-6 else log_guess[short]
    if selection == "drawn":
        scores = _relative(np.log(weights) + log_sd)
        # Dividing by exponential numbers makes each point's chance to lead proportional to it.
        priorities = scores / rng.standard_exponential(len(scores))
    else:
        priorities = scores = _relative(log_density[short] + 2 * log_sd)
    clusters = weighted_medoids(u[short], scores, min(size, _MOST_CLUSTERS), rng)
    return x[short[leaders(clusters, priorities, size)]]


def leaders(clusters: Indices, priorities: Array, size: int) -> Indices:
    """The first point of each cluster by priority, then each one's second, and so on to `size`."""
    order = np.argsort(-priorities, kind="stable")
    rank = np.empty(len(order))
    for cluster in np.unique(clusters):
        members = clusters[order] == cluster
        rank[members] = np.arange(members.sum())
    return order[np.argsort(rank, kind="stable")[:size]]


def weighted_medoids(
    points: Array, weights: Array, count: int, rng: np.random.Generator
) -> Indices:
    """Each point's cluster, at a local minimum of the weighted distance to `count` medoids."""
    distances = distance.cdist(points, points)
    medoids = [int(weights.argmax())]
    while len(medoids) < count and (pull := weights * distances[medoids].min(axis=0)).any():
        medoids.append(int(rng.choice(len(points), p=pull / pull.sum())))
    for _ in range(50):
        clusters = distances[medoids].argmin(axis=0)
        members = clusters == np.arange(len(medoids))[:, None]
        moved = np.where(members, (members * weights) @ distances, np.inf).argmin(axis=1).tolist()
        if moved == medoids:
            break
        medoids = moved
    return clusters


def _log_rough_sd(emulator: Emulator, features: Array, threshold: float) -> Array:
    """A cautious guess at log sd[s(x)], as if the response were normal and only its mean unsure."""
    mean, sd, error = emulator.moments(features)
    margin = np.abs(mean - threshold) / np.hypot(1.2 * sd, 2 * error)
    return np.log(error / (sd + error) + _TINY) + special.log_ndtr(-margin)


def _relative(logs: Array) -> Array:
    return np.exp(logs - logs.max()) + _TINY
