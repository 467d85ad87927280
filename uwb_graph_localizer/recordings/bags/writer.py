"""A Recording as a ROS 2 bag of standard messages."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from ...config.files import parameter_text
from ...config.schema import RadioSettings
from ...config.values import updated
from ...messages.stamps import nanoseconds
from ...tracking.sources import SENSORS
from ...tracking.sources.fields import Fields
from .. import outgoing
from ..flights.shelf import SITE_FILE
from ..merging import arrival_times
from ..recording import Recording

_ZERO_BASED_START = 1000.0  # s; added to stamps that begin at 0, which ROS reads as unset
_CLOCK_STEP = 60.0  # s; a longer pause is a clock that was set, and a player must not wait for it


def write_bag(
    path: Path, recording: Recording, storage: str = "sqlite3", distribution: str = "jazzy"
) -> None:
    store, connections = get_typestore(Stores[f"ROS2_{distribution.upper()}"]), {}
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        for received, topic, fields in _entries(recording):
            kind = outgoing.TOPICS[topic]
            if topic not in connections:
                connections[topic] = writer.add_connection("/" + topic, kind, typestore=store)
            data = store.serialize_cdr(build(store, kind, fields), kind)
            writer.write(connections[topic], nanoseconds(received), data)
    topics = {sensor.setting: sensor.topic if sensor.topic in connections else "" for sensor in SENSORS}
    topics |= {f"moving_anchors.{name}.topic": "" for name in recording.config.moving_anchors}
    config = updated(
        replace(recording.config, radio=RadioSettings()), topics | {"imu.topic": "", "recorder.folder": ""}
    )
    (path / SITE_FILE).write_text(parameter_text(config, everything=False), encoding="utf-8")


def _entries(recording: Recording) -> Iterator[outgoing.Entry]:
    stamps = np.nan_to_num([m.t for m in recording.measurements]).clip(-1e12, 1e12)
    laps, times = arrival_times(stamps)
    shift = _ZERO_BASED_START if times[0] <= 0 else 0.0
    # Receipt never goes back, and stays distinct so that the order survives.
    steps = np.where((np.diff(laps) > 0) | (np.diff(times) > _CLOCK_STEP), 0.0, np.diff(times))
    elapsed = np.append(0.0, np.cumsum(steps))
    received = elapsed + shift + np.median((times - elapsed)[laps == 0])  # most are received when stamped
    spacing = 1e-6 * np.arange(len(received))
    received = np.maximum.accumulate(received - spacing) + spacing
    measured = (
        (at, *outgoing.message_fields(m, m.t + shift))
        for at, m in zip(received.tolist(), recording.measurements)
    )
    poses = outgoing.truth_entries(recording.truth, shift, recording.config.output.map_frame)
    return merge(measured, poses, key=lambda entry: entry[0])


def build(store: Typestore, kind: str, fields: Fields) -> Any:
    """A message from nested fields. What is not given is zero, and what the type lacks is left out."""
    return store.types[kind](
        **{name: _value(store, node, fields.get(name)) for name, node in store.fielddefs[kind][1]}
    )


def _value(store: Typestore, node: Any, given: Any) -> Any:
    kind, details = node
    if kind == Nodetype.NAME:
        return build(store, details, given or {})
    if given is not None:
        return given
    if kind == Nodetype.BASE:
        return "" if details[0] == "string" else 0
    return np.zeros(details[1])
