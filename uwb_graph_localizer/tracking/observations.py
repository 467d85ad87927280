"""What the intake makes of measurements, as the later stages see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ..arrays import Vector
from .inertial.stream import InertialStep
from .intake.attitude import Attitude

_UNCALIBRATED_BIAS = 0.3  # m, common to all anchors
_MOST_SPREAD = 0.25  # m
MAX_AGE = 0.5  # s; an older reading of a sensor describes another moment


@dataclass(slots=True)
class Place:
    """Of a moving anchor's antenna."""

    position: Vector
    variances: Vector  # along the axes

    def variance_towards(self, position: Sequence[float]) -> float:
        squares = [(a - b) ** 2 for a, b in zip(position, self.position)]
        return sum(square * variance for square, variance in zip(squares, self.variances)) / (
            sum(squares) + 1e-12
        )


@dataclass(slots=True)
class Observation:
    t: float
    anchor: int  # index into the site's anchors
    distance: float  # with the configured bias and scale removed
    variance: float = 0.0  # the least to assume, as the radio or the site states it
    antenna: Vector | None = None  # in the body frame; None at its origin
    other: int = -1  # of a difference: the anchor whose distance is taken off
    place: Place | None = None  # of a moving anchor
    attitude: Attitude | None = None  # the nearest IMU sample
    count: int = 1  # ranges that it is the mean of

    def offsets(self) -> tuple[float, float, float, float, float]:
        """The antenna's known offset in the anchor frame, then the x and y whose heading is unknown."""
        if self.antenna is None:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        if self.attitude is None or self.attitude.rotation is None:
            x, y, z = self.antenna
            return 0.0, 0.0, z, x, y
        x, y, z = self.attitude.rotation.dot(self.antenna).tolist()
        return x, y, z, 0.0, 0.0


@dataclass(slots=True)
class HeightFix:
    t: float
    z: float
    sigma: float  # of its steady error, m
    sensor: str = "height"


@dataclass(slots=True)
class Altitude:
    sensor: ClassVar[str] = "barometer"
    t: float
    height: float  # above an unknown level that drifts, m


@dataclass(slots=True)
class Displacement:
    sensor: ClassVar[str] = "odometry"
    t: float  # when it ended
    duration: float
    velocity: list[float]  # mean, along the odometry frame's axes


@dataclass(slots=True)
class Sweep:
    """The floor's mean motion under the camera, less the body's turning."""

    sensor: ClassVar[str] = "flow"
    t: float  # when it ended
    duration: float
    rates: tuple[float, float]  # the body's velocity along its x and y, over its distance from the floor, 1/s
    z: float | None  # by a rangefinder, which sees the same floor or table


@dataclass(slots=True)
class Tick:
    """Input other than a usable range shows that time has passed."""

    t: float


@dataclass(slots=True)
class ClockJump:
    """The stamps have gone back from `t`."""

    t: float


Aid = HeightFix | Altitude | Displacement | Sweep | InertialStep
Event = Observation | InertialStep | Tick | ClockJump
Source = int | str  # an anchor's index, or a sensor's name


class Residual(NamedTuple):
    seen: Observation
    error: float  # measured less predicted, m
    accepted: bool
    bias: float  # that was learnt, and is part of the prediction


def own_spread(common_bias: float) -> float:
    """Of the anchors' own offsets, m. Radios that are far off were never calibrated, so they differ too."""
    return min(abs(common_bias) - _UNCALIBRATED_BIAS, _MOST_SPREAD)
