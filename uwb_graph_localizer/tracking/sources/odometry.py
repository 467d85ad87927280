"""Odometry: its mean velocity, turned by an estimated yaw, is the state's velocity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...config import Config
from ...estimate import Estimate
from ...graph import lie
from ...measurements import Odometry
from ..adaptive.layout import VZ, Layout, Step
from ..adaptive.sensors.sensor import Scene, Sensor
from ..adaptive.sensors.turned_velocity import TurnedVelocity, nearest_state
from ..inertial.preintegration import NO_TURN
from ..intake.attitude import rotation_if_valid
from ..observations import MAX_AGE, Displacement
from .fields import QUATERNION_COLUMNS, Fields, named, pose, quaternion, vector
from .kind import Moment, SensorKind, TrueFlight

_INTERVAL = 0.05  # s; odometry is summed over at least this, which averages out its jitter
_MAX_SPEED = 40.0  # m/s; faster is a reset of the odometry
_SIMULATED_YAW = 0.7  # rad from the odometry frame to the anchor frame
_SCALE_SIGMA = 0.03
_YAW_DRIFT = 0.02  # rad in a second
# Times the stated noise. Its errors add up, and would be mistaken for the ranges' drifting biases.
_LEVEL_CAUTION = 1.5
_VERTICAL_CAUTION = 5.0
_PAUSE = 3.0  # s
_MOVING_SPEED = 0.3  # m/s; odometry that reads exactly 0 then is frozen


class OdometryScreen:
    def __init__(self) -> None:
        self._start: Odometry | None = None

    def take(self, measured: Odometry, moment: Moment) -> Displacement | None:
        start, rotation = self._start, moment.rotation
        if start is not None and 0 <= measured.t - start.t < 0.99 * _INTERVAL:
            return None
        self._start = measured
        if start is None or not 0 < (duration := measured.t - start.t) < MAX_AGE:
            return None
        velocity = [(end - begin) / duration for end, begin in zip(measured.position, start.position)]
        if (
            not any(velocity)
            and measured.velocity is not None
            and 0 < math.hypot(*measured.velocity) < _MAX_SPEED
        ):
            rotation = rotation_if_valid(measured.orientation) if rotation is None else rotation
            if rotation is None:
                return None
            velocity = np.dot(rotation, measured.velocity).tolist()
        return Displacement(measured.t, duration, velocity) if math.hypot(*velocity) < _MAX_SPEED else None


class OdometrySensor(Sensor):
    def __init__(self, layout: Layout) -> None:
        self._velocity = TurnedVelocity(layout, "odometry", _SCALE_SIGMA, _YAW_DRIFT)
        self._frozen = -math.inf

    def add(self, moved: Displacement, scene: Scene) -> bool | None:
        if not any(moved.velocity) and scene.window.speed > _MOVING_SPEED:
            self._frozen = moved.t
            scene.remarks.notify("odometry", "the odometry is set aside while the ranges contradict it")
        if moved.t - self._frozen < _PAUSE:
            return False
        x, y, z = moved.velocity
        sigma = scene.config.odometry.sigma * math.sqrt(max(0.1 / moved.duration, 1.0))
        if not scene.may_be_mirrored:
            index = nearest_state(scene.window, moved.t - 0.49 * moved.duration)
            scene.window.attach_linear({VZ: 1.0}, z, _VERTICAL_CAUTION * sigma, index)
        return self._velocity.add(moved.t, moved.duration, complex(x, y), _LEVEL_CAUTION * sigma, scene)

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        self._velocity.shape(step, scene)

    def constrain(self, dt: float, scene: Scene) -> None:
        self._velocity.constrain(scene.window)

    def describe(self, estimate: Estimate, scene: Scene) -> None:
        estimate.odometry_yaw = self._velocity.yaw(scene.window)


def _of_message(message: Any, t: float) -> Odometry:
    body = message.pose.pose
    return Odometry(
        t, vector(body.position), quaternion(body.orientation), vector(message.twist.twist.linear)
    )


def _fields(measured: Odometry) -> tuple[str, Fields]:
    return "odom", {
        "child_frame_id": "base_link",
        "pose": {"pose": pose(measured.position, measured.orientation)},
        "twist": {"twist": {"linear": named(measured.velocity)}},
    }


def _of_row(row: Sequence[float]) -> Odometry:
    t, x, y, z, qx, qy, qz, qw = row
    return Odometry(t, (x, y, z), (qx, qy, qz, qw))


def _simulate(flight: TrueFlight, random: np.random.Generator, config: Config) -> Sequence[Odometry]:
    """Turned against the anchor frame, 2 % too long, and drifting."""
    t, stamps = flight.times(20.0, 0.6)
    into_odometry = lie.yaw_rotation(-_SIMULATED_YAW)
    drift = np.cumsum(random.normal(0, 0.002, (len(t), 3)), axis=0)
    positions = 1.02 * (flight.positions(t) - flight.positions(t[:1])) @ into_odometry.T + drift
    return [
        Odometry(stamp, tuple(position), lie.quaternion_of(into_odometry @ rotation))
        for stamp, position, rotation in zip(stamps, positions.tolist(), flight.rotations(t))
    ]


KIND = SensorKind(
    measurement=Odometry,
    label="odometry",
    section="odometry",
    topic="odometry",
    message_type="nav_msgs/msg/Odometry",
    of_message=_of_message,
    fields=_fields,
    file="odometry.tum",
    columns=("t", "x", "y", "z", *QUATERNION_COLUMNS),
    of_row=_of_row,
    row=lambda m: (m.t, *m.position, *(m.orientation or NO_TURN)),
    screen=OdometryScreen,
    sensor=OdometrySensor,
    simulate=_simulate,
)
