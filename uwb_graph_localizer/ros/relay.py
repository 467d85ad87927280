"""Publishes the inputs that reach the node on no topic, so that `ros2 bag record` keeps them too."""

from __future__ import annotations

from collections.abc import Mapping

from rclpy.node import Node

from ..measurements import Measurement
from ..recordings import outgoing
from ..tracking.sources import kind_of
from .interfaces import message_of, message_type


class Relay:
    def __init__(self, node: Node, topics: Mapping[str, str]) -> None:
        """`topics` are by each kind's usual one."""
        self._publishers = {
            usual: node.create_publisher(message_type(outgoing.TOPICS[usual]), topic, 100)
            for usual, topic in topics.items()
        }

    def publish(self, measurement: Measurement) -> None:
        publisher = self._publishers.get(kind_of(measurement).topic)
        if publisher and publisher.get_subscription_count():
            publisher.publish(message_of(measurement)[1])
