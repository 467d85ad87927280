"""Subscribes to each moving anchor's pose, in whichever type it is published."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ..config import Config
from ..measurements import Measurement
from ..messages import standard
from ..messages.stamps import Stamper
from .interfaces import message_type

_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PoseStamped",
)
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
        self.waiting: dict[str, list[str]] = {}  # the anchors on each topic that nobody has published yet
        for name, anchor in config.moving_anchors.items():
            # Another localizer's bare pose would pass for exact.
            topic = anchor.topic + "_with_covariance" * anchor.topic.endswith(_OWN_POSE)
            names = self.waiting.setdefault(topic or standard.MOVING_ANCHORS, [])
            names += [name] if topic else []

    def follow_publishers(self) -> None:
        """Runs on the receiving thread."""
        for topic in list(self.waiting):
            publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
            types = {info.topic_type for info in publishers}
            if kind := next((kind for kind in _TYPES if kind in types), None):
                self._listen(message_type(kind), topic, partial(self._read, self.waiting.pop(topic) or [""]))
                self.problems[topic] = ""
            elif types:
                self.problems[topic] = (
                    f"{topic} carries {min(types)}; a moving anchor needs a pose or odometry"
                )

    def _read(self, names: list[str], message: Any, received: float) -> None:
        t = self.stamper.of_header(message, received)
        self._sink([pose for name in names if (pose := standard.anchor_pose(message, t, name))], None)
