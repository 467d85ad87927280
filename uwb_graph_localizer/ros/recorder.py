"""The flight recorder. The node only queues; a thread of its own waits for the disk."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu as ImuMessage
from std_msgs.msg import String

from ..config import Config
from ..config.files import parameter_text
from ..config.values import to_flat, updated
from ..finding import Finding, Level
from ..measurements import Imu
from ..messages import raw_imu
from ..recordings.flights import calls, shelf
from ..recordings.flights.file import FlightFile
from ..recordings.flights.log import CALLS
from .interfaces import definition_of, message_of, name_of

_BATCH_TIME = 0.1  # s; a longer batch would keep Python from the estimator for longer
_SAVE_PERIOD = 0.8  # s, so that a card may take as long again before 2 s are at stake
_SLOW = 2.0  # s
_RETRY = 5.0  # s after the disk has failed
_MOST_QUEUED = 100_000  # entries: some 50 MB, and minutes of flight
_PARTS = 4  # a run goes on as a new flight at this part of the bound, so that its start can be dropped
_ROOM_SHARE = 0.05  # of the bound, that is made free at a time
_MOST_ROOM = 10e6  # bytes


class Recorder:
    def __init__(self, config: Config, start: float) -> None:
        """`start` is the time of day. From then on a steady clock counts, in case that one is set."""
        self._config, self._epoch = config, start - time.monotonic()
        self._max_bytes = 1e6 * config.recorder.max_size
        self._shelf = shelf.Shelf(Path(config.recorder.folder).expanduser(), self._max_bytes)
        self._queue: deque[tuple[float, str, Any]] = deque()
        self._file: FlightFile | None = None
        self._is_new = True  # whether the next flight begins with a new pipeline
        self._has_gap = False
        self._room_until = 0.0  # the flight's size at which room must be made again
        self._saved = self._retry_at = time.monotonic()
        self._problem = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def keep(self, topic: str, message: Any) -> None:
        """A message, or under CALLS a call. It must not be changed afterwards."""
        if len(self._queue) < _MOST_QUEUED:
            self._queue.append((time.monotonic(), topic, message))
        else:
            self._has_gap = True

    def finding(self) -> Finding:
        file = self._file
        if self._problem:
            return Finding(Level.WARN, f"nothing is recorded: {self._problem}; check recorder.folder")
        if (late := time.monotonic() - self._saved) > _SLOW:
            return Finding(Level.WARN, f"the disk is slow, and the last {late:.0f} s are not on it yet")
        return Finding(Level.OK, f"recording into {file.folder}" if file else "starting")

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3.0)

    def _run(self) -> None:
        while not self._closing.wait(_BATCH_TIME):
            self._attempt(self._write)
        self._attempt(self._write)
        self._attempt(self._end_flight)

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:  # whatever it is, the vehicle flies on
            self._problem = (
                f"{self._config.recorder.folder}: {getattr(error, 'strerror', None) or repr(error)}"
            )
            self._retry_at, self._is_new = time.monotonic() + _RETRY, False
            if file := self._file:
                self._file = None
                file.abandon()

    def _write(self) -> None:
        has_gap, self._has_gap = self._has_gap, False
        batch = [self._queue.popleft() for _ in range(len(self._queue))]
        changes = {
            k: v
            for _, topic, call in batch
            if topic == CALLS and call[0] == "retune"
            for k, v in call[1].items()
        }
        before, self._config = self._config, updated(self._config, changes) if changes else self._config
        if time.monotonic() < self._retry_at:
            return
        file, made = self._file or self._begin_flight(before), []
        for at, topic, item in batch:
            if topic != CALLS:
                self._add(file, topic, at, item)
                continue
            made.append(item)
            if isinstance(measurement := calls.measurement_of(item), Imu):
                self._add(file, "imu/data", at, raw_imu.encode(measurement), ImuMessage)
            elif measurement:
                usual, message = message_of(measurement)
                self._add(file, usual, at, message)
        if made:
            self._add(file, CALLS, batch[-1][0], String(data=calls.encode(made)))
        if time.monotonic() - self._saved < _SAVE_PERIOD and not has_gap:
            return
        if file.size > self._room_until:
            self._make_room(file.size, file.unsaved)
        file.save()
        self._saved, self._problem = time.monotonic(), ""
        if has_gap or file.size > self._max_bytes / _PARTS:
            self._end_flight()

    def _add(self, file: FlightFile, topic: str, at: float, message: Any, kind: Any = None) -> None:
        """With `kind`, the message is in bytes already."""
        if not file.has(topic):
            file.describe(topic, name_of(kind or type(message)), definition_of(kind or type(message)))
        file.add(topic, round(1e9 * (self._epoch + at)), message if kind else serialize_message(message))

    def _begin_flight(self, config: Config) -> FlightFile:
        self._make_room(0, 0)
        folder = self._shelf.new_flight()
        try:
            self._file = file = FlightFile(folder, parameter_text(config, everything=True))
            first = calls.encode([[calls.BEGIN, to_flat(config), self._is_new]])
            self._add(file, CALLS, time.monotonic() - _BATCH_TIME, String(data=first))
            file.save()
        except OSError:
            shelf.remove(folder)
            raise
        self._is_new = False
        return file

    def _end_flight(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _make_room(self, size: int, unsaved: int) -> None:
        step = min(_ROOM_SHARE * self._max_bytes, _MOST_ROOM)
        self._shelf.make_room(unsaved + 2 * step)  # with room for the file's index
        self._room_until = size + step
