"""Standard messages to measurements."""

from __future__ import annotations

import math
from typing import Any

from ..arrays import Quaternion, Vector
from ..measurements import Height, Imu, Odometry


def vector(message: Any) -> Vector:
    return message.x, message.y, message.z


def quaternion(message: Any) -> Quaternion:
    return message.x, message.y, message.z, message.w


def imu(message: Any, t: float) -> Imu:
    # A covariance that starts with -1 says that the part is not measured.
    rates = None if message.angular_velocity_covariance[0] == -1 else vector(message.angular_velocity)
    force = None if message.linear_acceleration_covariance[0] == -1 else vector(message.linear_acceleration)
    return Imu(
        t, quaternion(message.orientation), rates, force, tuple(message.orientation_covariance.tolist())
    )


def height(message: Any, t: float) -> Height:
    in_limits = message.min_range <= message.range <= (message.max_range or math.inf)
    return Height(t, message.range if in_limits else math.nan)


def odometry(message: Any, t: float) -> Odometry:
    pose = message.pose.pose
    return Odometry(
        t, vector(pose.position), quaternion(pose.orientation), vector(message.twist.twist.linear)
    )


def pose(message: Any) -> tuple[Vector, Quaternion] | None:
    """The pose in a message with a pose or transform field at any depth, or a stamped point."""
    while hasattr(message, "pose"):
        message = message.pose
    message = getattr(message, "transform", message)
    for place, turn in (("position", "orientation"), ("translation", "rotation"), ("point", "")):
        if hasattr(getattr(message, place, None), "z"):
            rotation = getattr(message, turn, None)
            orientation = quaternion(rotation) if hasattr(rotation, "w") else (0, 0, 0, 1)
            return vector(getattr(message, place)), orientation
    return None
