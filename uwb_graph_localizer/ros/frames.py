"""Estimates in the frames that autopilots use. No ROS imports."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..estimate import Estimate
from ..graph import lie

_ENU_TO_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_FLU_TO_FRD = np.diag([1.0, -1.0, -1.0])
_FRAME_UNKNOWN, _FRAME_NED = 0, 1


def in_enu(estimate: Estimate, yaw_to_north: float) -> Estimate:
    turn = lie.yaw_rotation(-yaw_to_north)

    def turned(covariance: Array | None) -> Any:
        return None if covariance is None else turn @ covariance @ turn.T

    return replace(
        estimate,
        position=turn @ estimate.position,
        covariance=turned(estimate.covariance),
        velocity=None if estimate.velocity is None else turn @ estimate.velocity,
        velocity_covariance=turned(estimate.velocity_covariance),
        orientation=estimate.orientation and lie.quaternion_of(turn @ lie.rotation_of(estimate.orientation)),
        orientation_covariance=turned(estimate.orientation_covariance),
    )


def px4_fields(enu: Estimate) -> dict[str, Any]:
    """px4_msgs/VehicleOdometry but its stamps. PX4 takes zeros as measurements, so unknowns are NaN."""
    vectors: dict[str, Any] = {"q": np.full(4, np.nan)}
    vectors |= dict.fromkeys(
        ("velocity", "velocity_variance", "angular_velocity", "orientation_variance"), np.full(3, np.nan)
    )
    vectors["position"] = _ENU_TO_NED @ enu.position
    vectors["position_variance"] = enu.covariance.diagonal()[[1, 0, 2]]
    if enu.velocity is not None and enu.velocity_covariance is not None:
        vectors["velocity"] = _ENU_TO_NED @ enu.velocity
        vectors["velocity_variance"] = enu.velocity_covariance.diagonal()[[1, 0, 2]]
    if enu.orientation is not None and enu.orientation_covariance is not None:
        rotation = lie.rotation_of(enu.orientation)
        vectors["q"] = np.roll(lie.quaternion_of(_ENU_TO_NED @ rotation @ _FLU_TO_FRD), 1)
        vectors["orientation_variance"] = np.diag(rotation.T @ enu.orientation_covariance @ rotation)
    if enu.angular_velocity is not None:
        vectors["angular_velocity"] = _FLU_TO_FRD @ enu.angular_velocity
    return {name: values.astype(np.float32) for name, values in vectors.items()} | {
        "pose_frame": _FRAME_NED,
        "velocity_frame": _FRAME_UNKNOWN if enu.velocity is None else _FRAME_NED,
        "reset_counter": enu.resets % 256,
    }
