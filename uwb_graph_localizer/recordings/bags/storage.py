"""The storage files of a bag, as topics and streams of raw messages."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import zstandard
from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ...errors import LocalizerError
from . import salvage
from .topic import RawMessage, Topic

_FORMATS: dict[bytes, tuple[Any, salvage.Scanner]] = {
    b"#ROSBAG V2.0": (Ros1Reader, salvage.scan_ros1),
    b"\x89MCAP": (McapReader, salvage.scan_mcap),
    b"SQLite format 3": (Sqlite3Reader, salvage.scan_sqlite),
}
_STORAGE_NAME = re.compile(r".*\.(bag|bag\.active|db3|mcap)(\.zstd)?", re.IGNORECASE)
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class StorageFile:
    """Read through its index; if that is missing or damaged, scanned from the start up to the damage."""

    def __init__(self, path: Path, cleanup: ExitStack, notes: list[str]) -> None:
        self._name, self._notes = path.name, notes
        self._path = _decompressed(path, cleanup) if _head(path).startswith(ZSTD_MAGIC) else path
        head = _head(self._path)
        if not (formats := [tools for magic, tools in _FORMATS.items() if head.startswith(magic)]):
            raise LocalizerError(f"{path} is {'not a ROS 1, sqlite3 or MCAP bag' if head else 'empty'}")
        reader_type, self._scanner = formats[0]
        self._reader = None
        self.topics: dict[str, Topic] = {}
        with suppress(Exception):  # damage surfaces as almost any error
            if not salvage.has_journal(self._path):
                reader = reader_type(self._path)
                reader.open()
                cleanup.callback(reader.close)
                self.topics = {
                    c.topic: Topic(c.topic, c.msgtype, c.msgdef.data, ros1=reader_type is Ros1Reader)
                    for c in reader.connections
                    if c.msgcount
                }
                self._reader = reader if self.topics else None
        if self._reader is None:
            self.topics = {topic.name: topic for topic, _, _ in self._scan()}
            self._note_damage()

    def messages(self, names: Collection[str]) -> Iterator[RawMessage]:
        if not self.topics.keys() & set(names):
            return
        if self._reader is None:
            yield from (message for message in self._scan() if message[0].name in names)
            return
        try:
            for connection, t, data in self._reader.messages(
                [c for c in self._reader.connections if c.topic in names]
            ):
                yield self.topics[connection.topic], t, data
        except Exception:
            self._note_damage()

    def _scan(self) -> Iterator[RawMessage]:
        with suppress(Exception):
            yield from self._scanner(self._path)

    def _note_damage(self) -> None:
        extent = "read up to that point" if self.topics else "no message could be read"
        self._notes.append(f"{self._name} is cut off, damaged or empty; {extent}")


def storage_paths(path: Path) -> list[Path]:
    """The parts of a bag, in order. metadata.yaml is not needed, since a power cut leaves none."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise LocalizerError(f"{path} is not a file or folder")
        return [path]
    parts = [entry for entry in path.iterdir() if _STORAGE_NAME.fullmatch(entry.name) and entry.is_file()]
    parts = [part for part in parts if part.with_suffix("") not in parts]  # a player leaves unpacked copies
    if not parts:
        raise LocalizerError(f"{path} has no ranges.csv, and no .bag, .db3 or .mcap file")
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part.name))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _decompressed(path: Path, cleanup: ExitStack) -> Path:
    target = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "storage"
    with path.open("rb") as source, target.open("wb") as sink, suppress(zstandard.ZstdError):
        shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True), sink)
    return target
