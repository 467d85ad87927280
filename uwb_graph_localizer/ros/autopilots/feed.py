"""What the ways to an autopilot share."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...arrays import Vector
from ...config import Config
from ...errors import LocalizerError
from ...estimate import Estimate
from ...finding import Finding, Level
from ...links import frames
from ...links.autopilot_state import AutopilotState
from ...links.following import Following
from ..inputs import Inputs
from ..interfaces import message_type

_LISTENING = 1.0  # s in which an autopilot that has a position reports it
_UNAIDED_RADIUS = 0.2  # m from 0, within which an autopilot that never had a position reports itself


class Feed(ABC):
    @abstractmethod
    def publish(self, estimate: Estimate, stamp: Time, blind: float, heading_error: float) -> None:
        """`blind` is the time since the last usable range. `heading_error` is Steering's."""

    @abstractmethod
    def findings(self) -> dict[str, Finding]: ...

    @property
    @abstractmethod
    def state(self) -> AutopilotState: ...

    def close(self) -> None:  # noqa: B027
        """Most feeds hold nothing but topics."""


class TopicFeed(Feed):
    """Publishes to a bridge that runs as another node."""

    bridge = ""

    def __init__(self, node: Node, config: Config, inputs: Inputs, kind: Any, topic: str) -> None:
        self._config, self._inputs = config, inputs
        self._publisher = node.create_publisher(kind, topic, 10)  # MAVROS connects to reliable ones only
        self._following = Following()
        self._armed: bool | None = False  # None while its report is awaited
        self._has_armed = self._has_sent_heading = self._had_position = False
        self._started = time.monotonic()

    @abstractmethod
    def _send(self, enu: Estimate, stamp: Time) -> bool:
        """Whether it was sent."""

    @abstractmethod
    def _heading(self) -> float:
        """The autopilot's, rad; NaN if it is not heard."""

    def publish(self, estimate: Estimate, stamp: Time, blind: float, heading_error: float) -> None:
        enu = frames.in_enu(estimate, self._config.output.yaw_to_north)
        if self._send(enu, stamp):
            self._has_sent_heading |= enu.heading is not None
            self._following.sent(time.monotonic(), enu)

    @property
    def state(self) -> AutopilotState:
        known = self._armed is not None and time.monotonic() - self._started > _LISTENING
        fed_before = self._had_position if known else None
        return AutopilotState(
            self._heading(), bool(self._armed), self._has_armed, fed_before, self._following.reported
        )

    def findings(self) -> dict[str, Finding]:
        topic, values = self._publisher.topic_name, {"heading_deg": math.degrees(self._heading())}
        if self._config.output.mavros and self._config.output.mavros_variances == "ardupilot":
            values["uses_height"] = False
        if self._publisher.get_subscription_count():
            link = Finding(Level.OK, f"{topic} has a listener", values)
        else:
            text = f"nobody listens to {topic}; start {self.bridge}, and check the namespace"
            link = Finding(Level.ERROR, text, values)
        now = time.monotonic()
        findings = {"link": link, "fusion": self._following.position(now)}
        uses_our_height = self._config.output.mavros_variances == "ardupilot_3d"
        return findings | self._following.height_and_heading(now, self._config, uses_our_height)

    def _watch_arming(self, type_name: str, topic: Callable[[Any], str], field: str) -> None:
        """Only a stated start heading needs this, and only the bridge's own messages tell it."""
        if self._config.imu.start_heading == "unknown":
            return
        try:
            kind = message_type(type_name)
        except LocalizerError:
            return

        def read(message: Any, _: float) -> None:
            self._armed = bool(getattr(message, field))
            self._has_armed |= self._armed

        self._armed = None
        self._inputs.listen(kind, topic(kind), read)

    def _note_position(self, enu: Vector) -> None:
        self._had_position |= not self._has_sent_heading and math.hypot(*enu[:2]) > _UNAIDED_RADIUS
        self._following.heard(time.monotonic(), enu, self._heading())
