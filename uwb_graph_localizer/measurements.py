"""What the Localizer consumes. Seconds, metres and radians throughout."""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import Quaternion, Vector


@dataclass(slots=True)
class Range:
    """A distance to an anchor, as measured."""

    t: float
    anchor: str
    distance: float
    tag: str = ""
    variance: float | None = None  # m^2; anything implausible reads as unknown


@dataclass(slots=True)
class Tdoa:
    """A time difference of arrival, as a length: the distance to `anchor_b` less that to `anchor_a`."""

    t: float
    anchor_a: str
    anchor_b: str
    difference: float
    tag: str = ""
    variance: float | None = None  # m^2


@dataclass(slots=True)
class AnchorPose:
    """Where a moving anchor's body is, in the anchor frame."""

    t: float
    anchor: str
    position: Vector
    covariance: tuple[float, ...] | None = None  # 3x3, row by row; None: exact
    velocity: Vector | None = None  # along the anchor frame's axes
    orientation: Quaternion | None = None  # turns the antenna's offset
    yaw_variance: float = 0.0  # rad^2


@dataclass(slots=True)
class Imu:
    """One IMU sample, in the IMU's own axes. Any part may be missing."""

    t: float
    orientation: Quaternion | None = None
    angular_velocity: Vector | None = None
    acceleration: Vector | None = None  # specific force: +9.8 m/s^2 upward at rest
    orientation_covariance: tuple[float, ...] | None = None  # 3x3, row by row


@dataclass(slots=True)
class Height:
    """A downward rangefinder's distance to the floor."""

    t: float
    distance: float


@dataclass(slots=True)
class Odometry:
    """The body's pose in a drifting, z-up odometry frame."""

    t: float
    position: Vector
    orientation: Quaternion | None = None
    velocity: Vector | None = None  # in the body frame; used only while `position` stands still


@dataclass(slots=True)
class Pressure:
    """A barometer's reading."""

    t: float
    pressure: float  # Pa


@dataclass(slots=True)
class Flow:
    """A downward camera's optical flow, in rad/s, with the body's own turning still in it.

    At a distance d from the floor, x = vx / d - wy and y = vy / d + wx, in the body's axes.
    """

    t: float
    x: float
    y: float


RADIO = Range, Tdoa
Measurement = Range | Tdoa | AnchorPose | Imu | Height | Odometry | Pressure | Flow
