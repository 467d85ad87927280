"""Poses for MAVROS and PX4. The estimator gives none while initialising or lost, so none is sent."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from ..config.schema import OutputSettings
from ..errors import LocalizerError
from ..estimate import Estimate
from ..tracking.geometry import Geometry
from . import frames
from .conversions import covariance_message
from .interfaces import fill, message_type

_RELIABLE = 10  # a depth; MAVROS connects to reliable publishers only


class Autopilots:
    def __init__(self, node: Node, settings: OutputSettings, geometry: Geometry) -> None:
        self._settings, self._clock = settings, node.get_clock()
        self._mavros = self._px4 = None
        if (settings.mavros or settings.px4) and not geometry.side_known:
            raise LocalizerError(
                "the anchors are coplanar, and an autopilot must not fly on a guess; set plane_side"
            )
        if settings.mavros:
            self._mavros = node.create_publisher(
                PoseWithCovarianceStamped, "mavros/vision_pose/pose_cov", _RELIABLE
            )
        if settings.px4:
            self._px4_type = message_type("px4_msgs/msg/VehicleOdometry")
            self._px4 = node.create_publisher(self._px4_type, "fmu/in/vehicle_visual_odometry", _RELIABLE)

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        if not (self._mavros or self._px4):
            return
        enu = frames.in_enu(estimate, self._settings.yaw_to_north)
        if self._mavros:
            self._mavros.publish(covariance_message(enu, stamp, self._settings.map_frame))
        if self._px4:
            message = fill(self._px4_type(), frames.px4_fields(enu))
            message.timestamp_sample = stamp.sec * 10**6 + stamp.nanosec // 1000
            message.timestamp = self._clock.now().nanoseconds // 1000
            self._px4.publish(message)
