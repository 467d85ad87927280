"""The IMU as the motion model: attitude and biases as states, and a preintegrated factor between states."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Quaternion, Vector
from ....graph import lie
from ...inertial.imu import Inertial
from ...inertial.preintegration import FORCE_BIAS, GRAVITY, RATE_BIAS, TURN, V, propagate
from ...inertial.stream import InertialStep
from ..agility import Agility
from ..layout import MOTION, VELOCITY, VX, VZ, Layout, Step
from ..motion import acceleration_densities, coast
from ..pull import Pull
from .sensor import Scene, Sensor

TILT_SIGMA = 0.05  # rad, of the leveller
_FORCE_BIAS_SIGMA = 0.15  # m/s^2, of a calibrated MEMS accelerometer
_RATE_BIAS_SIGMA = 0.004  # rad/s
_BIAS_TIME = 300.0  # s
_FORCE_NOISE = 0.04**2  # m^2/s^3, for all that the model leaves out
_RATE_NOISE = 0.003**2  # rad^2/s
_NOISE_SHARE = 0.5  # of the samples' own scatter; the rest is vibration, which averages out
_AGILITY_TIME = 1.5  # s for which an acceleration lasts
_LEAST_AGILITY = 0.03  # share of the configured acceleration density
_REVEALING = 0.1  # m/s^2; less says nothing of the heading, since noise and tilt look the same
_LOST_YAW = 0.6**2  # rad^2
_USUAL_PULL, _CLEAN_PULL = (5.0, 1.0), (1.0, 6.0)  # each times its variance, and 1/s
_FORGIVEN_AFTER = 5.0  # s
_CLEAN = 0.01  # share of the ranges rejected
_POOR_MATCH = 0.1  # m^2/s^3 left unexplained
_ON_TRIAL = 0.03  # m^2/s^3 that count as unexplained at first
_STALE = 0.25  # s since the last sample
_CONTRADICTED = 60.0  # squared sigmas
_RESTING_RATE_SIGMA = 0.02  # rad/s, of one step


class InertialSensor(Sensor):
    """Until the heading is found, the IMU only tells how hard the vehicle is accelerating.

    Without an IMU, that is learnt from the ranges.
    """

    def __init__(self, layout: Layout, imu: Inertial) -> None:
        self.aligned = False
        self.densities: Vector = (0.0, 0.0, 0.0)  # of the acceleration that the motion model leaves out
        self._layout, self._imu = layout, imu
        self._block: slice | None = None  # claimed when it is first needed
        self._attitude: Quaternion = (0.0, 0.0, 0.0, 1.0)  # that the newest state's error counts from
        self._offset = [0.0] * 3  # gravity and bias, as an acceleration in the anchor frame
        self._acceleration = [0.0] * 3  # over the last step
        self._shaken = -math.inf  # when the ranges last contradicted it
        self._unexplained = np.zeros(3)  # densities, m^2/s^3, by which the ranges have had to correct it
        self._misfit = 0.0  # recent share of the time for which they were large
        self._steady = 0j  # the level acceleration, smoothed
        self._step: InertialStep | None = None
        self._pull = Pull(VELOCITY)
        self._agilities = [Agility(axes, _LEAST_AGILITY, 1.0) for axes in (slice(VX, VZ), slice(VZ, VZ + 1))]

    def add(self, step: InertialStep, scene: Scene) -> bool:
        self._step = step
        return True

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        inertial, self._step = self._step, None
        if self.aligned:
            joins = inertial and inertial.follows and abs(inertial.change.duration - step.dt) < 1e-4
            self.aligned = bool(joins) and not self._imu.fault and self._is_trusted(step.dt, scene)
            if not joins:  # the samples were only late, so the gyroscope still has the heading
                self._imu.resume(math.sqrt(scene.window.covariance.diagonal()[self._block][2]))
        if self.aligned and inertial:
            self._propagate(step, inertial, scene)
            return
        self.densities = self._agility(t, step.dt, scene)
        coast(step, self.densities, scene.sparse)
        if self._block:
            step.wander(self._block, 0.0, self._layout.variances[self._block])

    def constrain(self, dt: float, scene: Scene) -> None:
        window, leveller = scene.window, self._imu.leveller
        if not self.aligned:
            for agility in self._agilities:
                agility.pull.expect(window)
        if leveller is None or self._imu.t != window.times[-1]:
            return
        if self.aligned:
            self._imu.note(self._corrected(scene))
            self._imu.reexamine()
            if leveller.rest > 1.0 and self._block:
                window.attach_linear({self._block.stop - 1: 1.0}, leveller.rate_bias[2], _RESTING_RATE_SIGMA)
        elif found := self._imu.alignment():
            self._begin(*found, scene)
        if self.aligned:
            self._pull.expect(window)

    def learn_from(self, count: int, scene: Scene) -> None:
        """The states that are about to leave the window show the motion that the IMU is examined on."""
        if self._imu.leveller and scene.checked:
            for t, (x, y) in zip(scene.window.times, scene.window.states[:count, :2].tolist()):
                self._imu.aligner.add_ranged(t, complex(x, y))

    def acceleration(self, age: float) -> list[float]:
        """The mean since the newest state, by the samples that have come."""
        if not self.aligned:
            return [0.0] * 3
        change = self._imu.stream.change
        span, pushed = max(age, change.duration, 1e-3), lie.rotated(self._attitude, change.velocity)
        return [
            (push + offset * change.duration + last * (span - change.duration)) / span
            for push, offset, last in zip(pushed, self._offset, self._acceleration)
        ]

    @property
    def has_heading(self) -> bool:
        return self.aligned or self._imu.start_heading.alignment is not None

    def attitude(self, t: float, scene: Scene) -> Quaternion | None:
        """The body's, now. Its yaw is arbitrary unless the sensor has a heading."""
        imu = self._imu
        if imu.leveller is None or not (imu.is_upright and imu.is_sound(t)):
            return None
        if t - imu.t - imu.stream.change.duration > _STALE:
            return None
        attitude = self._corrected(scene) if self.aligned else imu.leveller.attitude
        if stated := imu.start_heading.alignment:
            attitude = lie.turned_by_yaw(attitude, stated.yaw)
        return lie.quaternion_product(attitude, imu.stream.change.turn)

    def variances(self, scene: Scene) -> list[float]:
        """Of the turns about the anchor frame's axes."""
        if not (self.aligned and self._block):
            stated = self._imu.start_heading.alignment
            return [TILT_SIGMA**2, TILT_SIGMA**2, stated.sigma**2 if stated else math.inf]
        return scene.window.covariance.diagonal()[self._block][:3].tolist()

    def end(self, scene: Scene) -> None:
        if self.aligned:
            self._imu.resume(math.sqrt(self.variances(scene)[2]))

    def _corrected(self, scene: Scene) -> Quaternion:
        error = scene.window.newest[self._block][:3].tolist()
        return lie.quaternion_product(lie.quaternion_exp(error), self._attitude)

    def _agility(self, t: float, dt: float, scene: Scene) -> Vector:
        configured, leveller = acceleration_densities(scene.config), self._imu.leveller
        if "imu" in scene.out or t - self._shaken < 2.0:
            return configured
        if leveller is None or not self._imu.is_sound(t):
            # Ranges that are sparse or doubtful would show a manoeuvre too late.
            least = 1.0 if dt > _STALE + scene.config.state_period or not scene.checked else scene.sparse
            level, vertical = (max(agility.learn(scene.window, dt), least) for agility in self._agilities)
            return configured[0] * level, configured[1] * level, configured[2] * vertical
        powers = leveller.level_power, leveller.level_power, leveller.vertical_power
        x, y, z = (
            min(most * _LEAST_AGILITY + _AGILITY_TIME * power, most)
            for power, most in zip(powers, configured)
        )
        return x, y, z

    def _begin(self, attitude: Quaternion, yaw_sigma: float, scene: Scene) -> None:
        window, leveller = scene.window, self._imu.leveller
        assert leveller is not None
        if self._block is None:
            start = self._layout.claim("attitude", 3, TILT_SIGMA).start
            self._layout.claim("accelerometer bias", 3, _FORCE_BIAS_SIGMA, _BIAS_TIME)
            self._block = slice(
                start, self._layout.claim("gyroscope bias", 3, _RATE_BIAS_SIGMA, _BIAS_TIME).stop
            )
            self._indices = np.r_[MOTION, self._block]
            self._square = np.ix_(self._indices, self._indices)
            window.grow(self._layout.variances[self._block])
        mean, variances = np.zeros(9), self._layout.variances[self._block].copy()
        mean[3:6] = lie.rotated(lie.conjugate(attitude), (0.0, 0.0, leveller.gravity - GRAVITY))
        mean[6:], variances[2] = leveller.rate_bias, (1.5 * yaw_sigma) ** 2
        window.start_afresh(self._block, mean, variances)
        self.aligned, self._attitude, self._usual_biases = True, attitude, mean[3:]
        self._offset, self._acceleration = [0.0, 0.0, -leveller.gravity], [0.0] * 3
        self._unexplained = np.maximum(self._unexplained, _ON_TRIAL)
        self._pull.forget()

    def _is_trusted(self, dt: float, scene: Scene) -> bool:
        """The ranges' corrections of the velocity must be as small as the model expects."""
        window, pull = scene.window, self._pull
        pull.compare(window, dt)
        # Clean ranges are a sharper witness than those among which some had to be rejected.
        usual, rate = _CLEAN_PULL if scene.rejections < _CLEAN else _USUAL_PULL
        excess = rate * (pull.size**2 - usual * pull.variance)
        self._unexplained = np.maximum(excess, self._unexplained * math.exp(-dt / _FORGIVEN_AFTER))
        self._misfit += dt / _FORGIVEN_AFTER * ((self._unexplained[:2].max() > _POOR_MATCH) - self._misfit)
        if self._misfit > 0.95:
            scene.remarks.notify("imu match", "the IMU matches the motion poorly; check for a flipped axis")
        if (pull.size**2 / (pull.variance + 0.03**2)).sum() > _CONTRADICTED:
            self._imu.distrust()
            self._shaken = window.times[-1]
            return False
        return self.variances(scene)[2] < _LOST_YAW

    def _propagate(self, step: Step, inertial: InertialStep, scene: Scene) -> None:
        dt, state = step.dt, scene.window.newest[self._indices]
        moved, self._attitude, jacobian = propagate(state, self._attitude, inertial.change)
        self._acceleration = x, y, _ = ((moved[V] - state[V]) / dt).tolist()
        bias = lie.rotated(self._attitude, moved[FORCE_BIAS].tolist())
        self._offset = [-bias[0], -bias[1], -bias[2] - GRAVITY]
        self._steady += min(dt / 0.4, 1.0) * (complex(x, y) - self._steady)
        density = _FORCE_NOISE + _NOISE_SHARE * inertial.force_noise
        blur = _REVEALING**2 + 4 * density
        jacobian[: V.stop, TURN.stop - 1] *= max(1 - blur / (abs(self._steady) ** 2 + 1e-12), 0.0)
        doubt = acceleration_densities(scene.config) if "imu" in scene.out else 0.0
        self.densities = tuple((density + self._unexplained + doubt).tolist())
        coast(step, self.densities)
        assert self._block is not None
        step.wander(
            slice(self._block.start, self._block.start + 3),
            0.0,
            dt * (_RATE_NOISE + _NOISE_SHARE * inertial.rate_noise),
        )
        biases = slice(FORCE_BIAS.start, RATE_BIAS.stop)
        jacobian[biases, biases] *= math.exp(-dt / _BIAS_TIME)
        moved[biases] += (self._usual_biases - moved[biases]) * dt / _BIAS_TIME
        step.transition[self._square] = jacobian
        step.offset[self._indices] = moved - jacobian.dot(state)
