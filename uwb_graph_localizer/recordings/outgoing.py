"""Measurements as the fields of standard messages, for bags and for the live simulator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Quaternion, Vector
from ..measurements import Height, Imu, Measurement, Range
from ..messages.field_map import TAG_SEPARATOR
from ..messages.stamps import nanoseconds
from .trajectory import Trajectory

Fields = dict[str, Any]
Entry = tuple[float, str, Fields]  # when to send, the topic, the message
TOPICS = {
    "uwb/range": "sensor_msgs/msg/Range",
    "imu/data": "sensor_msgs/msg/Imu",
    "height": "sensor_msgs/msg/Range",
    "odometry": "nav_msgs/msg/Odometry",
    "truth": "geometry_msgs/msg/PoseStamped",
}
_NOT_MEASURED = (-1.0, *[0.0] * 8)


def message_fields(measurement: Measurement, t: float) -> tuple[str, Fields]:
    """The topic, and the fields that differ from the type's defaults."""
    if isinstance(measurement, Range):
        link = measurement.anchor + (TAG_SEPARATOR + measurement.tag if measurement.tag else "")
        return "uwb/range", _range(t, link, measurement.distance) | {
            "variance": _float32(measurement.variance or 0.0)
        }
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


def _range(t: float, frame: str, distance: float) -> Fields:
    return {"header": header(t, frame), "range": _float32(distance), "max_range": math.inf}


def _float32(value: float) -> float:
    return float(value) if abs(value) < 3e38 else math.nan


def _named(values: tuple[float, ...]) -> Fields:
    return dict(zip("xyzw", map(float, values)))
