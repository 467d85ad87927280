"""Gives an estimate the orientation that the IMU and the tags show."""

from __future__ import annotations

import math

import numpy as np

from ...estimate import UNKNOWN_VARIANCE, Estimate
from ...graph import lie
from .sensors.inertial import InertialSensor
from .sensors.sensor import Scene

_HEADING_CAUTION = 2.0  # on its variance, since range errors that last look like a turn
_MOUNTING_VARIANCE = math.radians(3) ** 2  # of an IMU or two tags in the body


def orient(estimate: Estimate, inertial: InertialSensor, scene: Scene) -> None:
    """The tilt is the IMU's. The heading is that of two tags, or else the IMU's."""
    attitude, by_tags = inertial.attitude(estimate.t, scene), estimate.heading
    if attitude is None and by_tags is None:
        return
    variances = inertial.variances(scene) if attitude else [UNKNOWN_VARIANCE] * 3
    attitude = attitude or (0.0, 0.0, 0.0, 1.0)
    if by_tags is not None and estimate.heading_variance is not None:
        turn = math.remainder(by_tags - lie.yaw_of(attitude), math.tau)
        if abs(turn) > 0.3 + 4 * math.sqrt(variances[2] + estimate.heading_variance):
            message = f"the IMU is turned {math.degrees(-turn):.0f} degrees from the tags; set imu.mount_rpy"
            scene.remarks.notify("imu mount", message)
        attitude, variances[2] = lie.turned_by_yaw(attitude, turn), estimate.heading_variance
    if variances[2] < UNKNOWN_VARIANCE:
        estimate.heading = lie.yaw_of(attitude)
        estimate.heading_variance = variances[2] = _HEADING_CAUTION * variances[2] + _MOUNTING_VARIANCE
    else:
        attitude = lie.turned_by_yaw(attitude, -lie.yaw_of(attitude))  # a steady placeholder
    estimate.orientation = attitude
    estimate.orientation_covariance = np.diag([min(v, UNKNOWN_VARIANCE) for v in variances])
