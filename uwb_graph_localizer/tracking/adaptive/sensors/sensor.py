"""What the adaptive tracker asks of a sensor. A sensor claims its states from the layout when it is made."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ....arrays import Quaternion
from ....config import Config
from ....estimate import Estimate
from ...inertial.imu import Inertial
from ...observations import Source
from ...remarks import Remarks
from ..layout import Step
from ..window import Window


@dataclass(slots=True)
class Scene:
    """What a sensor may look at. It may attach factors to the window, and make remarks."""

    config: Config
    window: Window
    remarks: Remarks
    imu: Inertial
    heading: tuple[float, float] | None = None  # of the last pose, and its variance
    checked: bool = False  # whether there is a measurement to spare
    sparse: float = 0.0  # 1 where the ranges are too far apart to check each other, 0 at usual rates
    rejections: float = 0.0  # their recent share
    attitude: Quaternion | None = None  # the fused one, where the tag's pattern needs it
    is_corrected: bool = False  # the monitor moves the track with the step that is being shaped
    may_be_mirrored: bool = False  # the track is kept to a side of the anchors that is a guess
    out: Collection[Source] = ()  # that the monitor leaves out


class Sensor:
    def add(self, observation: Any, scene: Scene) -> bool | None:
        """True if it holds the track, False if the track contradicts it, and None if neither can be said."""
        raise NotImplementedError

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        """Says how its states get to the next one, at `t`."""

    def constrain(self, dt: float, scene: Scene) -> None:
        """Attaches what holds of every new state."""

    def describe(self, estimate: Estimate, scene: Scene) -> None:
        """Fills in what it alone knows."""
