"""Standard messages to measurements."""

from __future__ import annotations

import math
from typing import Any

from ..arrays import Quaternion, Vector
from ..graph import lie
from ..measurements import AnchorPose, Imu
from ..tracking.sources import moving_anchor
from ..tracking.sources.fields import quaternion, vector

MOVING_ANCHORS = moving_anchor.KIND.topic  # the topic of those that name none


def imu(message: Any, t: float) -> Imu:
    # A covariance that starts with -1 says that the part is not measured.
    rates = None if message.angular_velocity_covariance[0] == -1 else vector(message.angular_velocity)
    force = None if message.linear_acceleration_covariance[0] == -1 else vector(message.linear_acceleration)
    return Imu(
        t, quaternion(message.orientation), rates, force, tuple(message.orientation_covariance.tolist())
    )


def pose(message: Any) -> tuple[Vector, Quaternion] | None:
    """The pose in a message with a pose or transform field at any depth, or a stamped point."""
    while hasattr(message, "pose"):
        message = message.pose
    message = getattr(message, "transform", message)
    for place, turn in (("position", "orientation"), ("translation", "rotation"), ("point", "")):
        if hasattr(getattr(message, place, None), "z"):
            rotation = getattr(message, turn, None)
            orientation = quaternion(rotation) if hasattr(rotation, "w") else (0, 0, 0, 1)
            return vector(getattr(message, place)), orientation
    return None


def anchor_pose(message: Any, t: float, anchor: str = "") -> AnchorPose | None:
    """From a pose, with or without a covariance, or odometry. Without `anchor`, the child frame names it."""
    if (found := pose(message)) is None:
        return None
    result = AnchorPose(t, anchor or getattr(message, "child_frame_id", ""), found[0], orientation=found[1])
    if (stated := getattr(getattr(message, "pose", None), "covariance", None)) is not None:
        values = stated.tolist()
        result.covariance, result.yaw_variance = (*values[:3], *values[6:9], *values[12:15]), values[35]
    twist = getattr(message, "twist", None)
    if twist and 0 < twist.covariance[0] < 1.0 and 0.5 < math.hypot(*found[1]) < 2.0:
        result.velocity = lie.rotated(lie.normalised(found[1]), vector(twist.twist.linear))
    return result
