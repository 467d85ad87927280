"""Estimates as ROS messages, in REP 103's conventions."""

from __future__ import annotations

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus

from ..arrays import IDENTITY, Array
from ..config import Config
from ..config.geodetic import in_degrees
from ..estimate import UNKNOWN_VARIANCE, Estimate
from ..graph import lie
from ..links.frames import in_enu
from ..messages.stamps import nanoseconds, seconds

_GYRO_VARIANCE = 0.02**2  # (rad/s)^2
_REMEMBERED_STAMPS = 4096


class Stamps:
    """Gives a time back the exact stamp that it came with; a float loses the last 200 ns of Unix time."""

    def __init__(self) -> None:
        self._exact: dict[float, Time] = {}

    def remember(self, stamp: Time) -> None:
        self._exact[seconds(stamp)] = stamp
        if len(self._exact) > 2 * _REMEMBERED_STAMPS:
            self._exact = dict(list(self._exact.items())[-_REMEMBERED_STAMPS:])

    def __call__(self, t: float) -> Time:
        sec, nanosec = divmod(nanoseconds(t), 10**9)
        return self._exact.get(t) or Time(sec=sec, nanosec=nanosec)


def set_vector(target: Any, values: Any) -> None:
    for axis, value in zip("xyzw", values):
        setattr(target, axis, float(value))  # anything but a float is sent as garbage


def _stamped(message: Any, stamp: Time, frame: str) -> Any:
    message.header.stamp, message.header.frame_id = stamp, frame
    return message


def _set_pose(pose: Any, estimate: Estimate) -> None:
    set_vector(pose.position, estimate.position)
    set_vector(pose.orientation, estimate.orientation or (0, 0, 0, 1))


def _covariance(linear: Array | None, angular: Array | None) -> Array:
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = UNKNOWN_VARIANCE * IDENTITY if linear is None else linear
    matrix[3:, 3:] = UNKNOWN_VARIANCE * IDENTITY if angular is None else angular
    return (0.5 * (matrix + matrix.T)).ravel()


def pose_message(estimate: Estimate, stamp: Time, frame: str) -> PoseStamped:
    message = _stamped(PoseStamped(), stamp, frame)
    _set_pose(message.pose, estimate)
    return message


def covariance_message(
    estimate: Estimate, stamp: Time, frame: str, kind: Any = PoseWithCovarianceStamped
) -> Any:
    message = _stamped(kind(), stamp, frame)
    _set_pose(message.pose.pose, estimate)
    message.pose.covariance = _covariance(estimate.covariance, estimate.orientation_covariance)
    return message


def odometry_message(estimate: Estimate, stamp: Time, frame: str, child_frame: str) -> Odometry:
    """The twist is in the child frame. Without an orientation, that frame has the map's axes."""
    message = covariance_message(estimate, stamp, frame, Odometry)
    message.child_frame_id = child_frame
    into_body = IDENTITY if estimate.orientation is None else lie.rotation_of(estimate.orientation).T
    linear = angular = None
    if estimate.velocity is not None and estimate.velocity_covariance is not None:
        set_vector(message.twist.twist.linear, into_body @ estimate.velocity)
        linear = into_body @ estimate.velocity_covariance @ into_body.T
    if estimate.angular_velocity is not None:
        set_vector(message.twist.twist.angular, estimate.angular_velocity)
        angular = _GYRO_VARIANCE * IDENTITY
    message.twist.covariance = _covariance(linear, angular)
    return message


def fix_message(estimate: Estimate, stamp: Time, config: Config) -> NavSatFix:
    enu, message = in_enu(estimate, config.output.yaw_to_north), NavSatFix()
    place = in_degrees(tuple(enu.position.tolist()), config.mavlink.origin)
    message.latitude, message.longitude, message.altitude = place
    message.status.status = NavSatStatus.STATUS_FIX
    message.position_covariance = enu.covariance.ravel()
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return _stamped(message, stamp, config.output.base_frame)
