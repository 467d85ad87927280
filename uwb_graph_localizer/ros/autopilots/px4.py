"""PX4 over uXRCE-DDS."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ...config import Config
from ...errors import LocalizerError
from ...estimate import Estimate
from ...links import frames
from ...messages.px4 import IMU_TOPICS, Px4Imu, versioned
from ..inputs import Inputs
from ..interfaces import fill, message_type
from .feed import TopicFeed


class Px4Feed(TopicFeed):
    bridge = "the uXRCE-DDS agent, with px4_msgs of the firmware's version"

    def __init__(self, node: Node, config: Config, inputs: Inputs) -> None:
        self._type = kind = message_type("px4_msgs/msg/VehicleOdometry")
        if not hasattr(kind(), "position_variance"):
            raise LocalizerError("px4_msgs is for PX4 1.13 or older; update both, or use mavlink.url")
        super().__init__(node, config, inputs, kind, versioned("fmu/in/vehicle_visual_odometry", kind))
        self._clock, self._imu = node.get_clock(), Px4Imu()
        inputs.listen(kind, versioned("fmu/out/vehicle_odometry", kind), self._read_position)
        control_mode = partial(versioned, "fmu/out/vehicle_control_mode")
        self._watch_arming("px4_msgs/msg/VehicleControlMode", control_mode, "flag_armed")
        for topic, name in IMU_TOPICS.items():
            with suppress(LocalizerError):  # a px4_msgs cut down to the odometry still serves
                source = message_type(f"px4_msgs/msg/{name}")
                inputs.listen(source, versioned(topic, source), self._read_imu)

    def _send(self, enu: Estimate, stamp: Time) -> bool:
        if self._config.output.send_heading and enu.heading is None:
            enu = replace(enu, orientation=None)
        message = fill(self._type(), frames.px4_fields(enu))
        message.timestamp_sample = stamp.sec * 10**6 + stamp.nanosec // 1000
        message.timestamp = self._clock.now().nanoseconds // 1000
        self._publisher.publish(message)
        return True

    def _heading(self) -> float:
        return self._imu.heading

    def _read_imu(self, message: Any, received: float) -> None:
        if sample := self._imu.read(message, received):
            self._inputs.take_from_autopilot(sample)

    def _read_position(self, message: Any, _: float) -> None:
        north, east, down = map(float, message.position)
        self._note_position((east, north, -down))
