"""Chooses the published orientation: the IMU's own where it states one that holds, and else ours."""

from __future__ import annotations

import math

from ..arrays import Quaternion
from ..config import Config
from ..estimate import Estimate
from ..graph import lie
from .intake.attitude import Attitude
from .remarks import Remarks
from .yaw_check import DISTURBED, YawCheck

_UNCHECKED_YAW = 0.35**2  # rad^2, of an IMU's yaw that neither the motion nor imu.yaw_offset ties to the site
_MAX_TILT_GAP = math.cos(math.radians(30))


class Orientation:
    def __init__(self, config: Config) -> None:
        self.remarks, self.check = Remarks(), YawCheck()
        self._settings, self._ours_only = config.imu, config.output.send_heading
        self._last: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self._tilt_agreement = 1.0

    def complete(self, estimate: Estimate, attitude: Attitude | None) -> None:
        if attitude is not None:
            estimate.angular_velocity = attitude.angular_velocity
            # An autopilot that steers by our heading must never get its own back as ours.
            if not self._ours_only and (stated := attitude.quaternion) and self._holds(stated, estimate):
                estimate.orientation = stated
                estimate.orientation_covariance = covariance = attitude.covariance.copy()
                unchecked = 0.0 if self._settings.yaw_offset else _UNCHECKED_YAW
                covariance[2, 2] = max(
                    covariance[2, 2], self.check.error**2 if self.check.known else unchecked
                )
        if estimate.orientation:
            x, y, z, w = estimate.orientation
            a, b, c, d = self._last
            # The same turn, without a jump.
            self._last = estimate.orientation = (
                (x, y, z, w) if a * x + b * y + c * z + d * w >= 0 else (-x, -y, -z, -w)
            )

    def _holds(self, stated: Quaternion, estimate: Estimate) -> bool:
        if estimate.orientation:
            gap = lie.quaternion_product(estimate.orientation, lie.conjugate(stated))
            self._tilt_agreement += 0.02 * (1 - 2 * (gap[0] ** 2 + gap[1] ** 2) - self._tilt_agreement)
            if self._tilt_agreement < _MAX_TILT_GAP:
                self.remarks.notify(
                    "imu tilt", "the IMU's orientation contradicts its accelerometer, and is ignored"
                )
                return False
        self.check.add(estimate, lie.yaw_of(stated))
        if self.check.contradicted:
            offset = math.remainder(self._settings.yaw_offset + self.check.error, math.tau)
            cause = f"the motion contradicts the IMU's yaw by {math.degrees(self.check.error):.0f} degrees"
            remedy = f"set imu.yaw_offset to {offset:.2f} (and output.yaw_to_north, for an east-north-up IMU)"
            if self.check.has_agreed:
                self.remarks.notify("imu compass", f"{cause}, though it agreed before; {DISTURBED}")
            else:
                self.remarks.notify("imu yaw", f"{cause}; {remedy}")
        return not (self.check.contradicted and estimate.orientation and estimate.heading is not None)
