"""The fields of VISION_POSITION_ESTIMATE."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...arrays import Array, Quaternion, Vector
from ...estimate import Estimate
from ...graph import lie
from .. import frames

_DIAGONAL = 0, 6, 11, 15, 18, 20  # places in the 6x6 covariance's upper triangle
_IGNORED = 100.0  # rad^2; ArduPilot caps the sigma at 1.5 rad
Fields = tuple[int, float, float, float, float, float, float, list[float], int]


@dataclass(frozen=True)
class Turn:
    """Turns positions about a place, to suit an autopilot's wrong heading for as long as it takes to land.

    Without poses it would land at the speed that it has gathered, and with true ones it would gather more.
    """

    pivot: Array
    angle: float  # rad, anticlockwise

    def of(self, enu: Estimate) -> Estimate:
        position = self.pivot + lie.yaw_rotation(self.angle) @ (enu.position - self.pivot)
        return replace(enu, position=position, heading=None, heading_variance=None)


def for_ardupilot(
    enu: Estimate, own_attitude: Quaternion | None, with_height: bool, our_heading: bool
) -> Fields:
    """ArduPilot takes any finite yaw as a heading. Without ours it gets its own back, or else NaN."""
    position = frames.ardupilot_variance(frames.worst_variance(enu.covariance, with_height))
    if our_heading and enu.orientation and enu.heading_variance:
        turns = [frames.ardupilot_variance(enu.heading_variance)] * 3
        return _fields(enu, frames.ned_angles(enu.orientation), [position] * 3 + turns)
    angles = frames.ned_angles(own_attitude) if own_attitude else (math.nan,) * 3
    return _fields(enu, angles, [position] * 3 + [_IGNORED] * 3)


def for_px4(enu: Estimate, our_heading: bool) -> Fields:
    """PX4 ignores an attitude of NaN, and then leaves the height's variance as it is sent."""
    east, north, up = enu.covariance.diagonal().tolist()
    variances = [north, east, up, frames.MAX_TILT_VARIANCE, frames.MAX_TILT_VARIANCE]
    if our_heading and enu.orientation and enu.heading_variance:
        return _fields(enu, frames.ned_angles(enu.orientation), [*variances, enu.heading_variance])
    return _fields(enu, (math.nan,) * 3, [*variances, _IGNORED])


def _fields(enu: Estimate, angles: Vector, variances: list[float]) -> Fields:
    east, north, up = enu.position.tolist()
    covariance = [0.0] * 21
    for place, variance in zip(_DIAGONAL, variances):
        covariance[place] = variance
    return max(round(enu.t * 1e6), 0), north, east, -up, *angles, covariance, enu.resets % 256
