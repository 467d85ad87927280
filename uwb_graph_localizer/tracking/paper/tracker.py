"""The paper's Algorithm 1: gate each range, give it a state, and solve the window."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from ...arrays import Array
from ...estimate import Estimate
from ...graph import lie
from ...graph.constraints import Poses
from ...graph.solver import Solution, levenberg_marquardt
from ..fix.first_fix import Fix
from ..inertial.imu import Inertial
from ..intake.attitude import Attitude
from ..observations import Observation, Residual
from ..tracker import Tracker, TrackLost, bounded
from .problems import RangeOnlyProblem, RangeOrientationProblem, weight

TOLERANCE = 1e-7  # of the cost, m^2
DAMPING = 1e-4
_T, _ANCHOR, _DISTANCE, _WEIGHTS, _POSITION = 0, slice(1, 4), 4, slice(5, 7), slice(7, 10)


class PaperTracker(Tracker):
    def start(self, fix: Fix, imu: Inertial) -> None:
        position = bounded(fix.position.copy(), self.config)
        # One row per state. Row 0 is the state that left the window last; it no longer moves.
        self._rows = np.array([[fix.inliers[0].t, *[0.0] * 6, *position]])
        self._attitudes: deque[Attitude | None] = deque([fix.inliers[0].attitude])
        self._rotation_weights: deque[Array | None] = deque([None])
        self._rejections = 0
        self.common_bias = fix.bias
        for observation in fix.inliers:
            error = observation.distance - math.dist(position, self._target(observation))
            self.residuals.append(Residual(observation, error, True, 0.0))
            self._append(observation, self._target(observation))
        self._solve()

    def add(self, observation: Observation) -> None:
        settings, target = self.config.paper, self._target(observation)
        residual = observation.distance - math.dist(self._rows[-1, _POSITION].tolist(), target)
        accepted = abs(residual) <= settings.gamma * settings.v_max / settings.frequency
        self.residuals.append(Residual(observation, residual, accepted, 0.0))
        self._rejections = 0 if accepted else self._rejections + 1
        if accepted:
            self._append(observation, target)
            self._solve()
        elif self._rejections + 1 > settings.gamma:  # the paper's k_c counts from 1
            raise TrackLost(f"{self._rejections} ranges in a row were rejected")

    def estimate(self, t: float) -> Estimate:
        settings, newest = self.config.paper, self._rows[-1]
        # The weights are inverse variances up to this factor.
        covariance = self._solution.system.last_covariance()[-3:, -3:] * (
            settings.iota**2 + (settings.eta / 3) ** 2
        )
        orientation = None if self._rotation is None else lie.quaternion_of(self._rotation)
        return Estimate(
            float(newest[_T]),
            bounded(newest[_POSITION].copy(), self.config),
            covariance,
            orientation=orientation,
        )

    def positions_at(self, t: list[float]) -> Iterable[Array]:
        return map(self._position_at, t)

    def _position_at(self, t: float) -> Array:
        return self._rows[max(int(self.stamps.searchsorted(t, "right")) - 1, 0), _POSITION].copy()

    @property
    def speed(self) -> float:
        """In the plane, since the height jitters; over a quarter of a second at least."""
        first, last = self._rows[0].tolist(), self._rows[-1].tolist()
        return math.dist(first[_POSITION][:2], last[_POSITION][:2]) / max(last[_T] - first[_T], 0.25)

    @property
    def stamps(self) -> Array:
        return self._rows[:, _T]

    @property
    def positions(self) -> Array:
        return self._rows[1:, _POSITION]

    def _target(self, observation: Observation) -> list[float]:
        """The anchor, moved against the antenna's offset as far as that is known."""
        return (self.geometry.anchors[observation.anchor] - observation.offsets()[:3]).tolist()

    def _append(self, observation: Observation, target: list[float]) -> None:
        settings, newest = self.config.paper, self._rows[-1].tolist()
        t = max(observation.t, newest[_T])
        weights = (
            weight(settings.eta, settings.iota),
            weight(settings.v_max * (t - newest[_T]), settings.iota),
        )
        self._rows = np.concatenate(
            [self._rows, [[t, *target, observation.distance, *weights, *newest[_POSITION]]]]
        )
        attitude = observation.attitude
        self._attitudes.append(attitude)
        if attitude is None or attitude.rotation is None:
            self._rotation_weights.append(None)
        else:
            self._rotation_weights.append(
                attitude.rotation.T @ np.linalg.inv(attitude.covariance) @ attitude.rotation
            )
        while len(self._rows) > settings.window + 1:
            self.retire(self._rows[2, _T])
            self._rows = self._rows[1:]
            self._attitudes.popleft()
            self._rotation_weights.popleft()

    def _solve(self) -> None:
        settings, rows = self.config.paper, self._rows[1:]
        self.guess = rows[:, _POSITION].copy()
        self.problem = RangeOnlyProblem(
            rows[:, _ANCHOR],
            rows[:, _DISTANCE],
            rows[:, _WEIGHTS].T.copy(),
            self._rows[0, _POSITION],
            settings.xi,
            planar=self.config.dimensions == 2,
        )
        self._solution: Solution
        self._rotation: Array | None = None
        limits = settings.iterations, TOLERANCE, DAMPING, TOLERANCE  # the last, tiny step needs no check
        measured = [attitude and attitude.rotation for attitude in self._attitudes]
        if any(rotation is None for rotation in measured):
            self._solution = levenberg_marquardt(self.problem, self.guess, *limits)
            rows[:, _POSITION] = self._solution.state
        else:
            # The departed pose keeps the IMU's rotation, not its estimate, so nothing drifts.
            rotations = np.array(measured)
            on_se3 = RangeOrientationProblem(
                self.problem, rotations, np.array(list(self._rotation_weights)[1:])
            )
            start = Poses(rotations[1:], self.guess)
            self._solution = levenberg_marquardt(on_se3, start, *limits)
            rows[:, _POSITION] = self._solution.state.positions
            self._rotation = self._solution.state.rotations[-1]
        if self.side and self.side.depth(rows[-1, _POSITION]) < 0:
            depths = (self._rows[:, _POSITION] - self.side.point) @ self.side.normal
            self._rows[:, _POSITION] -= 2 * np.minimum(depths, 0)[:, None] * self.side.normal
