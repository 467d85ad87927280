"""What the Localizer produces."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from enum import Enum
from operator import attrgetter

from .arrays import Array, Quaternion

UNKNOWN_VARIANCE = 1e6  # marks what is not estimated


class Status(str, Enum):
    INITIALISING = "initialising"  # no fix yet
    TRACKING = "tracking"
    DEGRADED = "degraded"  # usable within its covariance, but unchecked or uncertain
    LOST = "lost"  # no pose is given until a new fix exists


@dataclass(slots=True)
class Estimate:
    """The body's state in the anchor frame at time `t`. None means unknown."""

    t: float
    position: Array
    covariance: Array  # 3x3, m^2
    velocity: Array | None = None
    velocity_covariance: Array | None = None
    orientation: Quaternion | None = None
    orientation_covariance: Array | None = None  # 3x3 about the anchor frame's axes, rad^2
    angular_velocity: Array | None = None  # in the body frame
    odometry_yaw: float | None = None  # turns the odometry frame's axes into the anchor frame's
    status: Status = Status.TRACKING
    resets: int = 0  # changes whenever the position may have jumped
    heading: float | None = None  # of the body's x, from the motion or two tags; never a compass's
    heading_variance: float | None = None  # rad^2
    # How wrong the position could be with one undetected bad anchor, m; infinite if nothing checks them.
    horizontal_protection: float = math.inf
    vertical_protection: float = math.inf
    reason: str = ""  # why it is degraded
    weak_height: bool = False  # it is degraded for its height alone: x and y are as sound as when tracking


_ALL_BUT_THE_PLACE = attrgetter(*(item.name for item in fields(Estimate)[2:]))


def moved(estimate: Estimate, position: Array) -> Estimate:
    """A fifth of the cost of dataclasses.replace."""
    return Estimate(estimate.t, position, *_ALL_BUT_THE_PLACE(estimate))
