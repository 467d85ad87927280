"""sensor_msgs/Imu from and to its bytes. The message's Python objects would cost ten times as much."""

from __future__ import annotations

import struct

from ..measurements import Imu
from .stamps import nanoseconds

_LITTLE_ENDIAN_CDR = b"\0\1"
_HEADER = struct.Struct("<4xiII")
_OWN_HEADER = struct.Struct("<4siII12s")
_VALUES = struct.Struct("<37d")
_UNKNOWN = (0.0,) * 9  # as a covariance
_NOT_MEASURED = (-1.0, *_UNKNOWN[1:])


def decode(data: bytes) -> Imu | None:
    """With the header's stamp. None for another encoding, which is left to ROS."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return None
    sec, nanosec, name_length = _HEADER.unpack_from(data)
    v = _VALUES.unpack_from(data, 4 + (12 + name_length + 7) // 8 * 8)  # aligned to 8 after the first 4
    # A covariance that starts with -1 says that the part is not measured.
    rates, force = None if v[16] == -1 else v[13:16], None if v[28] == -1 else v[25:28]
    return Imu(sec + nanosec * 1e-9, v[:4], rates, force, v[4:13])


def encode(sample: Imu) -> bytes:
    """In the frame base_link."""
    parts = (
        (
            sample.orientation or (0.0,) * 4,
            sample.orientation and (sample.orientation_covariance or _UNKNOWN),
        ),
        (sample.angular_velocity or (0.0,) * 3, sample.angular_velocity and _UNKNOWN),
        (sample.acceleration or (0.0,) * 3, sample.acceleration and _UNKNOWN),
    )
    values = [value for part, covariance in parts for value in (*part, *(covariance or _NOT_MEASURED))]
    return _OWN_HEADER.pack(
        _LITTLE_ENDIAN_CDR, *divmod(nanoseconds(sample.t), 10**9), 10, b"base_link"
    ) + _VALUES.pack(*values)
