"""The pose topics. Nothing is built for a topic without subscribers."""

from __future__ import annotations

import math
from collections import deque

from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from ..arrays import Array
from ..config import Config
from ..config.geodetic import in_degrees
from ..estimate import Estimate
from ..packages import require
from . import conversions
from .transforms import Transforms

_DEPTH = 50
_PATH_SPACING = 0.099  # s


class Outputs:
    def __init__(self, node: Node, config: Config) -> None:
        self.stamps = conversions.Stamps()
        self.newest: Estimate | None = None
        self.transforms = Transforms(node, config) if config.output.tf else None
        self._frame, self._child_frame = config.output.map_frame, config.output.base_frame
        self._pose = node.create_publisher(PoseStamped, "~/pose", _DEPTH)
        self._smoothed = node.create_publisher(PoseStamped, "~/smoothed_pose", _DEPTH)
        self._covariance = node.create_publisher(PoseWithCovarianceStamped, "~/pose_with_covariance", _DEPTH)
        self._odometry = node.create_publisher(Odometry, "~/odometry", _DEPTH)
        self._autopilot = node.create_publisher(PointStamped, "~/autopilot_position", _DEPTH)
        self._config, self._fix = config, None
        if config.output.navsat:
            require("output.navsat", "pymap3d")
            in_degrees((0.0, 0.0, 0.0), config.mavlink.origin)  # its import would hold up a pose
            self._fix = node.create_publisher(NavSatFix, "~/fix", _DEPTH)
        self._path = node.create_publisher(Path, "~/path", 1)
        self.trail: deque[PoseStamped] = deque()
        self._trail_time = -math.inf
        self._path_outdated = False

    def publish(self, estimate: Estimate) -> PoseStamped:
        self.newest, self._path_outdated, stamp = estimate, True, self.stamps(estimate.t)
        self._pose.publish(pose := conversions.pose_message(estimate, stamp, self._frame))
        if self._odometry.get_subscription_count():
            self._odometry.publish(
                conversions.odometry_message(estimate, stamp, self._frame, self._child_frame)
            )
        if self._covariance.get_subscription_count():
            self._covariance.publish(conversions.covariance_message(estimate, stamp, self._frame))
        if self._fix and self._fix.get_subscription_count():
            self._fix.publish(conversions.fix_message(estimate, stamp, self._config))
        if self.transforms:
            self.transforms.publish(estimate, stamp)
        return pose

    def publish_autopilot(self, t: float, position: Array) -> PointStamped:
        message = PointStamped()
        message.header.stamp, message.header.frame_id = self.stamps(t), self._frame
        conversions.set_vector(message.point, position)
        if self._autopilot.get_subscription_count():
            self._autopilot.publish(message)
        return message

    def publish_smoothed(self, estimate: Estimate, path_length: int) -> None:
        if self._smoothed.get_subscription_count():
            self._smoothed.publish(self._pose_of(estimate))
        if estimate.t < self._trail_time:  # the clock went back
            self.trail.clear()
        elif estimate.t - self._trail_time < _PATH_SPACING:
            return
        self._trail_time = estimate.t
        self.trail.append(self._pose_of(estimate))
        while len(self.trail) >= path_length:  # the newest pose takes the last place
            self.trail.popleft()

    def publish_path(self) -> None:
        if self.newest and self._path_outdated and self._path.get_subscription_count():
            self._path_outdated = False
            newest = self._pose_of(self.newest)
            trail = self.trail if self._trail_time < self.newest.t else ()
            self._path.publish(Path(header=newest.header, poses=[*trail, newest]))

    def _pose_of(self, estimate: Estimate) -> PoseStamped:
        return conversions.pose_message(estimate, self.stamps(estimate.t), self._frame)
