"""IMU samples, turned into the body's attitude in the anchor frame."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...arrays import IDENTITY, Array, Quaternion
from ...config.schema import ImuSettings
from ...graph import lie
from ...measurements import Imu

UNSTATED_VARIANCE = 0.05**2  # rad^2, for an IMU that states none


class Mounting:
    def __init__(self, settings: ImuSettings) -> None:
        self.imu_to_body = lie.rpy_rotation(settings.mount_rpy)
        self.reference_to_map = lie.yaw_rotation(settings.yaw_offset)
        self.use_orientation = settings.use_orientation


class Attitude:
    """Computed on demand, because most samples are never matched to a range."""

    def __init__(self, sample: Imu, mounting: Mounting) -> None:
        self.t = sample.t
        self._sample = sample
        self._mounting = mounting

    @cached_property
    def rotation(self) -> Array | None:
        sample, mounting = self._sample, self._mounting
        withheld = sample.orientation_covariance is not None and sample.orientation_covariance[0] == -1
        if (
            withheld
            or not mounting.use_orientation
            or (rotation := rotation_if_valid(sample.orientation)) is None
        ):
            return None
        return mounting.reference_to_map @ rotation @ mounting.imu_to_body.T

    @cached_property
    def covariance(self) -> Array:
        """Of the rotation, about the anchor frame's axes."""
        stated = self._sample.orientation_covariance
        if stated is not None and all(abs(value) < 1e3 for value in stated):
            matrix = np.reshape(stated, (3, 3))
            matrix = 0.5 * (matrix + matrix.T)
            if np.linalg.eigvalsh(matrix)[0] > 1e-12:
                return self._mounting.reference_to_map @ matrix @ self._mounting.reference_to_map.T
        return UNSTATED_VARIANCE * IDENTITY

    @property
    def angular_velocity(self) -> Array | None:
        rates = self._sample.angular_velocity
        if rates is None or not math.hypot(*rates) < 1e3:
            return None
        return self._mounting.imu_to_body.dot(rates)


def rotation_if_valid(quaternion: Quaternion | None) -> Array | None:
    if quaternion is None or not 0.5 < math.hypot(*quaternion) < 2.0:
        return None
    return lie.rotation_of(quaternion)
