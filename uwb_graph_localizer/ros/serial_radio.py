"""Reads radio.port on a thread of its own, and publishes what it reads, so that a bag can keep it."""

from __future__ import annotations

import threading
from collections.abc import Callable

from rclpy.node import Node

from ..config import Config
from ..errors import LocalizerError
from ..links.radios.frame import FrameReader
from ..links.radios.port import RadioPort
from ..measurements import Measurement
from .relay import Relay

_TOPICS = {"uwb/range": "uwb/range", "imu/data": "uwb/imu"}


class SerialRadio:
    def __init__(
        self, node: Node, config: Config, now: Callable[[], float], sink: Callable[[list[Measurement]], None]
    ) -> None:
        self.port, self._reader = RadioPort(config), FrameReader(config)
        self._node, self._now, self._sink, self._open = node, now, sink, True
        self._relay = Relay(node, _TOPICS)
        try:
            self.port.open()
        except LocalizerError as error:  # it may yet be plugged in
            node.get_logger().error(str(error))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._open = False
        self._thread.join(2.0)

    def _run(self) -> None:
        while self._open:
            searching, frames = self.port.problem, self.port.read()
            if frames and searching:
                self._node.get_logger().info(f"reading {self.port.description}")
            for frame in frames:
                self._sink(measurements := self._reader.measurements(frame, self._now()))
                for measurement in measurements:
                    self._relay.publish(measurement)
        self.port.close()
