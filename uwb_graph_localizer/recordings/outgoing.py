"""Measurements as the fields of standard messages, for bags and for the live simulator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Quaternion, Vector
from ..estimate import UNKNOWN_VARIANCE
from ..measurements import AnchorPose, Height, Imu, Measurement, Range, Tdoa
from ..messages.field_map import PAIR_SEPARATOR, TAG_SEPARATOR
from ..messages.stamps import nanoseconds
from ..messages.standard import MOVING_ANCHORS
from .trajectory import Trajectory

Fields = dict[str, Any]
Entry = tuple[float, str, Fields]  # when to send, the topic, the message
TOPICS = {
    "uwb/range": "sensor_msgs/msg/Range",
    "imu/data": "sensor_msgs/msg/Imu",
    "height": "sensor_msgs/msg/Range",
    "odometry": "nav_msgs/msg/Odometry",
    MOVING_ANCHORS: "nav_msgs/msg/Odometry",
    "truth": "geometry_msgs/msg/PoseStamped",
}
_NOT_MEASURED = (-1.0, *[0.0] * 8)


def message_fields(measurement: Measurement, t: float) -> tuple[str, Fields]:
    """The topic, and the fields that differ from the type's defaults."""
    if isinstance(measurement, Range):
        return "uwb/range", _radio(t, measurement.anchor, measurement.distance, measurement)
    if isinstance(measurement, Tdoa):
        pair = measurement.anchor_a + PAIR_SEPARATOR + measurement.anchor_b
        return "uwb/range", _radio(t, pair, measurement.difference, measurement) | {"min_range": -math.inf}
    if isinstance(measurement, AnchorPose):
        return MOVING_ANCHORS, _anchor_pose(t, measurement)
    if isinstance(measurement, Height):
        return "height", _range(t, "base_link", measurement.distance)
    if isinstance(measurement, Imu):
        fields: Fields = {"header": header(t, "base_link")}
        parts = {
            "orientation": (measurement.orientation, measurement.orientation_covariance),
            "angular_velocity": (measurement.angular_velocity, None),
            "linear_acceleration": (measurement.acceleration, None),
        }
        for name, (values, covariance) in parts.items():
            fields[name] = _named(values or ())
            fields[f"{name}_covariance"] = np.array(covariance or [0.0] * 9 if values else _NOT_MEASURED)
        return "imu/data", fields
    return "odometry", {
        "header": header(t, "odom"),
        "child_frame_id": "base_link",
        "pose": {"pose": pose(measurement.position, measurement.orientation or (0, 0, 0, 1))},
        "twist": {"twist": {"linear": _named(measurement.velocity or ())}},
    }


def truth_entries(truth: Trajectory | None, shift: float, frame: str) -> Iterator[Entry]:
    for t, position, quaternion in (
        zip((truth.t + shift).tolist(), truth.positions, truth.quaternions) if truth else ()
    ):
        yield t, "truth", {"header": header(t, frame), "pose": pose(position, quaternion)}


def header(t: float, frame: str) -> Fields:
    sec, nanosec = divmod(nanoseconds(t), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def pose(position: Vector, orientation: Quaternion) -> Fields:
    return {"position": _named(position), "orientation": _named(orientation)}


def _radio(t: float, link: str, value: float, measured: Range | Tdoa) -> Fields:
    link += TAG_SEPARATOR + measured.tag if measured.tag else ""
    return _range(t, link, value) | {"variance": _float32(measured.variance or 0.0)}


def _anchor_pose(t: float, measured: AnchorPose) -> Fields:
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = np.reshape(measured.covariance or [0.0] * 9, (3, 3))
    covariance[5, 5] = measured.yaw_variance if measured.orientation else UNKNOWN_VARIANCE
    body = pose(measured.position, measured.orientation or (0, 0, 0, 1))
    return {
        "header": header(t, "map"),
        "child_frame_id": measured.anchor,
        "pose": {"pose": body, "covariance": covariance.ravel()},
    }


def _range(t: float, frame: str, distance: float) -> Fields:
    return {"header": header(t, frame), "range": _float32(distance), "max_range": math.inf}


def _float32(value: float) -> float:
    return float(value) if abs(value) < 3e38 else math.nan


def _named(values: tuple[float, ...]) -> Fields:
    return dict(zip("xyzw", map(float, values)))
