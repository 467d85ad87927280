"""ArduPilot or PX4 over the direct link."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...config import Config
from ...estimate import Estimate
from ...finding import Finding
from ...links.autopilot_state import AutopilotState
from ...links.mavlink.link import Link
from ..inputs import Inputs
from .feed import Feed


class MavlinkFeed(Feed):
    def __init__(self, node: Node, config: Config, inputs: Inputs) -> None:
        self._link = Link(config, inputs.now, inputs.queue_from_autopilot, inputs.is_sim_time)

    def publish(self, estimate: Estimate, stamp: Time, blind: float, heading_error: float) -> None:
        self._link.heading_error = heading_error
        self._link.send(estimate, blind)

    @property
    def state(self) -> AutopilotState:
        return self._link.state

    def findings(self) -> dict[str, Finding]:
        return self._link.findings

    def close(self) -> None:
        self._link.close()
