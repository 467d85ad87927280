"""The ways to an autopilot. The estimator gives no pose while initialising or lost, so none is sent."""

from __future__ import annotations

from rclpy.node import Node

from ...config import Config
from ...packages import require
from ..inputs import Inputs
from .feed import Feed
from .mavros import MavrosFeed
from .px4 import Px4Feed


def open_feeds(node: Node, config: Config, inputs: Inputs) -> list[Feed]:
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
