"""The poses of moving anchors. `intake/peers.py` gives each range its anchor's place."""

from __future__ import annotations

import numpy as np

from ...estimate import UNKNOWN_VARIANCE
from ...measurements import AnchorPose
from .fields import QUATERNION_COLUMNS, Fields, cells, pose
from .kind import Kind


def _fields(measured: AnchorPose) -> tuple[str, Fields]:
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = np.reshape(measured.covariance or [0.0] * 9, (3, 3))
    covariance[5, 5] = measured.yaw_variance if measured.orientation else UNKNOWN_VARIANCE
    body = {"pose": pose(measured.position, measured.orientation), "covariance": covariance.ravel()}
    return "map", {"child_frame_id": measured.anchor, "pose": body}


KIND = Kind(
    measurement=AnchorPose,
    topic="moving_anchors",
    message_type="nav_msgs/msg/Odometry",
    fields=_fields,
    file="moving_anchors.csv",
    columns=("t", "id", "x", "y", "z", *QUATERNION_COLUMNS),
    row=lambda m: (m.t, m.anchor, *m.position, *cells(m.orientation, 4)),
)
