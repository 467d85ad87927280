"""Ranges and time differences. `intake/screen.py` screens them, and `adaptive/sensors` has their factors."""

from __future__ import annotations

import math

from ...measurements import Range, Tdoa
from .fields import Fields, distance, float32
from .kind import Kind

TAG_SEPARATOR = "@"  # ANCHOR@TAG names both where a message has one id field
PAIR_SEPARATOR = ">"  # A>B is the distance to B less that to A
_TOPIC, _TYPE = "uwb/range", "sensor_msgs/msg/Range"


def _fields(link: str, value: float, measured: Range | Tdoa) -> tuple[str, Fields]:
    frame = link + TAG_SEPARATOR + measured.tag if measured.tag else link
    return frame, distance(value) | {"variance": float32(measured.variance or 0.0)}


def _difference_fields(measured: Tdoa) -> tuple[str, Fields]:
    frame, fields = _fields(
        measured.anchor_a + PAIR_SEPARATOR + measured.anchor_b, measured.difference, measured
    )
    return frame, fields | {"min_range": -math.inf}


RANGE = Kind(
    measurement=Range,
    topic=_TOPIC,
    message_type=_TYPE,
    fields=lambda m: _fields(m.anchor, m.distance, m),
    file="ranges.csv",
    columns=("t", "anchor_id", "range", "tag_id"),
    row=lambda m: (m.t, m.anchor, m.distance, m.tag),
)
TDOA = Kind(
    measurement=Tdoa,
    topic=_TOPIC,
    message_type=_TYPE,
    fields=_difference_fields,
    file="tdoa.csv",
    columns=("t", "anchor_a", "anchor_b", "difference", "tag_id"),
    row=lambda m: (m.t, m.anchor_a, m.anchor_b, m.difference, m.tag),
)
