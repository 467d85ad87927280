"""Sequential readers for bags that lost their index. Each raises when it reaches the damage."""

from __future__ import annotations

import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader
from rosbags.rosbag1.reader import Header, RecordType, decompressors, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

from .topic import RawMessage, Topic

Scanner = Callable[[Path], Iterator[RawMessage]]
MAX_RECORD_BYTES = 1 << 30


def scan_mcap(path: Path) -> Iterator[RawMessage]:
    schemas: dict[int, Schema] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as file:
        for record in StreamReader(file, record_size_limit=MAX_RECORD_BYTES).records:
            if isinstance(record, Schema):
                schemas[record.id] = record
            elif isinstance(record, Channel) and (schema := schemas.get(record.schema_id)):
                topics[record.id] = Topic(record.topic, schema.name, schema.data.decode())
            elif isinstance(record, Message) and record.channel_id in topics:
                yield topics[record.channel_id], record.log_time, record.data


def scan_ros1(path: Path) -> Iterator[RawMessage]:
    with path.open("rb") as file:
        file.readline()
        yield from _ros1_records(file, path.stat().st_size, {})


def _ros1_records(file: BinaryIO, end: int, topics: dict[int, Topic]) -> Iterator[RawMessage]:
    while file.tell() < end:
        header = Header.read(file)
        kind, size = header.get_uint8("op"), read_uint32(file)
        if kind == RecordType.CHUNK and header.get_string("compression") == "none":
            continue  # its records simply follow; the last chunk's size was never filled in
        data = read_bytes(file, min(size, MAX_RECORD_BYTES))
        if kind == RecordType.CHUNK:
            data = decompressors[header.get_string("compression")](data)
            yield from _ros1_records(io.BytesIO(data), len(data), topics)
        elif kind == RecordType.CONNECTION:
            fields = Header.read(io.BytesIO(struct.pack("<I", size) + data))
            described = normalize_msgtype(fields.get_string("type")), fields.get_string("message_definition")
            topics[header.get_uint32("conn")] = Topic(header.get_string("topic"), *described, ros1=True)
        elif kind == RecordType.MSGDATA:
            yield topics[header.get_uint32("conn")], header.get_time("time"), data


def has_journal(path: Path) -> bool:
    """A recorder that lost power leaves its newest messages in a write-ahead log."""
    journal = Path(f"{path}-wal")
    return journal.is_file() and journal.stat().st_size > 0


def scan_sqlite(path: Path) -> Iterator[RawMessage]:
    with tempfile.TemporaryDirectory() as scratch:
        uri = path.resolve().as_uri() + "?immutable=1"
        if has_journal(path):  # applying it writes to the database, so work on a copy
            shutil.copyfile(f"{path}-wal", Path(scratch, "copy-wal"))
            uri = Path(shutil.copyfile(path, Path(scratch, "copy"))).as_uri()
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # tolerates a file shorter than its header says
            definitions = {}
            with suppress(sqlite3.Error):
                definitions = dict(
                    database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
                )
            topics = {
                key: Topic(name, kind, definitions.get(kind, ""))
                for key, name, kind in database.execute("SELECT id, name, type FROM topics")
            }
            for key, t, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                yield topics[key], t, data
