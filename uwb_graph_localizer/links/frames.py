"""The frames and variances that autopilots use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Quaternion, Vector
from ..estimate import UNKNOWN_VARIANCE, Estimate
from ..graph import lie

ENU_TO_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])  # its own inverse
_FLU_TO_FRD = np.diag([1.0, -1.0, -1.0])
_FRAME_UNKNOWN, _FRAME_NED = 0, 1
# rad^2. PX4 raises the height's variance to that of the roll and pitch, and MAVROS's IMU states 1.
MAX_TILT_VARIANCE = 0.05**2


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


def swap_convention(rotation: Array) -> Array:
    """Forward-left-up in east-north-up, to forward-right-down in north-east-down; and back."""
    return ENU_TO_NED @ rotation @ _FLU_TO_FRD


def enu_quaternion(wxyz: Sequence[float]) -> Quaternion | None:
    """Of an autopilot's attitude, which has w first."""
    w, x, y, z = map(float, wxyz)
    if not 0.5 < math.hypot(w, x, y, z) < 2.0:
        return None
    return lie.quaternion_of(swap_convention(lie.rotation_of((x, y, z, w))))


def flu_vector(forward: float, right: float, down: float, scale: float = 1.0) -> Vector:
    return scale * float(forward), -scale * float(right), -scale * float(down)


def ned_angles(enu: Quaternion) -> Vector:
    """Roll, pitch and heading, as an autopilot shows them."""
    rotation = swap_convention(lie.rotation_of(enu))
    pitch = -math.asin(min(max(rotation[2, 0], -1.0), 1.0))
    return math.atan2(rotation[2, 1], rotation[2, 2]), pitch, math.atan2(rotation[1, 0], rotation[0, 0])


def ardupilot_variance(variance: float) -> float:
    """What to send three times, so that no version of ArduPilot takes a smaller sigma from it.

    Until February 2026 its one sigma is the cube root of the three's summed squares, and then the square
    root of their sum. The first needs the larger value up to a sigma of 3 m.
    """
    return max(variance**0.75 / math.sqrt(3), variance / 3)


def worst_variance(covariance: Array, with_height: bool) -> float:
    size = 3 if with_height else 2
    return float(np.linalg.eigvalsh(covariance[:size, :size])[-1])


def px4_fields(enu: Estimate) -> dict[str, Any]:
    """px4_msgs/VehicleOdometry but its stamps. PX4 takes zeros as measurements, so unknowns are NaN."""
    vectors: dict[str, Any] = {"q": np.full(4, np.nan)}
    vectors |= dict.fromkeys(
        ("velocity", "velocity_variance", "angular_velocity", "orientation_variance"), np.full(3, np.nan)
    )
    vectors["position"] = ENU_TO_NED @ enu.position
    vectors["position_variance"] = enu.covariance.diagonal()[[1, 0, 2]]
    if enu.velocity is not None and enu.velocity_covariance is not None:
        vectors["velocity"] = ENU_TO_NED @ enu.velocity
        vectors["velocity_variance"] = enu.velocity_covariance.diagonal()[[1, 0, 2]]
    spread = enu.orientation_covariance
    if enu.orientation is not None and spread is not None and spread[2, 2] < UNKNOWN_VARIANCE / 2:
        vectors["q"] = np.roll(lie.quaternion_of(swap_convention(lie.rotation_of(enu.orientation))), 1)
        vectors["orientation_variance"] = attitude_variances(spread)
    if enu.angular_velocity is not None:
        vectors["angular_velocity"] = _FLU_TO_FRD @ enu.angular_velocity
    return {name: values.astype(np.float32) for name, values in vectors.items()} | {
        "pose_frame": _FRAME_NED,
        "velocity_frame": _FRAME_UNKNOWN if enu.velocity is None else _FRAME_NED,
        "reset_counter": enu.resets % 256,
    }


def attitude_variances(covariance: Array) -> Array:
    """Of roll, pitch and yaw."""
    tilt = min(max(covariance[0, 0], covariance[1, 1]), MAX_TILT_VARIANCE)
    return np.array([tilt, tilt, covariance[2, 2]])
