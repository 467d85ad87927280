"""The ways to an autopilot, behind the one gate."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...arrays import Array, Vector
from ...config import Config
from ...estimate import Estimate
from ...finding import Finding
from ...graph.lie import yaw_rotation
from ...links.gate import Gate
from ...links.steering import Steering
from ...packages import require
from ...tracking.pipeline import Pipeline
from ..inputs import Inputs
from .feed import Feed
from .mavros import MavrosFeed
from .px4 import Px4Feed


class Autopilots:
    def __init__(self, node: Node, pipeline: Pipeline, inputs: Inputs) -> None:
        config = pipeline.config
        self._pipeline, self._now, self._gate = pipeline, inputs.now, Gate(config)
        self._feeds = {feed: Steering(config, pipeline) for feed in _open_feeds(node, config, inputs)}
        self._position: Vector | None = None

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        cleared = self._feeds and self._gate.admit(estimate, self._pipeline.supported, self._now())
        if not cleared:
            return
        for feed, steering in self._feeds.items():
            vetted = steering.vet(cleared.estimate, feed.state)
            feed.publish(vetted, stamp, cleared.blind, steering.heading_error)

    def take_position(self) -> Array | None:
        """Where the autopilot thinks it is, in the anchor frame, if it has said so since the last call."""
        position = next((feed.state.position for feed in self._feeds), None)
        if position is None or position is self._position:
            return None
        self._position, turn = position, yaw_rotation(self._pipeline.config.output.yaw_to_north)
        return self._gate.origin + turn.dot(position)

    def findings(self) -> dict[str, Finding]:
        findings = {"gate": self._gate.finding()} if self._feeds else {}
        for feed, steering in self._feeds.items():
            findings |= feed.findings() | {"north": steering.finding()}
        return findings

    def close(self) -> None:
        for feed in self._feeds:
            feed.close()


def _open_feeds(node: Node, config: Config, inputs: Inputs) -> list[Feed]:
    feeds: list[Feed] = []
    if config.output.px4:
        feeds.append(Px4Feed(node, config, inputs))
    if config.output.mavros:
        feeds.append(MavrosFeed(node, config, inputs))
    if config.mavlink.url:
        require("mavlink.url", "pymavlink", *["serial"] * config.mavlink.url.startswith("/"))
        from .mavlink import MavlinkFeed

        feeds.append(MavlinkFeed(node, config, inputs))
    return feeds
