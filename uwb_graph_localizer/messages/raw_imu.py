"""sensor_msgs/Imu from its bytes. Building the message's Python objects would cost ten times as much."""

from __future__ import annotations

import struct

from ..measurements import Imu

_LITTLE_ENDIAN_CDR = b"\0\1"
_HEADER, _VALUES = struct.Struct("<4xiII"), struct.Struct("<37d")


def decode(data: bytes) -> Imu | None:
    """With the header's stamp. None for another encoding, which is left to ROS."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return None
    sec, nanosec, name_length = _HEADER.unpack_from(data)
    v = _VALUES.unpack_from(data, 4 + (12 + name_length + 7) // 8 * 8)  # aligned to 8 after the first 4
    # A covariance that starts with -1 says that the part is not measured.
    rates, force = None if v[16] == -1 else v[13:16], None if v[28] == -1 else v[25:28]
    return Imu(sec + nanosec * 1e-9, v[:4], rates, force, v[4:13])
