"""Groups observations onto states, hands each to its sensor, and solves the window."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np

from ...arrays import IDENTITY, Array
from ...config import Config
from ...estimate import Estimate
from ..integrity.first_fix import Fix
from ..observations import Aid, Observation
from ..tracker import Tracker, bounded
from .layout import MOTION, POSITION, VELOCITY, Layout
from .motion import acceleration_densities, coast
from .sensors.height import HeightSensor
from .sensors.odometry import OdometrySensor
from .sensors.radio import RadioSensor
from .sensors.sensor import Scene, Sensor
from .window import Window

ITERATIONS = 4
VIEWPOINT_DEADBAND = 0.75  # sigmas
MIN_STATES = 4  # so that a slow radio's ranges are weighed again too
COVARIANCE_FACTOR = 2.0  # measured on real flights: errors outlast the model's correlation times


class AdaptiveTracker(Tracker):
    def start(self, fix: Fix) -> None:
        config, self._layout, heading = self.config, Layout(), None
        self._radio = RadioSensor(self._layout, config, self.geometry, fix.bias)
        self._sensors: dict[str, Sensor] = {"radio": self._radio, "height": HeightSensor()}
        if any(x or y for x, y, _ in config.tags.values()):
            heading = self._layout.claim("heading", 2, math.sqrt(0.5), 10.0).start
        if config.odometry.topic:
            self._sensors["odometry"] = OdometrySensor(self._layout)
        self._solved = False
        first, state = fix.inliers[0].t, np.zeros(self._layout.size)
        state[VELOCITY] = fix.velocity
        state[POSITION] = bounded(fix.position + (first - fix.t) * fix.velocity, config)
        # Linearise at the fix's bias, while the prior expects none.
        self.window = Window(first, state, self._layout.variances, heading, VIEWPOINT_DEADBAND)
        self.window.states[0, self._radio.common] = self.common_bias = fix.bias
        self._scene = Scene(config, self.window, self.remarks)
        self._sensors["height"].constrain(0.0, self._scene)
        for observation in fix.inliers:
            self.add(observation)
        self.residuals += self._radio.absorb(self._scene)
        self.window.solve(20, converge=True)

    def retune(self, config: Config) -> None:
        self.config = self._scene.config = config

    def set_checked(self, checked: bool) -> None:
        self._scene.checked = checked

    def add(self, observation: Observation) -> None:
        self._reach(observation.t)
        self._radio.add(observation, self._scene)

    def aid(self, aid: Aid) -> bool:
        self._scene.strained = self._radio.links.strained
        self._reach(aid.t)
        return self._sensors[aid.sensor].add(aid, self._scene)

    def estimate(self, t: float) -> Estimate:
        self._solve()
        state, age = self.window.newest, t - self.window.times[-1]
        forward = np.eye(6)
        forward[POSITION, VELOCITY] = age * IDENTITY
        covariance = COVARIANCE_FACTOR * forward.dot(self.window.covariance[MOTION, MOTION]).dot(forward.T)
        for axis, density in enumerate(acceleration_densities(self.config)):
            covariance[axis, axis] += density * abs(age) ** 3 / 3
        estimate = Estimate(
            t,
            bounded(state[POSITION] + age * state[VELOCITY], self.config),
            covariance[POSITION, POSITION],
            state[VELOCITY].copy(),
            covariance[VELOCITY, VELOCITY],
        )
        for sensor in self._sensors.values():
            sensor.describe(estimate, self._scene)
        return estimate

    def position_at(self, t: float) -> Array:
        times, states = self.window.times, self.window.states
        index = max(bisect_right(times, t) - 1, 0)
        return states[index, POSITION] + (t - times[index]) * states[index, VELOCITY]

    @property
    def speed(self) -> float:
        return self.window.speed

    def biases(self) -> dict[int, float]:
        return self._radio.biases(self.window.newest)

    def _reach(self, t: float) -> None:
        """Adds a state at `t` if the newest is old enough, and drops those that the window has passed."""
        window, settings, scene = self.window, self.config.adaptive, self._scene
        dt = t - window.times[-1]
        if dt * settings.state_rate < 0.95:  # under 1, so that a radio at the state rate may jitter
            return
        self.residuals += self._radio.absorb(scene)
        step = self._layout.step(dt)
        coast(step, acceleration_densities(self.config))
        for sensor in self._sensors.values():
            sensor.shape(step, t, scene)
        window.extend(t, step)
        for sensor in self._sensors.values():
            sensor.constrain(dt, scene)
        while (
            self._solved and len(window.times) > MIN_STATES and t - window.times[1] >= 0.95 * settings.window
        ):
            self.retire(window.times[1])
            window.drop_oldest()
        self.common_bias = float(window.newest[self._radio.common])

    def _solve(self) -> None:
        self.residuals += self._radio.absorb(self._scene)
        self.window.solve(ITERATIONS)
        self._solved = True
        plane = self.geometry.plane
        if plane is not None and plane.depth(self.window.newest[POSITION]) < 0:
            self.window.reflect(plane.mirror, plane.point)
