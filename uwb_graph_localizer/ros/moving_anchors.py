"""Subscribes to the poses of the moving anchors that the radio hears, in whichever type they come."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ..config import Config
from ..measurements import Measurement, Range
from ..messages import standard
from ..messages.stamps import Stamper
from .interfaces import message_type

_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PoseStamped",
)
_OUT_OF_REACH = 30.0  # s without a range
_OWN_POSE = "uwb_localizer/pose"


class MovingAnchors:
    def __init__(
        self,
        node: Node,
        config: Config,
        listen: Callable[[Any, str, Callable[[Any, float], None]], Any],
        sink: Callable[[list[Measurement], Any], None],
    ) -> None:
        self._node, self._listen, self._sink = node, listen, sink
        self.stamper, self.problems = Stamper("moving anchor"), dict[str, str]()
        self.topics: dict[str, list[str]] = {}  # the anchors on each; none where the messages name them
        self._heard = dict.fromkeys(config.moving_anchors, -math.inf)
        self._subscriptions: dict[str, Any] = {}
        for name, anchor in config.moving_anchors.items():
            # Another localizer's bare pose would pass for exact.
            topic = anchor.topic + "_with_covariance" * anchor.topic.endswith(_OWN_POSE)
            names = self.topics.setdefault(topic or standard.MOVING_ANCHORS, [])
            names += [name] if topic else []

    def note(self, measurements: list[Measurement]) -> None:
        for measurement in measurements if self._heard else ():
            if isinstance(measurement, Range) and measurement.anchor in self._heard:
                self._heard[measurement.anchor] = time.monotonic()

    def follow_publishers(self) -> None:
        """Runs on the receiving thread. A vehicle out of the radio's reach costs nothing."""
        for topic, names in self.topics.items():
            wanted = not names or any(time.monotonic() - self._heard[name] < _OUT_OF_REACH for name in names)
            if wanted and topic not in self._subscriptions:
                self._subscribe(topic, names)
            elif not wanted and topic in self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop(topic))

    def _subscribe(self, topic: str, names: list[str]) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
        types = {info.topic_type for info in publishers}
        if kind := next((kind for kind in _TYPES if kind in types), None):
            self._subscriptions[topic] = self._listen(
                message_type(kind), topic, partial(self._read, names or [""])
            )
            self.problems = self.problems | {topic: ""}  # a new one, since another thread reads it
        elif types:
            problem = f"{topic} carries {min(types)}; a moving anchor needs a pose or odometry"
            self.problems = self.problems | {topic: problem}

    def _read(self, names: list[str], message: Any, received: float) -> None:
        t = self.stamper.of_header(message, received)
        self._sink([pose for name in names if (pose := standard.anchor_pose(message, t, name))], None)
