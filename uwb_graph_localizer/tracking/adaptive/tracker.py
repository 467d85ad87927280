"""Groups observations onto states, hands each to its sensor, and solves the window."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ...estimate import Estimate
from ..fix.first_fix import Fix
from ..inertial.imu import Inertial
from ..inertial.stream import MAX_GAP
from ..observations import Aid, Observation, Source
from ..sources import SENSORS
from ..tracker import Tracker, bounded
from .archive import Archive
from .heading import orient
from .layout import MOTION, POSITION, VELOCITY, Layout
from .motion import acceleration_densities
from .pace import Pace
from .sensors.antennas import AntennaSensor
from .sensors.biases import Biases
from .sensors.height_limits import HeightLimits
from .sensors.inertial import InertialSensor
from .sensors.pattern import Pattern
from .sensors.radio import RadioSensor
from .sensors.sensor import Scene, Sensor
from .sensors.tdoa import TdoaSensor
from .window import Window

ITERATIONS = 4
VIEWPOINT_DEADBAND = 0.75  # sigmas
MIN_STATES = 3  # so that a slow radio's ranges are weighed again too
_SOLVE_SHARE = 0.74  # of the window between solves, so that each range is weighed again before it leaves
_SIDE_SIGMA = 0.05  # m
_CORRECTED_VARIANCE = 0.3**2  # m^2 and m^2/s^2
_JUMP = 0.5  # m; a larger correction counts as a reset
_POSITION_BY_VELOCITY = slice(3, 18, 7)  # in a flat 6 x 6 matrix
_HOVER_SPEED = 0.3  # m/s
_SHORTEST_STEP = 0.015  # s; a shorter one would make the normal equations ill-conditioned


class AdaptiveTracker(Tracker):
    def start(self, fix: Fix, imu: Inertial) -> None:
        config, layout = self.config, Layout()
        self._layout, self._imu, self._solved = layout, imu, -math.inf
        self._inertial = InertialSensor(layout, imu)
        # The biases come first, where the factors expect them.
        self._biases = Biases(layout, config, self.geometry, fix.bias, self.side is not None)
        self._radios = [
            kind(self._biases, self.geometry, Pattern.of(config)) for kind in (RadioSensor, TdoaSensor)
        ]
        self._shift: Array | None = None
        self._pace = Pace((fix.t - fix.inliers[0].t) / len(fix.inliers))
        self._due = -math.inf  # when a state may next be added
        self._antennas = AntennaSensor(layout, config, self._inertial, fix.inliers[-1].attitude)
        # The motion model comes first, since others add to its step.
        self._sensors: dict[str, Sensor] = {
            "imu": self._inertial,
            "antennas": self._antennas,
            "biases": self._biases,
            "limits": HeightLimits(),
        }
        self._sensors |= {kind.name: kind.sensor(layout) for kind in SENSORS if kind.topic_in(config)}
        self._describers = [s for s in self._sensors.values() if type(s).describe is not Sensor.describe]
        self._forward = np.eye(6)
        first, state = fix.inliers[0].t, layout.means.copy()
        state[VELOCITY] = fix.velocity
        state[POSITION] = bounded(fix.position + (first - fix.t) * fix.velocity, config)
        heading = self._antennas.block and self._antennas.block.start
        self.window = window = Window(first, state, layout.variances, heading, VIEWPOINT_DEADBAND)
        # Linearise at the fix's bias, while the prior expects none.
        window.states[0, self._biases.common] = window.newest[self._biases.common] = self.common_bias = (
            fix.bias
        )
        self._archive = Archive(layout.means, layout.variances, heading) if self.history.whole else None
        self._scene, self._started = Scene(config, window, self.remarks, imu), False
        self._inertial.densities = acceleration_densities(config)
        self._sensors["limits"].constrain(0.0, self._scene)
        for observation in fix.inliers:
            self.add(observation)
        self._absorb()
        self._attach()
        window.solve(20, converge=True)
        self._started = True
        imu.aligner.forget_ranged()

    def end(self) -> None:
        super().end()
        self._inertial.end(self._scene)
        if self._archive:
            self._attach()
            self._archive.keep(self.window, len(self.window.times))
            self.history.archives.append((self.retired, self._archive.positions_at))

    def retune(self, config: Config) -> None:
        self.config = self._scene.config = config

    def heed(self, checked: bool, out: Collection[Source]) -> None:
        self._scene.checked, self._scene.out = checked, out

    def correct(self, shift: Array, common_bias: float) -> bool:
        self._shift = shift
        self._biases.forget(common_bias)
        return True

    def add(self, observation: Observation) -> None:
        t = observation.t
        if t >= self._due:
            self._reach(t)
        self._radios[observation.other >= 0].hear(observation)
        self._pace.count += 1

    def aid(self, aid: Aid) -> bool | None:
        sensor = self._sensors[aid.sensor]
        if aid.sensor != "imu":
            self._reach(aid.t)
            return sensor.add(aid, self._scene)
        if aid.t - self.window.times[-1] > _SHORTEST_STEP:  # the IMU's steps set the states' times
            sensor.add(aid, self._scene)
            self._extend(aid.t)
        return self._imu.is_sound(aid.t)

    def estimate(self, t: float) -> Estimate:
        fresh = self._scene.sparse > 0.5 and any(radio.pending for radio in self._radios)
        self._absorb()
        if fresh:
            self._solve()
        window, side = self.window, self.side
        if side and side.depth(window.newest[POSITION]) < 0:
            if self._inertial.aligned:  # a reflection would contradict the IMU's steps
                window.attach_linear(
                    dict(enumerate(side.normal.tolist())),
                    side.normal.dot(side.point) - side.slack,
                    _SIDE_SIGMA,
                )
            else:
                self._solve()
        estimate = self._predicted(t)
        for sensor in self._describers:
            sensor.describe(estimate, self._scene)
        self.heading_is_stated = estimate.heading is None and self._imu.start_heading.alignment is not None
        if self._imu.leveller or estimate.heading is not None:
            orient(estimate, self._inertial, self._scene)
        heading, variance = estimate.heading, estimate.heading_variance
        self._scene.heading = None if heading is None or variance is None else (heading, variance)
        return estimate

    def positions_at(self, t: list[float]) -> Iterable[Array]:
        times, states = self.window.times, self.window.states
        states[-1] = self.window.newest
        indices = [max(bisect_right(times, moment) - 1, 0) for moment in t]
        ages, chosen = np.array([moment - times[k] for moment, k in zip(t, indices)]), states[indices]
        return chosen[:, POSITION] + ages[:, None] * chosen[:, VELOCITY]

    @property
    def speed(self) -> float:
        return self.window.speed

    @property
    def fuses_imu(self) -> bool:
        return self._inertial.aligned

    def biases(self) -> dict[int, float]:
        return self._biases.by_anchor(self.window.newest)

    def _predicted(self, t: float) -> Estimate:
        window, forward, inertial = self.window, self._forward, self._inertial
        forward.ravel()[_POSITION_BY_VELOCITY] = age = t - window.times[-1]
        motion = forward.dot(window.newest[MOTION])
        if inertial.aligned:
            x, y, z = inertial.acceleration(age)
            motion += (
                0.5 * age * age * x,
                0.5 * age * age * y,
                0.5 * age * age * z,
                age * x,
                age * y,
                age * z,
            )
        covariance = forward.dot(window.covariance[MOTION, MOTION]).dot(forward.T)
        x, y, z = inertial.densities if self._imu.is_sound(t) else acceleration_densities(self.config)
        age, cube = abs(age), abs(age) ** 3 / 3
        covariance.ravel()[::7] += (cube * x, cube * y, cube * z, age * x, age * y, age * z)
        position = bounded(motion[POSITION], self.config)
        return Estimate(
            t, position, covariance[POSITION, POSITION], motion[VELOCITY], covariance[VELOCITY, VELOCITY]
        )

    def _reach(self, t: float) -> None:
        """Adds a state at `t` if the newest is old enough, and no step of the IMU is about to."""
        dt, period = t - self.window.times[-1], self.config.state_period
        # Under 1, so that a radio at the state rate may jitter.
        if dt >= 0.95 * period and not (self._started and -MAX_GAP < t - self._imu.t < period + MAX_GAP):
            self._extend(t)

    def _extend(self, t: float) -> None:
        """Solves the window, adds a state at `t`, and drops those that the window has passed."""
        window, scene = self.window, self._scene
        solves = self._started and t - self._solved >= _SOLVE_SHARE * self.config.adaptive.window
        scene.may_be_mirrored = self.side is not None and not self.side.is_known
        scene.sparse = self._pace.advance(t - window.times[-1])
        self._absorb(update=not solves)
        self._attach()
        if solves:
            self._solved = t
            if window.is_unsolved:
                self._solve()
            self._drop_passed(t)
        step, scene.is_corrected = self._layout.step(t - window.times[-1]), self._shift is not None
        for sensor in self._sensors.values():
            sensor.shape(step, t, scene)
        if self._shift is not None:
            step.offset[POSITION] += self._shift
            # A track that had left its place was moving wrongly too.
            step.covariance[MOTION, MOTION] += max(
                _CORRECTED_VARIANCE, self._shift.dot(self._shift) / 4
            ) * np.eye(6)
            self.jumps += bool(lengths(self._shift) > _JUMP)
            self._shift, self.residuals = None, []
        if self.side is None:  # near a plane of anchors the height jitters at any speed
            window.deadband = VIEWPOINT_DEADBAND / (1 + (window.speed / _HOVER_SPEED) ** 2)
        window.extend(t, step)
        self._due = t + 0.95 * self.config.state_period
        for sensor in self._sensors.values():
            sensor.constrain(step.dt, scene)
        self.common_bias = float(window.newest[self._biases.common])

    def _drop_passed(self, t: float) -> None:
        """All that the window will have passed by the next solve."""
        window, usual = self.window, self.config.adaptive.window
        length = max(usual, self._pace.shortest_window) - _SOLVE_SHARE * usual
        count = min(bisect_right(window.times, t - length) - 1, len(window.times) - MIN_STATES)
        if count > 0:
            self.retire(window.times[count])
            self._inertial.learn_from(count, self._scene)
            if self._archive:
                self._archive.keep(window, count)
            window.drop_oldest(count)

    def _attach(self) -> None:
        for radio in self._radios:
            radio.attach(self._scene)

    def _absorb(self, update: bool = True) -> None:
        for radio in self._radios:
            if not (pending := radio.pending):
                continue
            t, scene = pending[-1].t, self._scene
            self._antennas.stated = pending[-1].attitude
            acceleration = self._inertial.acceleration(t - self.window.times[-1])
            if scene.config.pattern.tag:
                scene.attitude = self._inertial.attitude(t, scene) if self._inertial.has_heading else None
            offsets = self._antennas.offsets(t, scene)
            self.residuals += radio.absorb(scene, offsets, acceleration, update)

    def _solve(self) -> None:
        self._attach()
        self.window.solve(ITERATIONS)
        if self.side and not self._inertial.aligned and self.side.depth(self.window.newest[POSITION]) < 0:
            self.window.reflect(self.side.mirror, self.side.point)
