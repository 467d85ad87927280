"""Odometry: its mean velocity, turned by an estimated yaw, is the state's velocity."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...config import Config
from ...estimate import Estimate
from ...graph import lie
from ...measurements import Odometry
from ..adaptive.layout import VX, VY, VZ, Layout
from ..adaptive.sensors.sensor import Scene, Sensor
from ..inertial.preintegration import NO_TURN
from ..intake.attitude import rotation_if_valid
from ..observations import MAX_AGE, Displacement
from .fields import QUATERNION_COLUMNS, Fields, named, pose, quaternion, vector
from .kind import SensorKind, TrueFlight

_INTERVAL = 0.05  # s; odometry is summed over at least this, which averages out its jitter
_MAX_SPEED = 40.0  # m/s; faster is a reset of the odometry
_SIMULATED_YAW = 0.7  # rad from the odometry frame to the anchor frame
_YAW_TIME = 5000.0  # s
_PAUSE = 3.0  # s
_MOVING_SPEED = 0.3  # m/s; odometry that reads exactly 0 then is frozen
_YAW_KNOWN_VARIANCE = 0.2**2  # rad^2


class OdometryScreen:
    def __init__(self) -> None:
        self._start: Odometry | None = None

    def take(self, measured: Odometry, rotation: Array | None, config: Config) -> Displacement | None:
        start = self._start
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
        # As (cos, sin) a yaw enters linearly, needs no first guess and never wraps.
        self._cosine = layout.claim("odometry yaw", 2, 1.0, _YAW_TIME).start
        self._frozen = -math.inf

    def add(self, moved: Displacement, scene: Scene) -> bool:
        if not any(moved.velocity) and scene.window.speed > _MOVING_SPEED:
            self._frozen = moved.t
            scene.remarks.notify("odometry", "the odometry is set aside while the ranges contradict it")
        if moved.t - self._frozen < _PAUSE:
            return False
        window, cosine, sine = scene.window, self._cosine, self._cosine + 1
        index = max(bisect_right(window.times, moved.t - 0.49 * moved.duration) - 1, 0)
        x, y, z = moved.velocity
        sigma = scene.config.odometry.sigma * math.sqrt(max(0.1 / moved.duration, 1.0))
        window.attach_linear({VX: 1.0, cosine: -x, sine: y}, 0.0, sigma, index)
        window.attach_linear({VY: 1.0, cosine: -y, sine: -x}, 0.0, sigma, index)
        window.attach_linear({VZ: 1.0}, z, sigma, index)
        return True

    def describe(self, estimate: Estimate, scene: Scene) -> None:
        window, cosine = scene.window, self._cosine
        if window.covariance[cosine, cosine] <= _YAW_KNOWN_VARIANCE:
            estimate.odometry_yaw = math.atan2(window.newest[cosine + 1], window.newest[cosine])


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
