"""Groups measurements onto states, gates them, and solves the window."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np

from ...arrays import IDENTITY, Array
from ...estimate import Estimate
from ..aiding import Displacement, HeightFix
from ..first_fix import Fix
from ..observation import Observation
from ..tracker import Tracker
from . import factors as f
from . import links as link_model
from .links import Links
from .model import COMMON_BIAS, ELEVATION_BIAS, MOTION, POSITION, VELOCITY, Model, acceleration_densities
from .obstacle import Obstacle
from .window import Window

ITERATIONS = 4
VIEWPOINT_DEADBAND = 0.75  # sigmas
MIN_STATES = 4  # so that a slow radio's ranges are weighed again too
MAX_FACTORS_PER_STATE = 1000
COVARIANCE_FACTOR = 2.0  # measured on real flights: errors outlast the model's correlation times
_HEIGHT_LIMIT_SIGMA = 0.05  # m
_UNCHECKED_HEIGHT_SIGMA = 1.5  # m, for each state
_UNCHECKED_HEIGHT_TIME = 10.0  # s over which the height that is leaned to follows a climb
_ODOMETRY_PAUSE = 3.0  # s
_YAW_KNOWN_VARIANCE = 0.2**2  # rad^2
_UNMODELLED_BIAS = 0.1**2  # m^2, of an anchor with no bias states


class AdaptiveTracker(Tracker):
    def start(self, fix: Fix) -> None:
        self.model = model = Model(self.config, fix.bias, self.geometry.plane is not None)
        self._links = Links([anchor.sigma for anchor in self.config.anchors.values()], model.slots)
        self._anchors = self.geometry.anchors.tolist()
        self._pending: list[Observation] = []
        self._solved = False
        self._furniture = Obstacle()
        self._odometry_doubted = -math.inf
        self._checked_height: float | None = None
        first = fix.inliers[0].t
        state = np.zeros(model.size)
        state[VELOCITY] = fix.velocity
        state[POSITION] = self.bounded(fix.position + (first - fix.t) * fix.velocity)
        # Linearise at the fix's bias, while the prior expects none.
        self.window = Window(first, state, model.variances, model.heading, VIEWPOINT_DEADBAND)
        self.window.states[0, COMMON_BIAS] = self.common_bias = fix.bias
        self._hold_height(0.0)
        for observation in fix.inliers:
            self.add(observation)
        self._absorb()
        self.window.solve(20, converge=True)

    def add(self, observation: Observation) -> None:
        self._reach(observation.t)
        self._pending.append(observation)

    def add_height(self, height: HeightFix) -> bool:
        """Whether the height passed the gate, which keeps furniture from moving the vehicle."""
        self._reach(height.t)
        age, window = height.t - self.window.times[-1], self.window
        settings = self.config.height_sensor
        residual = height.z - window.states[-1, 2] - age * window.states[-1, 5]
        spread = window.covariance[2, 2] + age**2 * window.covariance[5, 5]
        in_gate = residual**2 < self.config.adaptive.gate**2 * (spread + settings.sigma**2)
        if self._furniture.admits(height.t, residual, spread, in_gate):
            self._attach_linear({2: 1.0, 5: age}, height.z, settings.sigma)
            return True
        self.health.notify(
            "height", f"the height sensor is {residual:+.1f} m from the estimate, and is ignored"
        )
        return False

    def add_displacement(self, moved: Displacement) -> bool:
        """Whether it was used. Its mean velocity, turned by the estimated yaw, is the state's velocity."""
        if self._links.strained:
            self._odometry_doubted = moved.t
            self.health.notify("odometry", "the odometry is set aside while the ranges contradict it")
        if moved.t - self._odometry_doubted < _ODOMETRY_PAUSE:
            return False
        cosine = self.model.odometry_yaw
        assert cosine is not None
        self._reach(moved.t)
        index = max(bisect_right(self.window.times, moved.t - 0.49 * moved.duration) - 1, 0)
        x, y, z = moved.velocity
        sigma = self.config.odometry.sigma * math.sqrt(max(0.1 / moved.duration, 1.0))
        self._attach_linear({3: 1.0, cosine: -x, cosine + 1: y}, 0.0, sigma, index)
        self._attach_linear({4: 1.0, cosine: -y, cosine + 1: -x}, 0.0, sigma, index)
        self._attach_linear({5: 1.0}, z, sigma, index)
        return True

    def estimate(self, t: float) -> Estimate:
        self._solve()
        state, age = self.window.states[-1], t - self.window.times[-1]
        forward = np.eye(6)
        forward[POSITION, VELOCITY] = age * IDENTITY
        covariance = COVARIANCE_FACTOR * forward.dot(self.window.covariance[MOTION, MOTION]).dot(forward.T)
        for axis, density in enumerate(acceleration_densities(self.config)):
            covariance[axis, axis] += density * abs(age) ** 3 / 3
        return Estimate(
            t,
            self.bounded(state[POSITION] + age * state[VELOCITY]),
            covariance[POSITION, POSITION],
            state[VELOCITY].copy(),
            covariance[VELOCITY, VELOCITY],
            odometry_yaw=self._odometry_yaw(),
        )

    def position_at(self, t: float) -> Array:
        times, states = self.window.times, self.window.states
        index = max(bisect_right(times, t) - 1, 0)
        return states[index, POSITION] + (t - times[index]) * states[index, VELOCITY]

    @property
    def speed(self) -> float:
        return math.hypot(*self.window.states[-1, VELOCITY].tolist())

    def _reach(self, t: float) -> None:
        """Adds a state at `t` if the newest is old enough, and drops those that the window has passed."""
        window, settings = self.window, self.config.adaptive
        dt = t - window.times[-1]
        if dt * settings.state_rate < 0.95:  # under 1, so that a radio at the state rate may jitter
            return
        self._absorb()
        released = self._links.release_silent(t)
        window.extend(t, self.model.step(self.config, dt, self.speed, self._links.noise_by_slot(), released))
        self._hold_height(dt)
        while (
            self._solved and len(window.times) > MIN_STATES and t - window.times[1] >= 0.95 * settings.window
        ):
            self.retire(window.times[1])
            window.drop_oldest()
        self._report_biases()

    def _solve(self) -> None:
        self._absorb()
        self.window.solve(ITERATIONS)
        self._solved = True
        plane = self.geometry.plane
        if plane is not None and plane.depth(self.window.states[-1, POSITION]) < 0:
            self.window.reflect(plane.mirror, plane.point)

    def _absorb(self) -> None:
        """Gates the pending ranges against the prediction, and attaches the rest to the newest state."""
        pending, window, settings = self._pending, self.window, self.config.adaptive
        if not pending:
            return
        self._pending = []
        if window.newest_load > MAX_FACTORS_PER_STATE:
            self.health.dropped["too_fast"] += len(pending)
            return
        links = [self._links.hear(observation.anchor, observation.t) for observation in pending]
        columns = self._range_factors(pending, [link.slot for link in links])
        (errors,), (jacobian,) = f.predict(columns[None], window.states[-1:], self.model.heading)
        spreads = np.add.reduce(window.covariance.dot(jacobian) * jacobian, 0)
        floor, gate = settings.range_sigma**2, settings.gate**2
        precisions, gains, record = [], [], self.health.record
        for observation, link, error, spread in zip(pending, links, errors.tolist(), spreads.tolist()):
            variance = max(floor + link_model.NOISE_SHARE * link.noise, observation.variance)
            if link.slot < 0:
                variance += _UNMODELLED_BIAS
            link.surprise = error * error / (spread + variance)
            doubt = 0.0 if self.checked else spread  # the other anchors vouch for a checked track
            accepted = link.obstacle.admits(observation.t, -error, doubt, link.surprise < gate)
            record(observation.t, observation.anchor, -error, accepted)
            precisions.append(1 / variance)
            gains.append(accepted / (1 + link_model.CORRELATION_TIME / (link.interval + 1e-6)))
            if accepted:
                link.learn(min(error * error * variance / (variance + spread), 9 * variance))
        columns[f.PRECISION], columns[f.GAIN] = precisions, gains
        window.attach(columns)

    def _range_factors(self, observations: list[Observation], slots: list[int]) -> Array:
        model, newest = self.model, self.window.times[-1]
        rows = []
        for observation in observations:
            x, y, z = self._anchors[observation.anchor]
            dx, dy, dz, lever_x, lever_y = observation.offsets()
            age = observation.t - newest
            rows.append((age, observation.distance, 1.0, 0.0, 0.0, x - dx, y - dy, z - dz, lever_x, lever_y))
        columns = np.zeros((f.HEADER + model.size, len(rows)))
        columns[: f.HEADER].T[:] = rows
        linear = columns[f.LINEAR]
        squares = (columns[f.TARGET] - self.window.viewpoints[-1, :, None]) ** 2
        linear[COMMON_BIAS] = 1.0
        linear[ELEVATION_BIAS] = squares[2] / (np.add.reduce(squares, 0) + 1e-12)
        linear[model.steady] = linear[model.drift] = np.arange(model.slots)[:, None] == slots
        return columns

    def _attach_linear(
        self, coefficients: dict[int, float], measured: float, sigma: float, index: int = -1
    ) -> None:
        if self.window.newest_load <= MAX_FACTORS_PER_STATE:
            self.window.attach(f.linear_factor(self.model.size, coefficients, measured, sigma), index)

    def _hold_height(self, dt: float) -> None:
        state = self.window.states[-1]
        height = self.bounded(state[POSITION].copy())[2]
        if self.config.dimensions == 2:
            state[2], state[5] = height, 0.0
            self._attach_linear({2: 1.0}, height, 1e-3)
            self._attach_linear({5: 1.0}, 0.0, 1e-3)
        elif height != state[2]:
            self._attach_linear({2: 1.0}, height, _HEIGHT_LIMIT_SIGMA)
        if self.checked:
            self._checked_height = height
        elif self._checked_height is not None and self.config.dimensions == 3:
            # Three anchors fit a mirror image too. Leaning to the last sure height picks the likelier one.
            self._attach_linear({2: 1.0}, self._checked_height, _UNCHECKED_HEIGHT_SIGMA)
            self._checked_height += (height - self._checked_height) * dt / (dt + _UNCHECKED_HEIGHT_TIME)

    def _report_biases(self) -> None:
        state, model = self.window.states[-1].tolist(), self.model
        self.common_bias = state[COMMON_BIAS]
        x, y, z = state[POSITION]
        for anchor, link, position in zip(self.health.anchors, self._links.all, self._anchors):
            if link.slot >= 0:
                steepness = ((z - position[2]) / (math.dist((x, y, z), position) + 1e-12)) ** 2
                own = state[model.steady.start + link.slot] + state[model.drift.start + link.slot]
                anchor.bias = self.common_bias + state[ELEVATION_BIAS] * steepness + own

    def _odometry_yaw(self) -> float | None:
        index = self.model.odometry_yaw
        if index is None or self.window.covariance[index, index] > _YAW_KNOWN_VARIANCE:
            return None
        return math.atan2(self.window.states[-1, index + 1], self.window.states[-1, index])
