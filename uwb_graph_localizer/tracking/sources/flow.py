"""Optical flow from a downward camera. It needs the IMU, whose gyroscope takes the body's turning out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...config import Config
from ...graph import lie
from ...measurements import Flow
from ..adaptive.layout import VZ, Layout, Step, Z
from ..adaptive.sensors.sensor import Scene, Sensor
from ..adaptive.sensors.turned_velocity import TurnedVelocity
from ..observations import MAX_AGE, Sweep
from .fields import named
from .kind import Moment, SensorKind, TrueFlight

_INTERVAL = 0.1  # s over which samples are averaged
_FASTEST = 10.0  # rad/s; no such camera follows more
_NEAREST = 0.15  # m; nearer than this the floor is out of focus, and dark
_MIN_UPRIGHT = 0.8  # cosine of the largest tilt
_SCALE_SIGMA = 0.15  # of the lens, and the floor's distance
_YAW_DRIFT = 0.02  # rad in a second, of the gyroscope's frame
_MOUNTING_SIGMA = 0.1  # rad
_LEAST_SIGMA = 0.1  # m/s; the gyroscope and the camera are never quite in step


class FlowScreen:
    def __init__(self) -> None:
        self._began, self._rates = math.nan, list[complex]()

    def take(self, measured: Flow, moment: Moment) -> Sweep | None:
        turning = moment.attitude.angular_velocity if moment.attitude else None
        if turning is not None and math.hypot(measured.x, measured.y) < _FASTEST:
            self._rates.append(complex(measured.x + turning[1], measured.y - turning[0]))
        duration = measured.t - self._began
        if 0 <= duration < 0.95 * _INTERVAL and len(self._rates) < 1000:
            return None
        rates, self._began, self._rates = self._rates, measured.t, []
        if not (rates and 0 < duration < MAX_AGE):
            return None
        mean, height = sum(rates) / len(rates), moment.height
        z = height.z if height and abs(height.t - measured.t) < MAX_AGE else None
        return Sweep(measured.t, duration, (mean.real, mean.imag), z)


class FlowSensor(Sensor):
    """Its frame is the one that the IMU keeps level by itself."""

    def __init__(self, layout: Layout) -> None:
        self._velocity = TurnedVelocity(layout, "flow", _SCALE_SIGMA, _YAW_DRIFT)
        self._epoch = math.nan  # of that frame

    def add(self, sweep: Sweep, scene: Scene) -> bool | None:
        window, imu = scene.window, scene.imu
        if imu.leveller is None or not imu.is_sound(sweep.t):
            return None
        motion, attitude = imu.free_motion, imu.leveller.attitude
        if motion.epoch != self._epoch:
            self._velocity.forget()
            self._epoch = motion.epoch
        if scene.heading:
            self._velocity.hint = (
                scene.heading[0] - motion.yaw,
                math.sqrt(scene.heading[1] + _MOUNTING_SIGMA**2),
            )
        z, z_variance = (window.newest[Z], window.covariance[Z, Z]) if sweep.z is None else (sweep.z, 0.0)
        height, upright = z - scene.config.height_sensor.offset, lie.rotated(attitude, (0, 0, 1))[2]
        if height < _NEAREST or upright < _MIN_UPRIGHT:
            return None
        distance, rates = height / upright, complex(*sweep.rates)
        variance = (distance * scene.config.flow.sigma) ** 2 * _INTERVAL / sweep.duration
        sigma = math.sqrt(variance + _LEAST_SIGMA**2 + abs(rates) ** 2 * abs(z_variance))
        # The camera does not see the motion along its own axis, which the track's climb gives.
        forward, left, up = (lie.rotated(attitude, axis) for axis in np.eye(3).tolist())
        across = distance * (rates.real * np.array(forward) + rates.imag * np.array(left))
        x, y, _ = across + (window.newest[VZ] - across[2]) / upright * np.array(up)
        turn = math.remainder(motion.yaw - lie.yaw_of(attitude), math.tau)  # since the IMU's last step
        velocity = complex(x, y) * complex(math.cos(turn), math.sin(turn))
        return self._velocity.add(sweep.t, sweep.duration, velocity, sigma, scene)

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        self._velocity.shape(step, scene)

    def constrain(self, dt: float, scene: Scene) -> None:
        self._velocity.constrain(scene.window)


def _simulate(flight: TrueFlight, random: np.random.Generator, config: Config) -> Sequence[Flow]:
    """With 0.3 rad/s of noise in each sample, and 5 % too large."""
    t, stamps = flight.times(50.0, 0.5)
    rotations, rates = flight.rotations(t), flight.rates(t)
    velocities = (
        lie.apply(lie.transposed(rotations), flight.positions(t + 0.005) - flight.positions(t - 0.005)) / 0.01
    )
    distances = np.maximum(flight.positions(t)[:, 2] - config.height_sensor.offset, 0.05) / rotations[:, 2, 2]
    flows = 1.05 * velocities[:, :2] / distances[:, None] + rates[:, 1::-1] * (-1, 1)
    return list(map(Flow, stamps, *(flows + random.normal(0, 0.3, flows.shape)).T.tolist()))


KIND = SensorKind(
    measurement=Flow,
    label="optical flow",
    section="flow",
    topic="flow",
    message_type="geometry_msgs/msg/Vector3Stamped",
    of_message=lambda message, t: Flow(t, message.vector.x, message.vector.y),
    fields=lambda m: ("base_link", {"vector": named((m.x, m.y, 0.0))}),
    file="flow.csv",
    columns=("t", "flow_x", "flow_y"),
    of_row=lambda row: Flow(*row),
    row=lambda m: (m.t, m.x, m.y),
    screen=FlowScreen,
    sensor=FlowSensor,
    simulate=_simulate,
)
