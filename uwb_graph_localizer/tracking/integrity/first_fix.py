"""Finds the position from the newest ranges alone, with no starting guess."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ...graph.linear import DenseSystem
from ...graph.losses import cauchy
from ...graph.solver import EuclideanProblem, Evaluation, Solution, levenberg_marquardt
from ..geometry import Geometry
from ..observations import Observation

ROUNDS = 3  # ranges per anchor, so that one outlier is outvoted
SIGMA = 0.15  # m, of a range whose bias is unknown
INLIER_SIGMAS = 3.0
BIAS_LIMITS = (-1.0, 0.7)  # m; a larger common bias is more likely a wrong fix
_BIAS_SIGMA, _SPEED_SIGMA, _ACCELERATION = 0.3, 1.0, 0.3  # m, m/s, m/s^2
_DISTINCT = 0.7  # m between minima
_RIVAL_COST = 2.0  # a minimum within this of the best may be the true one


@dataclass
class Fix:
    t: float
    position: Array
    velocity: Array
    bias: float  # common to all anchors
    inliers: list[Observation]  # oldest first
    rival: Array | None  # another position that fits about as well

    @property
    def anchor_count(self) -> int:
        return len({observation.anchor for observation in self.inliers})


class FixProblem(EuclideanProblem):
    """The state is position, velocity and common bias, at the newest range's time."""

    def __init__(
        self, observations: list[Observation], anchors: Array, height: tuple[float, float] | None
    ) -> None:
        offsets = np.array([observation.offsets() for observation in observations])
        self.targets = anchors[[observation.anchor for observation in observations]] - offsets[:, :3]
        self.distances = np.array([observation.distance for observation in observations])
        self._ages = np.array([observation.t - observations[-1].t for observation in observations])[:, None]
        drift = 0.5 * _ACCELERATION * self._ages[:, 0] ** 2
        self.sigmas = np.sqrt(SIGMA**2 + drift**2 + 0.5 * lengths(offsets[:, 3:]) ** 2)
        self._prior = np.diag([0, 0, 0, *[1 / _SPEED_SIGMA] * 3, 1 / _BIAS_SIGMA])
        self._mean = np.zeros(7)
        if height is not None:
            self._mean[2], self._prior[2, 2] = height[0], 1 / height[1]
        self.scale = 1.5

    def residuals(self, state: Array) -> tuple[Array, Array]:
        """In sigmas, with their Jacobian."""
        offsets = state[:3] + self._ages * state[3:6] - self.targets
        predicted = lengths(offsets) + 1e-12
        directions = offsets / predicted[:, None]
        jacobian = np.hstack([directions, directions * self._ages, np.ones_like(self._ages)])
        return (predicted + state[6] - self.distances) / self.sigmas, jacobian / self.sigmas[:, None]

    def evaluate(self, state: Array) -> Evaluation:
        residuals, jacobian = self.residuals(state)
        costs, weights = cauchy(residuals**2, self.scale)
        prior = self._prior @ (state - self._mean)
        return float(costs.sum() + 0.5 * prior @ prior), lambda: DenseSystem(
            np.vstack([jacobian, self._prior]), np.append(residuals, prior), np.append(weights, np.ones(7))
        )

    def descend_from(self, start: Array) -> Solution[Array]:
        state = np.append(start, np.zeros(4))
        for self.scale in (10.0, 1.5):  # a wide loss first, whose basin is wide too
            solution = levenberg_marquardt(self, state, 30, 1e-2)
            state = solution.state
        return solution


class FirstFix:
    def __init__(self, config: Config, geometry: Geometry) -> None:
        self._config = config
        self._geometry = geometry
        self._recent: list[deque[Observation]] = [deque(maxlen=ROUNDS) for _ in geometry.anchors]
        self.failure = ""

    def add(self, observation: Observation) -> None:
        self._recent[observation.anchor].append(observation)

    def clear(self) -> None:
        for ranges in self._recent:
            ranges.clear()

    def find(self, since: float, height: float | None) -> Fix | None:
        """A fix that most ranges newer than `since` agree with, or None and a `failure`."""
        heard = [fresh for ranges in self._recent if (fresh := [o for o in ranges if o.t >= since])]
        observations = sorted((o for ranges in heard for o in ranges), key=lambda o: o.t)
        slow = bool(observations) and observations[-1].t - observations[0].t > 1.0
        needed = self._geometry.needed
        if sum(len(ranges) >= ROUNDS - slow for ranges in heard) < needed:
            self.failure = f"a fix needs {needed} anchors, and {len(heard)} are heard"
            if len(heard) >= needed:
                self.failure = "collecting ranges for a fix"
            return None
        known_height = None if height is None else (height, 0.1)
        if self._config.dimensions == 2:
            known_height = (self._config.fixed_height, 1e-3)
        problem = FixProblem(observations, self._geometry.anchors, known_height)
        minima = sorted(map(problem.descend_from, self._starts(problem)), key=lambda found: found.cost)
        minima = [found for found in minima if self._allowed(found.state[:3])] or minima[:1]
        best = minima[0]
        fits = np.abs(problem.residuals(best.state)[0]) < INLIER_SIGMAS
        inliers = [observation for observation, fit in zip(observations, fits) if fit]
        agreeing = int((np.bincount([o.anchor for o in inliers], minlength=1) >= 2).sum())
        if agreeing < max(needed, 0.7 * len(heard)) or not BIAS_LIMITS[0] < best.state[6] < BIAS_LIMITS[1]:
            self.failure = "the ranges fit no position: check the anchors' ids and coordinates"
            if np.median(problem.distances) > 10 * self._geometry.span:
                self.failure += ", and whether centimetres or millimetres are read as metres (radio.unit)"
            return None
        rivals = [
            found.state[:3]
            for found in minima
            if found.cost < best.cost + _RIVAL_COST and self._distinct(found.state[:3] - best.state[:3])
        ]
        position, velocity, bias = best.state[:3], best.state[3:6], float(best.state[6])
        return Fix(observations[-1].t, position, velocity, bias, inliers, rivals[0] if rivals else None)

    def _starts(self, problem: FixProblem) -> list[Array]:
        """Linear multilateration, its two mirror images in the anchors' best plane, and their centre."""
        centre = problem.targets.mean(axis=0)
        targets = problem.targets - centre
        squares = lengths(targets) ** 2 - problem.distances**2
        linear = np.linalg.lstsq(2 * targets, squares - squares.mean(), rcond=1e-2)[0]
        normal = np.linalg.svd(targets, full_matrices=False)[2][2]
        if self._config.dimensions == 2:
            normal = np.append(np.linalg.svd(targets[:, :2], full_matrices=False)[2][1], 0.0)
        in_plane = linear - normal * normal.dot(linear)
        depth = np.sqrt(max(np.median(problem.distances**2 - lengths(targets - in_plane) ** 2), 0.25))
        return [
            centre + start
            for start in (linear, in_plane + depth * normal, in_plane - depth * normal, 0.1 * normal)
        ]

    def _distinct(self, offset: Array) -> bool:
        """On one side of coplanar anchors the depth is one flat valley, which the covariance shows."""
        if (plane := self._geometry.plane) is not None:
            offset = offset - plane.normal * plane.normal.dot(offset)
        return bool(lengths(offset) > _DISTINCT)

    def _allowed(self, position: Array) -> bool:
        plane, config = self._geometry.plane, self._config
        on_side = plane is None or plane.depth(position) > -0.05
        return on_side and config.min_height - 0.5 < position[2] < config.max_height + 0.5
