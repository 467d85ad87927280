"""Raw messages to objects, by the bag's own definitions, the user's .msg files or the standard types."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ...errors import LocalizerError
from ...files.text import read_text
from .storage import ZSTD_MAGIC
from .topic import Topic

_MAX_DEFINITION_BYTES = 1 << 20
_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


class Decoder:
    def __init__(self, msg_paths: Iterable[Path]) -> None:
        self._files: list[Path] = []
        for path in msg_paths:
            if not path.exists():
                raise LocalizerError(f"{path} does not exist")
            self._files += sorted(path.rglob("*.msg")) if path.is_dir() else [path]
        self._stores: dict[Topic, list[Typestore]] = {}

    def knows(self, topic: Topic) -> bool:
        if topic not in self._stores:
            self._stores[topic] = self._embedded(topic) or self._supplied(topic.type)
        return bool(self._stores[topic])

    def decode(self, topic: Topic, data: bytes) -> Any:
        """None if the bytes do not match the definition."""
        for store in self._stores[topic] if self.knows(topic) else ():
            with suppress(Exception):  # damaged bytes surface as almost any error
                if topic.ros1:
                    return store.deserialize_ros1(data, topic.type)
                if data[:4] == ZSTD_MAGIC:  # a bag compressed message by message
                    data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                return store.deserialize_cdr(data, topic.type)
        return None

    def _embedded(self, topic: Topic) -> list[Typestore]:
        if not topic.definition.strip():
            return []
        store, types = get_typestore(Stores.EMPTY), {}
        try:
            if topic.definition.startswith(_IDL_SEPARATOR):
                for part in topic.definition.split(_IDL_SEPARATOR)[1:]:
                    types.update(get_types_from_idl(part.partition("\n")[2]))
            else:
                types = get_types_from_msg(topic.definition, topic.type)
            store.register({name: fields for name, fields in types.items() if name not in store.fielddefs})
        except Exception:
            return []
        return [store]

    @cached_property
    def _standard(self) -> list[Typestore]:
        """Humble's sensor_msgs/Range is one field shorter than later ones."""
        return [get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS2_HUMBLE)]

    def _supplied(self, name: str) -> list[Typestore]:
        return self._standard if self._register(name) else []

    def _register(self, name: str) -> bool:
        """Loads a type and those that it uses. A file is matched by its name, and by its package if known."""
        if name in self._standard[0].fielddefs:
            return True
        package, _, base = name.partition("/msg/")
        files = sorted(
            (file for file in self._files if file.stem == base), key=lambda file: package not in file.parts
        )
        if not files:
            return False
        text = read_text(files[0], _MAX_DEFINITION_BYTES)
        try:
            types = get_types_from_msg(text, name)
            for store in self._standard:
                store.register(types)
        except Exception:
            raise LocalizerError(f"{files[0]} is not a message definition") from None
        for _, (_, details) in types[name][1]:
            used = details[0][1] if isinstance(details[0], tuple) else details
            if isinstance(used, str) and not self._register(used):
                raise LocalizerError(f"{files[0]} uses {used}; supply its .msg file too")
        return True
