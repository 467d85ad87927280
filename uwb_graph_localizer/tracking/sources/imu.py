"""IMU samples. `inertial/` screens and integrates them, and `adaptive/sensors/inertial.py` fuses them."""

from __future__ import annotations

import numpy as np

from ...measurements import Imu
from .fields import QUATERNION_COLUMNS, Fields, cells, named
from .kind import Kind

IMU_PARTS = QUATERNION_COLUMNS, ("wx", "wy", "wz"), ("ax", "ay", "az")  # of a table; each may be missing
IMU_COLUMNS = [name for part in IMU_PARTS for name in part]
_NOT_MEASURED = (-1.0, *[0.0] * 8)  # as a covariance


def _fields(sample: Imu) -> tuple[str, Fields]:
    parts = {
        "orientation": (sample.orientation, sample.orientation_covariance),
        "angular_velocity": (sample.angular_velocity, None),
        "linear_acceleration": (sample.acceleration, None),
    }
    fields: Fields = {}
    for name, (values, covariance) in parts.items():
        fields[name] = named(values)
        fields[f"{name}_covariance"] = np.array((covariance or [0.0] * 9) if values else _NOT_MEASURED)
    return "base_link", fields


KIND = Kind(
    measurement=Imu,
    topic="imu/data",
    message_type="sensor_msgs/msg/Imu",
    fields=_fields,
    file="imu.csv",
    columns=("t", *IMU_COLUMNS),
    row=lambda m: (m.t, *cells(m.orientation, 4), *cells(m.angular_velocity, 3), *cells(m.acceleration, 3)),
)
