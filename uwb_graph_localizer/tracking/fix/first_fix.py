"""Finds the position from the newest ranges alone, with no starting guess."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ...graph.solver import Solution
from ..geometry import RULED_OUT, Geometry
from ..observations import Observation, Source
from ..sides import Side
from .problem import BIAS_SIGMA, SIGMA, FixProblem

ROUNDS = 3  # ranges per anchor, so that one outlier is outvoted
INLIER_SIGMAS = 3.0
BIAS_LIMITS = (-1.0, 0.7)  # m; a larger common bias is more likely a wrong fix
_LARGEST_BIAS = 2.3  # m, where there are anchors to spare and all agree
_FREE_BIAS_SIGMA = 1.0  # m, of an antenna delay that was never set
_MOST_RANGES = 96  # the newest; this bounds the cost
_MANY_ANCHORS = 8  # among more, a radio may not repeat one for long
_BACKLOG = 1024  # ranges
_DISTINCT = 0.7  # m between minima
_UNLIKELY_SIDE_COST = 8.0
_RIVAL_COST = 2.0  # a minimum within this of the best may be the true one
_GRID = np.array(
    list(product(*[(-1.5, -0.8, -0.4, 0, 0.4, 0.8, 1.5)] * 2, (-0.4, -0.1, 0.1, 0.4)))
)  # in spans
_NO_FIT = (
    "the ranges fit no position: check the anchors' ids and coordinates, or carry the tag about to find out"
)


@dataclass
class Fix:
    t: float
    position: Array
    velocity: Array
    bias: float  # common to all anchors
    inliers: list[Observation]  # oldest first
    rival: Array | None  # another position that fits about as well
    side: Side | None  # of the anchors heard, if they are in one plane


class FirstFix:
    def __init__(self, config: Config, geometry: Geometry) -> None:
        self._config = config
        self._geometry = geometry
        self._recent: dict[tuple[int, int], deque[Observation]] = defaultdict(partial(deque, maxlen=ROUNDS))
        self._unsorted: deque[Observation] = deque(maxlen=_BACKLOG)  # most are never needed
        self._attempts = 0
        self.failure = ""
        self.misfit = False  # whether enough was heard, and yet fitted no position

    def add(self, observation: Observation) -> None:
        self._unsorted.append(observation)

    def clear(self) -> None:
        self._recent.clear()
        self._unsorted.clear()

    def round(self, since: float) -> dict[int, float]:
        """By fixed anchor, its range at about one moment."""
        heard = [r for r in self._heard(since, ()) if len(r) > 1 and r[0].other < 0 and r[0].place is None]
        moment, found = float(np.median([r[-2].t for r in heard] or 0)), {}
        for ranges in heard:
            values = [o.distance for o in ranges]
            smooth = len(values) == 2 or abs(values[0] - 2 * values[1] + values[2]) < 3 * SIGMA
            at_moment = float(np.interp(moment, [o.t for o in ranges], values))
            found[ranges[0].anchor] = at_moment if smooth else sorted(values)[1]
        return found

    def find(self, since: float, height: float | None, excluded: Collection[Source]) -> Fix | None:
        """A fix that most ranges newer than `since` agree with, or None and a `failure`."""
        heard, needed = self._heard(since, excluded), self._geometry.needed
        observations = sorted((o for ranges in heard for o in ranges), key=lambda o: o.t)[-_MOST_RANGES:]
        is_slow = bool(observations) and observations[-1].t - observations[0].t > 1.0
        rounds = ROUNDS - 1 if is_slow else ROUNDS
        count, self.misfit = _anchor_count(observations), False
        repeated = _anchor_count(o for ranges in heard if len(ranges) >= rounds for o in ranges)
        spread_thin = count > (_MANY_ANCHORS if rounds == ROUNDS else needed) or len(heard) > count
        if repeated < needed and not (spread_thin and len(observations) >= rounds * (needed + 1)):
            self.failure = f"a fix needs {needed} anchors, and {count} are heard"
            if count >= needed:
                self.failure = "collecting ranges for a fix"
            return None
        known_height = None if height is None else (height, 0.1)
        if self._config.dimensions == 2:
            known_height = (self._config.fixed_height, 1e-3)
        spare = count > self._config.dimensions + 1
        problem = FixProblem(observations, self._geometry, known_height)
        side = self._geometry.side_among(problem.anchors.tolist())
        minima = [problem.descend_from(start, BIAS_SIGMA) for start in self._starts(problem)]
        if spare and min(found.cost for found in minima) > 0.3 * len(observations):
            minima += self._look_further(problem)
        minima.sort(key=partial(_cost, side))
        room = self._geometry.room(side and replace(side, is_known=side.is_kept))
        minima = [found for found in minima if room.rate(found.state[:3]) < RULED_OUT] or minima[:1]
        best = minima[0]
        fits = np.abs(problem.residuals(best.state)[0]) < INLIER_SIGMAS
        position, velocity, bias = best.state[:3], best.state[3:6], float(best.state[6])
        agreeing, share = _agreement(observations, fits)
        usual_bias = BIAS_LIMITS[0] < bias < BIAS_LIMITS[1]
        if (
            agreeing < needed
            or share < 0.7
            or not (usual_bias or (spare and share > 0.9 and abs(bias) < _LARGEST_BIAS))
        ):
            self.failure, self.misfit = _NO_FIT, True
            return None
        rivals = [
            found.state[:3]
            for found in minima
            if _cost(side, found) < _cost(side, best) + _RIVAL_COST
            and _distinct(found.state[:3] - position, side)
        ]
        inliers = [observation for observation, fit in zip(observations, fits) if fit]
        return Fix(observations[-1].t, position, velocity, bias, inliers, rivals[0] if rivals else None, side)

    def _heard(self, since: float, excluded: Collection[Source]) -> list[list[Observation]]:
        while self._unsorted:
            seen = self._unsorted.popleft()
            self._recent[seen.anchor, seen.other].append(seen)
        for key in [key for key, ranges in self._recent.items() if ranges[-1].t < since]:
            del self._recent[key]
        kept = (
            ranges
            for (a, b), ranges in sorted(self._recent.items())
            if a not in excluded and b not in excluded
        )
        return [[o for o in ranges if o.t >= since] for ranges in kept]

    def _look_further(self, problem: FixProblem) -> list[Solution[Array]]:
        """One bad anchor or a large common bias can drag every usual start into a false minimum.

        Each attempt tries only a few other starts, so that none takes long.
        """
        self._attempts += 1
        if self._attempts % 2 == 0:
            return [problem.descend_from(start, _FREE_BIAS_SIGMA) for start in self._starts(problem)[:3]]
        starts = sorted(_starts_without_one(problem), key=problem.cost_at)[:3]
        return [problem.descend_from(start, BIAS_SIGMA, near=True) for start in starts]

    def _starts(self, problem: FixProblem) -> list[Array]:
        """Linear multilateration, its two mirror images in the anchors' best plane, and their centre."""
        if problem.others is not None:
            return self._grid_starts(problem, problem.others)
        centre = problem.targets.mean(axis=0)
        targets = problem.targets - centre
        linear = _multilaterated(problem.targets, problem.distances) - centre
        normal = np.linalg.svd(targets, full_matrices=False)[2][2]
        if self._config.dimensions == 2:
            normal = np.append(np.linalg.svd(targets[:, :2], full_matrices=False)[2][1], 0.0)
        in_plane = linear - normal * normal.dot(linear)
        depth = np.sqrt(max(np.median(problem.distances**2 - lengths(targets - in_plane) ** 2), 0.25))
        return [
            centre + start
            for start in (linear, in_plane + depth * normal, in_plane - depth * normal, 0.1 * normal)
        ]

    def _grid_starts(self, problem: FixProblem, others: Array) -> list[Array]:
        """Differences have no linear solution. These are a grid's best: high and low, inside and outside."""
        centre, size = problem.targets.mean(axis=0), np.ptp(problem.targets, axis=0).max()
        grid = centre + size * _GRID
        predicted = lengths(grid[:, None] - problem.targets) - ~problem.is_range * lengths(
            grid[:, None] - others
        )
        costs = abs(predicted - problem.distances).sum(1)
        inside, high = abs(_GRID[:, :2]).max(1) < 0.6, _GRID[:, 2] > 0
        return [
            grid[part][costs[part].argmin()]
            for part in (inside & high, inside & ~high, ~inside & high, ~inside & ~high)
        ]


