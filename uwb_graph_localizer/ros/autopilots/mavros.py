"""ArduPilot or PX4 through MAVROS."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import Imu

from ...arrays import IDENTITY, Quaternion
from ...config import Config
from ...estimate import UNKNOWN_VARIANCE, Estimate
from ...finding import Finding, Level
from ...links import frames
from ...messages import standard
from ...messages.stamps import Stamper
from ...tracking.sources.fields import vector
from ..conversions import covariance_message
from ..inputs import Inputs
from .feed import TopicFeed

_IMU_TOPIC = "mavros/imu/data"
_FRESH = 2.0  # s
_NO_HEADING = (
    f"{_IMU_TOPIC} is silent, so the poses lack the autopilot's heading. UNSAFE now: VISO_TYPE 2 or 3, "
    "EK3_SRC1_YAW 6, and the height and yaw bits (2 and 8) of EKF2_EV_CTRL. "
    "Make the autopilot stream ATTITUDE and RAW_IMU"
)


class MavrosFeed(TopicFeed):
    """This path always carries an attitude. Only the autopilot's own can mislead no setting."""

    bridge = "MAVROS with its vision_pose plugin"

    def __init__(self, node: Node, config: Config, inputs: Inputs) -> None:
        super().__init__(node, config, inputs, PoseWithCovarianceStamped, "mavros/vision_pose/pose_cov")
        self._attitude: Quaternion | None = None  # an old one is still nearer than a placeholder
        self._attitude_heard = -math.inf
        self._stamper = Stamper("MAVROS's IMU")
        inputs.listen(Imu, _IMU_TOPIC, self._read_imu)
        inputs.listen(PoseStamped, "mavros/local_position/pose", self._read_position)
        self._watch_arming("mavros_msgs/msg/State", lambda _: "mavros/state", "armed")

    def findings(self) -> dict[str, Finding]:
        if math.isnan(self._heading()):
            return super().findings() | {"attitude": Finding(Level.ERROR, _NO_HEADING)}
        return super().findings() | {
            "attitude": Finding(Level.OK, "the autopilot gets its own attitude back")
        }

    def _send(self, enu: Estimate, stamp: Time) -> bool:
        output = self._config.output
        if output.send_heading and enu.heading is None and not self._has_sent_heading:
            return False  # the autopilot would take any yaw for its first heading
        if self._attitude and not (output.send_heading and enu.heading is not None):
            variances = [frames.MAX_TILT_VARIANCE, frames.MAX_TILT_VARIANCE, UNKNOWN_VARIANCE]
            enu = replace(enu, orientation=self._attitude, orientation_covariance=np.diag(variances))
        elif enu.orientation_covariance is not None:
            variances = frames.attitude_variances(enu.orientation_covariance).tolist()
            enu = replace(enu, orientation_covariance=np.diag(variances))
        if output.mavros_variances != "per_axis":
            worst = frames.worst_variance(enu.covariance, output.mavros_variances == "ardupilot_3d")
            enu = replace(enu, covariance=frames.ardupilot_variance(worst) * IDENTITY)
        self._publisher.publish(covariance_message(enu, stamp, output.map_frame))
        return True

    def _heading(self) -> float:
        if not self._attitude or time.monotonic() - self._attitude_heard > _FRESH:
            return math.nan
        return frames.ned_angles(self._attitude)[2]

    def _read_imu(self, message: Any, received: float) -> None:
        sample = standard.imu(message, self._stamper.of_header(message, received))
        if message.orientation_covariance[0] != -1 and 0.5 < math.hypot(*sample.orientation or ()) < 2.0:
            self._attitude, self._attitude_heard = sample.orientation, time.monotonic()
        # MAVROS states 1 rad^2 whatever the autopilot knows.
        self._inputs.take_from_autopilot(replace(sample, orientation_covariance=None))

    def _read_position(self, message: Any, _: float) -> None:
        self._note_position(vector(message.pose.position))
