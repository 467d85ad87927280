"""A whole bag, as decoded messages."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from .decoding import Decoder
from .storage import StorageFile, storage_paths

_BULKY = ("Image", "PointCloud", "LaserScan", "OccupancyGrid", "/Log", "MarkerArray")


class Bag:
    def __init__(self, path: Path, msg_paths: Collection[Path], cleanup: ExitStack) -> None:
        self.path = path
        self.notes: list[str] = []
        self._files = [StorageFile(part, cleanup, self.notes) for part in storage_paths(path)]
        self._decoder = Decoder(msg_paths)
        self.topics = {name: topic for file in self._files for name, topic in file.topics.items()}
        self._samples: dict[str, list[Any]] = {}

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, time of receipt and message. Other topics are never decoded or kept."""
        unreadable: Counter[str] = Counter()
        for file in self._files:
            for topic, nanoseconds, data in file.messages(names):
                message = self._decoder.decode(topic, data)
                if message is None:
                    unreadable[topic.name] += 1
                else:
                    yield topic.name, nanoseconds / 1e9, message
        self.notes += [
            f"{count} messages on {name} do not match their definition" for name, count in unreadable.items()
        ]

    def samples(self, name: str, count: int = 1) -> list[Any]:
        """A topic's first messages; none if its type is unknown or an image's."""
        topic = self.topics[name]
        if any(kind in topic.type for kind in _BULKY) or not self._decoder.knows(topic):
            return []
        if len(self._samples.get(name, ())) < count:
            self._samples[name] = [message for _, _, message in islice(self.messages([name]), count)]
        return self._samples[name]

    def undefined_types(self) -> list[str]:
        return sorted({topic.type for topic in self.topics.values() if not self._decoder.knows(topic)})
