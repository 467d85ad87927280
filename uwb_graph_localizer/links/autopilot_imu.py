"""Joins an autopilot's attitude and inertial messages into IMU samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Quaternion, Vector
from ..config import Config
from ..graph import lie
from ..measurements import Imu
from . import frames

_FRESH = 0.5  # s


class AutopilotImu:
    """Takes forward-right-down and north-east-down; gives forward-left-up and east-north-up."""

    def __init__(self) -> None:
        self.orientation: Quaternion | None = None  # the newest
        self._orientation_time = self._inertial_time = -math.inf

    @property
    def heading(self) -> float:
        """rad, clockwise from north; NaN until an attitude has come."""
        return frames.ned_angles(self.orientation)[2] if self.orientation else math.nan

    def attitude(self, t: float, wxyz: Sequence[float], rates: Vector | None = None) -> Imu | None:
        """A sample only while no inertial message comes to carry the attitude."""
        self.orientation, self._orientation_time = frames.enu_quaternion(wxyz), t
        if abs(t - self._inertial_time) < _FRESH:
            return None
        return Imu(t, self.orientation, rates and frames.flu_vector(*rates))

    def inertial(self, t: float, rates: Vector, force: Vector) -> Imu:
        self._inertial_time, age = t, t - self._orientation_time
        rates, orientation = frames.flu_vector(*rates), self.orientation if abs(age) < _FRESH else None
        if orientation and math.isfinite(sum(rates)):
            orientation = lie.quaternion_product(orientation, lie.quaternion_exp([age * w for w in rates]))
        return Imu(t, orientation, rates, frames.flu_vector(*force))


def as_mounted(sample: Imu, config: Config) -> Imu:
    """What an IMU with the configured mounting and yaw offset would read.

    An autopilot reports the body itself, and its yaw counts from the north that `yaw_to_north` places.
    """
    yaw = config.output.yaw_to_north - config.imu.yaw_offset
    if not yaw and not any(config.imu.mount_rpy):
        return sample
    mount = lie.rpy_rotation(config.imu.mount_rpy)

    def turned(vector: Vector | None) -> Vector | None:
        return vector and tuple(np.dot(vector, mount).tolist())

    orientation = sample.orientation
    if orientation and 0.5 < math.hypot(*orientation) < 2.0:
        orientation = lie.quaternion_of(lie.yaw_rotation(yaw) @ lie.rotation_of(orientation) @ mount)
    return replace(
        sample,
        orientation=orientation,
        angular_velocity=turned(sample.angular_velocity),
        acceleration=turned(sample.acceleration),
    )
