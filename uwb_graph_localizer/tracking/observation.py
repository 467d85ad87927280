"""A range after screening, as the trackers see it."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Vector
from .attitude import Attitude


@dataclass(slots=True)
class Observation:
    t: float
    anchor: int  # index into the site's anchors
    distance: float  # with the configured bias and scale removed
    variance: float = 0.0  # the least to assume, as the radio or the site states it
    antenna: Vector | None = None  # in the body frame; None at its origin
    attitude: Attitude | None = None  # the nearest IMU sample

    def offsets(self) -> tuple[float, float, float, float, float]:
        """The antenna's known offset in the anchor frame, then the x and y whose heading is unknown."""
        if self.antenna is None:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        if self.attitude is None or self.attitude.rotation is None:
            x, y, z = self.antenna
            return 0.0, 0.0, z, x, y
        x, y, z = self.attitude.rotation.dot(self.antenna).tolist()
        return x, y, z, 0.0, 0.0
