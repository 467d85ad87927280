"""What the Localizer asks of an estimator."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Iterable

from ..arrays import Array
from ..config import Config
from ..estimate import Estimate, moved
from .fix.first_fix import Fix
from .geometry import Geometry
from .history import History
from .inertial.imu import Inertial
from .observations import Aid, Observation, Residual, Source
from .remarks import Remarks
from .sides import Side


class TrackLost(Exception):
    """The track cannot go on, and a new fix is needed. The message says why."""


class Tracker(ABC):
    """One unbroken track, from a fix until it is lost."""

    def __init__(self, config: Config, geometry: Geometry, remarks: Remarks, history: History) -> None:
        self.config = config
        self.geometry = geometry
        self.remarks = remarks
        self.residuals: list[Residual] = []
        self.common_bias = 0.0
        self.side: Side | None = None  # of the anchors, that it keeps to
        self.jumps = 0  # large corrections that have taken effect
        self.heading_is_stated = False  # in the newest estimate, by imu.start_heading alone
        self.published: deque[Estimate] = deque()  # live estimates that are still in the window
        self.retired: list[Estimate] = []  # only for a whole-flight solve
        self.history = history

    @abstractmethod
    def start(self, fix: Fix, imu: Inertial) -> None: ...

    @abstractmethod
    def add(self, observation: Observation) -> None: ...

    @abstractmethod
    def estimate(self, t: float) -> Estimate:
        """The newest estimate, at `t` or before it."""

    @abstractmethod
    def positions_at(self, t: list[float]) -> Iterable[Array]:
        """The window's present opinion of published times."""

    @property
    @abstractmethod
    def speed(self) -> float:
        """m/s."""

    def retire(self, before: float) -> None:
        """Hands over the final position of what was published before this time."""
        published, passed = self.published, []
        while published and published[0].t < before:
            passed.append(published.popleft())
        if passed:
            positions = self.positions_at([live.t for live in passed])
            self.history.smoothed += [
                moved(live, bounded(p, self.config)) for live, p in zip(passed, positions)
            ]
            if self.history.whole:
                self.retired += passed

    @property
    def fuses_imu(self) -> bool:
        return False

    def end(self) -> None:
        self.retire(math.inf)

    def retune(self, config: Config) -> None:
        self.config = config

    def heed(self, checked: bool, out: Collection[Source]) -> None:  # noqa: B027
        """Learns whether there is a measurement to spare, and which sources to leave out."""

    def correct(self, shift: Array, common_bias: float) -> bool:
        """Moves to where the sound anchors put the vehicle, if it can."""
        return False

    def aid(self, aid: Aid) -> bool | None:
        """As `Sensor.add`."""
        return None

    def biases(self) -> dict[int, float]:
        """By anchor, beyond the configured one, m."""
        return {}

    def take_residuals(self) -> list[Residual]:
        residuals, self.residuals = self.residuals, []
        return residuals


def bounded(position: Array, config: Config) -> Array:
    if config.dimensions == 2:
        position[2] = config.fixed_height
    elif not config.min_height <= (z := position.item(2)) <= config.max_height:
        position[2] = min(max(z, config.min_height), config.max_height)
    return position
