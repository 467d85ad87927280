"""What the ways to an autopilot share."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...config import Config
from ...estimate import Estimate
from ...finding import Finding, Level
from ...links import frames
from ...links.following import Following
from ...links.north import North
from ...tracking.inertial.imu import FreeYaw
from ..inputs import Inputs


class Feed(ABC):
    def __init__(self, config: Config) -> None:
        self._config, self._north = config, North(config)

    @abstractmethod
    def _deliver(self, estimate: Estimate, stamp: Time) -> None: ...

    @abstractmethod
    def _findings(self) -> dict[str, Finding]: ...

    @abstractmethod
    def _heading(self) -> float:
        """The autopilot's, rad; NaN if it is not heard."""

    def publish(self, estimate: Estimate, stamp: Time, free_yaw: FreeYaw) -> None:
        self._deliver(estimate, stamp)
        self._north.add(estimate, self._heading(), free_yaw)

    def findings(self) -> dict[str, Finding]:
        return self._findings() | {"north": self._north.finding()}

    def close(self) -> None:  # noqa: B027
        """Most feeds hold nothing but topics."""


class TopicFeed(Feed):
    """Publishes to a bridge that runs as another node."""

    bridge = ""

    def __init__(self, node: Node, config: Config, inputs: Inputs, kind: Any, topic: str) -> None:
        super().__init__(config)
        self._inputs = inputs
        self._publisher = node.create_publisher(kind, topic, 10)  # MAVROS connects to reliable ones only
        self._following = Following()

    @abstractmethod
    def _send(self, enu: Estimate, stamp: Time) -> None: ...

    def _deliver(self, estimate: Estimate, stamp: Time) -> None:
        enu = frames.in_enu(estimate, self._config.output.yaw_to_north)
        self._send(enu, stamp)
        self._following.sent(time.monotonic(), enu.position, enu.velocity)

    def _findings(self) -> dict[str, Finding]:
        topic, values = self._publisher.topic_name, {"heading_deg": math.degrees(self._heading())}
        if self._publisher.get_subscription_count():
            link = Finding(Level.OK, f"{topic} has a listener", values)
        else:
            text = f"nobody listens to {topic}; start {self.bridge}, and check the namespace"
            link = Finding(Level.ERROR, text, values)
        return {"link": link, "fusion": self._following.finding(time.monotonic())}
