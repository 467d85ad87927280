"""IMU samples, turned into the body's attitude in the anchor frame."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from ...arrays import IDENTITY, Array, Quaternion, Vector, read_only
from ...config.schema import ImuSettings
from ...graph import lie
from ...measurements import Imu

UNSTATED_VARIANCE = 0.05**2  # rad^2, for an IMU that states none


class Mounting:
    def __init__(self, settings: ImuSettings) -> None:
        self.imu_to_body = (
            lie.quaternion_of(lie.rpy_rotation(settings.mount_rpy)) if any(settings.mount_rpy) else None
        )
        self.yaw_offset, self.use_orientation = settings.yaw_offset, settings.use_orientation

    def in_body(self, vector: Vector) -> Vector:
        return lie.rotated(self.imu_to_body, vector) if self.imu_to_body else vector


class Attitude:
    """Computed on demand, because most samples are never matched to a range."""

    def __init__(self, sample: Imu, mounting: Mounting, t: float | None = None) -> None:
        self.t = sample.t if t is None else t
        self._sample = sample
        self._mounting = mounting

    @cached_property
    def quaternion(self) -> Quaternion | None:
        sample, mounting = self._sample, self._mounting
        withheld = sample.orientation_covariance is not None and sample.orientation_covariance[0] == -1
        if withheld or not (
            mounting.use_orientation and sample.orientation is not None and _is_valid(sample.orientation)
        ):
            return None
        turned = lie.turned_by_yaw(lie.normalised(sample.orientation), mounting.yaw_offset)
        return (
            lie.quaternion_product(turned, lie.conjugate(mounting.imu_to_body))
            if mounting.imu_to_body
            else turned
        )

    @cached_property
    def rotation(self) -> Array | None:
        return None if self.quaternion is None else lie.rotation_of(self.quaternion)

    @property
    def covariance(self) -> Array:
        """Of the rotation, about the anchor frame's axes."""
        stated = self._sample.orientation_covariance
        return _covariance(None if stated is None else tuple(stated), self._mounting.yaw_offset)

    @property
    def angular_velocity(self) -> Array | None:
        rates = self._sample.angular_velocity
        return (
            np.array(self._mounting.in_body(rates), float)
            if rates is not None and math.hypot(*rates) < 1e3
            else None
        )


@lru_cache(maxsize=4)  # most IMUs state the same in every sample
def _covariance(stated: tuple[float, ...] | None, yaw_offset: float) -> Array:
    if stated is not None and all(abs(value) < 1e3 for value in stated):
        matrix, turn = np.reshape(stated, (3, 3)), lie.yaw_rotation(yaw_offset)
        matrix = 0.5 * (matrix + matrix.T)
        if np.linalg.eigvalsh(matrix)[0] > 1e-12:
            return read_only(turn @ matrix @ turn.T)
    return read_only(UNSTATED_VARIANCE * IDENTITY)


def _is_valid(quaternion: Quaternion) -> bool:
    return 0.5 < math.hypot(*quaternion) < 2.0


def rotation_if_valid(quaternion: Quaternion | None) -> Array | None:
    return lie.rotation_of(quaternion) if quaternion is not None and _is_valid(quaternion) else None