def _cost(side: Side | None, found: Solution[Array]) -> float:
    return found.cost + (_UNLIKELY_SIDE_COST if side and side.depth(found.state[:3]) < 0 else 0.0)


def _distinct(offset: Array, side: Side | None) -> bool:
    """On one side of coplanar anchors the depth is one flat valley, which the covariance shows."""
    if side and side.is_kept:
        offset = offset - side.normal * side.normal.dot(offset)
    return bool(lengths(offset) > _DISTINCT)


def _multilaterated(targets: Array, distances: Array) -> Array:
    centre = targets.mean(axis=0)
    squares = lengths(targets - centre) ** 2 - distances**2
    return centre + np.linalg.lstsq(2 * (targets - centre), squares - squares.mean(), rcond=1e-2)[0]


def _starts_without_one(problem: FixProblem) -> list[Array]:
    anchors = set(problem.anchors.tolist())
    if problem.others is not None or len(anchors) > _MANY_ANCHORS:
        return []
    kept = (problem.anchors != anchor for anchor in anchors)
    return [_multilaterated(problem.targets[rows], problem.distances[rows]) for rows in kept]


def _anchor_count(observations: Iterable[Observation]) -> int:
    return len({anchor for o in observations for anchor in (o.anchor, o.other) if anchor >= 0})


def _agreement(observations: list[Observation], fits: Array) -> tuple[int, float]:
    """The anchors most of whose ranges fit, and their share."""
    votes: Counter[tuple[int, int]] = Counter()
    for observation, fit in zip(observations, fits.tolist()):
        votes[observation.anchor, observation.other] += 1 if fit else -1
    agreeing = _anchor_count(o for o in observations if votes[o.anchor, o.other] > 0)
    return agreeing, sum(vote > 0 for vote in votes.values()) / len(votes)
