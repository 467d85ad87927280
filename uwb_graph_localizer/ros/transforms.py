"""TF after REP 105: map to base_link, or map to odom where odometry owns odom to base_link."""

from __future__ import annotations

from collections import deque

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from ..config import Config
from ..estimate import Estimate
from ..graph import lie
from ..measurements import Odometry
from ..tracking.intake.aiding import MAX_AGE
from .conversions import set_vector
from .interfaces import message_type


class Transforms:
    def __init__(self, node: Node, config: Config) -> None:
        self._config = config
        self._type = message_type("tf2_msgs/msg/TFMessage")
        self._publisher = node.create_publisher(self._type, "/tf", 100)
        self._odometry: deque[Odometry] = deque(maxlen=100)
        self._odometry_frame = ""
        self._yaw = 0.0  # until motion reveals it

    def note_odometry(self, measured: Odometry, frame: str) -> None:
        if np.isfinite(measured.position).all():
            self._odometry.append(measured)
            self._odometry_frame = frame or "odom"

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        child, translation = self._config.output.base_frame, estimate.position
        rotation = estimate.orientation or (0.0, 0.0, 0.0, 1.0)
        if self._config.odometry.topic:
            near = sorted(self._odometry, key=lambda measured: abs(measured.t - estimate.t))[:2]
            if len(near) < 2 or near[0].t == near[1].t or abs(near[1].t - estimate.t) > MAX_AGE:
                return
            share = np.clip((estimate.t - near[0].t) / (near[1].t - near[0].t), -2, 1)
            in_odometry = near[0].position + share * np.subtract(near[1].position, near[0].position)
            self._yaw = self._yaw if estimate.odometry_yaw is None else estimate.odometry_yaw
            turn = lie.yaw_rotation(self._yaw)
            child = self._odometry_frame
            translation, rotation = translation - turn @ in_odometry, lie.quaternion_of(turn)
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = stamp, self._config.output.map_frame
        set_vector(message.transform.translation, translation)
        set_vector(message.transform.rotation, rotation)
        self._publisher.publish(self._type(transforms=[message]))
