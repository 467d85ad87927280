"""Bags with any message layout."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from uwb_graph_localizer import Range
from uwb_graph_localizer.messages.stamps import nanoseconds
from uwb_graph_localizer.recordings.outgoing import header

from .flights import flight

SITE = {"0": (3, -3, 0.5), "1": (3, 3, 2), "2": (-3, 3, 0.5), "3": (-3, -3, 2)}
STANDARD_RANGE = "sensor_msgs/msg/Range"


def ranges(duration=3, **scenario):
    return [
        m
        for m in flight({"anchors": SITE}, duration=duration, **scenario).measurements
        if isinstance(m, Range)
    ]


def range_entries(measured, topic="/uwb/range"):
    return [
        (r.t, topic, STANDARD_RANGE, {"header": header(r.t, r.anchor), "range": r.distance}) for r in measured
    ]


def write(path, entries, definitions=None, storage="sqlite3", store=None, compression=None):
    """Entries are (time, topic, type, fields). Definitions map types to fields that semicolons separate."""
    store = get_typestore(store or (Stores.ROS1_NOETIC if storage == "ros1" else Stores.ROS2_JAZZY))
    for name, text in (definitions or {}).items():
        store.register(get_types_from_msg(text.replace("; ", "\n"), name))
    if storage == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer, serialize = rosbag2.Writer(path, version=8, storage_plugin=plugin), store.serialize_cdr
    if compression:
        writer.set_compression(*compression)
    connections = {}
    with writer:
        writer.chunk_threshold = 2000  # bytes, so that a short ROS 1 bag has several chunks
        for t, topic, kind, fields in sorted(entries, key=lambda entry: entry[0]):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], nanoseconds(t), serialize(message(store, kind, fields), kind))
    return path


def message(store, kind, fields):
    return store.types[kind](
        **{name: _value(store, node, fields.get(name)) for name, node in store.fielddefs[kind][1]}
    )


def _value(store, node, given):
    kind, details = node
    if kind == Nodetype.NAME:
        return message(store, details, given or {})
    if kind == Nodetype.BASE:
        return given if given is not None else "" if details[0] == "string" else 0
    element, length = details
    items = [None] * length * (kind == Nodetype.ARRAY) if given is None else given
    if element[0] == Nodetype.BASE and element[1][0] != "string":
        return (
            items if isinstance(items, np.ndarray) else np.array([item or 0 for item in items], element[1][0])
        )
    return [_value(store, element, item) for item in items]
