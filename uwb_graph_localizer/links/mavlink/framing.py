"""Cuts a byte stream into MAVLink messages."""

from __future__ import annotations

import re
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_START = re.compile(b"[\xfd\xfe]")
_HEADER = 10  # bytes that tell a frame's length and id, in either version


class Framer:
    """After a bad frame it looks again from the next byte. pymavlink's parser would skip the stated length,
    and with it the sound frames that follow a garbled byte."""

    def __init__(self) -> None:
        self.garbled = 0
        self._buffer = bytearray()
        self._decoder = mavlink.MAVLink(None)

    def feed(self, data: bytes) -> list[Any]:
        buffer, messages, start = self._buffer, [], 0
        buffer += data
        while match := _START.search(buffer, start):
            start = match.start()
            if len(buffer) - start < _HEADER:
                break
            length, identity = _length_and_id(buffer[start : start + _HEADER])
            if identity not in mavlink.mavlink_map:  # noise, or another dialect's: its checksum is unknown
                start += 1
                continue
            if len(buffer) - start < length:
                break
            try:
                messages.append(self._decoder.decode(buffer[start : start + length]))
                start += length
            except mavlink.MAVError:
                self.garbled += 1
                start += 1
        del buffer[: start if match else len(buffer)]
        return messages


def _length_and_id(header: bytearray) -> tuple[int, int]:
    if header[0] == mavlink.PROTOCOL_MARKER_V1:
        return header[1] + 8, header[5]
    signature = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN * (header[2] & mavlink.MAVLINK_IFLAG_SIGNED)
    return header[1] + 12 + signature, int.from_bytes(header[7:10], "little")
