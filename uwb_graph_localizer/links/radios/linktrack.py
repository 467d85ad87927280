"""Nooploop LinkTrack's binary frames: 0x55, a type, the fields, and the sum of all that."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from .frame import Frame

START, _TAG_FRAME, _TAG_LENGTH, _ANCHOR_ROLE, _MOST_NODES = 0x55, 0x01, 128, 1, 200


class _Layout(NamedTuple):
    """Offsets in bytes."""

    own_id: int
    clock: int
    inertial: int  # 0: none
    node_count: int = 0
    record_size: int = 0
    id_size: int = 1


_LAYOUTS = {
    _TAG_FRAME: _Layout(2, 108, 46),
    0x04: _Layout(5, 102, 40, 118, 13),
    0x05: _Layout(5, 6, 0, 20, 7),
    0x08: _Layout(5, 9, 0, 23, 10, 4),
}


class LinkTrack:
    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Frame]:
        buffer, frames, start = self._buffer + data, [], 0
        while (start := buffer.find(START, start)) >= 0:
            length = _length(buffer[start : start + 120])
            if start + length > len(buffer):
                break
            packet = buffer[start : start + length]
            if length and sum(packet[:-1]) & 0xFF == packet[-1]:
                frames.append(_frame(packet))
                start += length
            else:
                start += 1
        self._buffer = buffer[start:] if start >= 0 else b""
        return frames


def _length(head: bytes) -> int:
    """Of the frame that begins so, or more than has come if that cannot be told yet. 0: it is no frame."""
    if len(head) < 5:
        return 5
    if (layout := _LAYOUTS.get(head[1])) is None:
        return 0
    if head[1] == _TAG_FRAME:
        return _TAG_LENGTH * (head[3] <= 2)  # the sum is only a byte, so the role is checked too
    length = int.from_bytes(head[2:4], "little")
    count, rest = divmod(length - layout.node_count - 2, layout.record_size)
    fits = (
        not rest
        and 0 <= count <= _MOST_NODES
        and (len(head) <= layout.node_count or head[layout.node_count] == count)
    )
    return length * fits


def _frame(packet: bytes) -> Frame:
    layout = _LAYOUTS[packet[1]]

    def id_at(at: int) -> int:
        return int.from_bytes(packet[at : at + layout.id_size], "little")

    if packet[1] == _TAG_FRAME:
        slots = [(k, 22 + 3 * k) for k in range(8)]
    else:
        records = range(layout.node_count + 1, len(packet) - 1, layout.record_size)
        slots = [(id_at(at + 1), at + 1 + layout.id_size) for at in records if packet[at] == _ANCHOR_ROLE]
    lengths = ((k, int.from_bytes(packet[at : at + 3], "little", signed=True)) for k, at in slots)
    frame = Frame([(str(k), mm / 1000) for k, mm in lengths if mm > 0], str(id_at(layout.own_id)))
    frame.clock = struct.unpack_from("<I", packet, layout.clock)[0] / 1000
    if layout.inertial:
        p, q, r, x, y, z = struct.unpack_from("<6f", packet, layout.inertial)
        if 0 < math.hypot(p, q, r, x, y, z) < 1e4:  # models without an IMU send zeros
            frame.inertial = (p, q, r), (x, y, z)
    return frame
