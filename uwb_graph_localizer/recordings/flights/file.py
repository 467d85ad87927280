"""One flight as a ROS 2 bag that is whole after every `save`, since a battery is pulled without warning."""

from __future__ import annotations

import fcntl
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mcap.writer import Writer

from .shelf import DRAFT_FILE, INDEX_FILE, MESSAGES_FILE, SITE_FILE

_INDEX_PERIOD = 5 * 10**9  # ns; it only holds the counts that `ros2 bag info` shows


@dataclass
class _Channel:
    number: int
    type: str
    count: int = 0


class FlightFile:
    def __init__(self, folder: Path, site: str) -> None:
        self.folder = folder
        self._channels: dict[str, _Channel] = {}
        self._first = self._last = self._indexed = 0  # ns
        self._indexed_topics = 0
        self.unsaved = 0  # bytes, before they are compressed
        with (folder / SITE_FILE).open("x", encoding="utf-8") as file:
            file.write(site)
        self._stream = (folder / MESSAGES_FILE).open("xb")
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self._writer = Writer(self._stream)
        self._writer.start(profile="ros2")

    @property
    def size(self) -> int:
        """At most, once it is saved."""
        return self._stream.tell() + self.unsaved

    def has(self, topic: str) -> bool:
        return topic in self._channels

    def describe(self, topic: str, type_name: str, definition: str) -> None:
        schema = self._writer.register_schema(type_name, "ros2msg", definition.encode())
        number = self._writer.register_channel("/" + topic, "cdr", schema, {"offered_qos_profiles": ""})
        self._channels[topic] = _Channel(number, type_name)

    def add(self, topic: str, nanoseconds: int, data: bytes) -> None:
        self._last = max(nanoseconds, self._last + 1)  # readers sort by it, so it must keep the order
        self._first = self._first or self._last
        self._channels[topic].count += 1
        self.unsaved += len(data)
        self._writer.add_message(self._channels[topic].number, self._last, data, self._last)

    def save(self) -> None:
        self._writer.flush()
        self.unsaved = 0
        os.fsync(self._stream.fileno())
        if self._last - self._indexed > _INDEX_PERIOD or len(self._channels) > self._indexed_topics:
            self._write_index()

    def close(self) -> None:
        with self._stream:
            self._writer.finish()
            self._write_index()

    def abandon(self) -> None:
        with suppress(OSError):
            self._stream.close()

    def _write_index(self) -> None:
        self._indexed, self._indexed_topics = self._last, len(self._channels)
        extent = {
            "starting_time": {"nanoseconds_since_epoch": self._first},
            "duration": {"nanoseconds": self._last - self._first},
            "message_count": sum(channel.count for channel in self._channels.values()),
        }
        form = {"serialization_format": "cdr", "offered_qos_profiles": ""}
        index = extent | {
            "version": 5,  # Humble's, which later releases read too
            "storage_identifier": "mcap",
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [MESSAGES_FILE],
            "files": [extent | {"path": MESSAGES_FILE}],
            "topics_with_message_count": [
                {"topic_metadata": form | {"name": "/" + topic, "type": c.type}, "message_count": c.count}
                for topic, c in self._channels.items()
            ],
        }
        with (self.folder / DRAFT_FILE).open("w", encoding="utf-8") as file:
            json.dump({"rosbag2_bagfile_information": index}, file, indent=1)  # YAML too, and far quicker
            file.flush()
            os.fsync(file.fileno())
        os.replace(self.folder / DRAFT_FILE, self.folder / INDEX_FILE)
