"""Measurements as the fields of standard messages, for bags and for the live simulator."""

from __future__ import annotations

from collections.abc import Iterator

from ..measurements import Measurement
from ..messages.stamps import nanoseconds
from ..tracking.sources import KINDS, kind_of
from ..tracking.sources.fields import Fields, pose
from .trajectory import Trajectory

Entry = tuple[float, str, Fields]  # when to send, the topic, the message
TOPICS = {kind.topic: kind.message_type for kind in KINDS} | {"truth": "geometry_msgs/msg/PoseStamped"}


def relayed_topic(usual: str) -> str:
    """Where the node publishes an input that it has from the autopilot."""
    return "autopilot/" + usual.partition("/")[0]


def message_fields(measurement: Measurement, t: float) -> tuple[str, Fields]:
    """The topic, and the fields that differ from the type's defaults."""
    kind = kind_of(measurement)
    frame, fields = kind.fields(measurement)
    return kind.topic, fields | {"header": header(t, frame)}


def truth_entries(truth: Trajectory | None, shift: float, frame: str) -> Iterator[Entry]:
    if truth:
        for t, position, turn in zip(
            (truth.t + shift).tolist(), truth.positions.tolist(), truth.quaternions.tolist()
        ):
            yield t, "truth", {"header": header(t, frame), "pose": pose(position, turn)}


def header(t: float, frame: str) -> Fields:
    sec, nanosec = divmod(nanoseconds(t), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}
