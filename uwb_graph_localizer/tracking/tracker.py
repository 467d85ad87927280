"""What the Localizer asks of an estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace

from ..arrays import Array
from ..config import Config
from ..estimate import Estimate
from .first_fix import Fix
from .geometry import Geometry
from .health import Health
from .observation import Observation


class TrackLost(Exception):
    """The track cannot go on, and a new fix is needed. The message says why."""


class Tracker(ABC):
    """One unbroken track, from a fix until it is lost."""

    def __init__(self, config: Config, geometry: Geometry, health: Health, smoothed: deque[Estimate]) -> None:
        self.config = config
        self.geometry = geometry
        self.health = health
        self.common_bias = 0.0
        self.checked = False  # whether there is a measurement to spare, as the supervisor last judged
        self.published: deque[Estimate] = deque()  # live estimates that are still in the window
        self._smoothed = smoothed

    @abstractmethod
    def start(self, fix: Fix) -> None: ...

    @abstractmethod
    def add(self, observation: Observation) -> None: ...

    @abstractmethod
    def estimate(self, t: float) -> Estimate | None:
        """The newest estimate, at `t` or before it."""

    @abstractmethod
    def position_at(self, t: float) -> Array:
        """The window's present opinion of a published time."""

    @property
    @abstractmethod
    def speed(self) -> float:
        """m/s."""

    def retire(self, before: float) -> None:
        """Hands over the final position of what was published before this time."""
        while self.published and self.published[0].t < before:
            live = self.published.popleft()
            self._smoothed.append(replace(live, position=self.bounded(self.position_at(live.t))))

    def bounded(self, position: Array) -> Array:
        config = self.config
        within = min(max(position[2], config.min_height), config.max_height)
        position[2] = config.fixed_height if config.dimensions == 2 else within
        return position
