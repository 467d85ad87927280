"""ArduPilot or PX4 over the direct link."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...config import Config
from ...estimate import Estimate
from ...finding import Finding
from ...links.mavlink.link import Link
from ..inputs import Inputs
from .feed import Feed


class MavlinkFeed(Feed):
    def __init__(self, node: Node, config: Config, inputs: Inputs) -> None:
        super().__init__(config)
        self._link = Link(config, inputs.now, inputs.queue_from_autopilot)

    def _deliver(self, estimate: Estimate, stamp: Time) -> None:
        self._link.send(estimate)

    def _heading(self) -> float:
        return self._link.heading

    def _findings(self) -> dict[str, Finding]:
        return self._link.findings

    def close(self) -> None:
        self._link.close()
