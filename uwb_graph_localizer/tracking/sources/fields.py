"""The parts of standard messages, as nested dictionaries and back. Messages are duck-typed."""

from __future__ import annotations

import math
from typing import Any

from ...arrays import Quaternion, Vector
from ..inertial.preintegration import NO_TURN

Fields = dict[str, Any]

QUATERNION_COLUMNS = "qx", "qy", "qz", "qw"


def vector(message: Any) -> Vector:
    return message.x, message.y, message.z


def quaternion(message: Any) -> Quaternion:
    return message.x, message.y, message.z, message.w


def named(values: tuple[float, ...] | None) -> Fields:
    return dict(zip("xyzw", map(float, values or ())))


def pose(position: Vector, orientation: Quaternion | None) -> Fields:
    return {"position": named(position), "orientation": named(orientation or NO_TURN)}


def distance(metres: float) -> Fields:
    """Of sensor_msgs/Range."""
    return {"range": float32(metres), "max_range": math.inf}


def float32(value: float) -> float:
    return float(value) if abs(value) < 3e38 else math.nan


def cells(values: tuple[float, ...] | None, count: int) -> tuple[object, ...]:
    """Of a table; empty where the part is missing."""
    return values or ("",) * count
