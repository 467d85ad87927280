"""What the rest of the package needs to know of a kind of input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...config import Config
from ...measurements import Measurement
from ..adaptive.layout import Layout
from ..adaptive.sensors.sensor import Sensor
from ..intake.attitude import Attitude
from ..observations import Aid, HeightFix
from .fields import Fields


@dataclass(frozen=True, kw_only=True)
class Kind:
    """How a measurement is written: to a message, and to a table."""

    measurement: type
    topic: str  # the usual one
    message_type: str
    fields: Callable[[Any], tuple[str, Fields]]  # the header's frame, and the fields beside the header
    file: str  # in a recording's folder; a .tum file has no header
    columns: Sequence[str]
    row: Callable[[Any], tuple[object, ...]]


class Moment(NamedTuple):
    """What else is known when a measurement comes."""

    config: Config
    attitude: Attitude | None  # the nearest IMU sample
    height: HeightFix | None  # the rangefinder's newest

    @property
    def rotation(self) -> Array | None:
        """The IMU's, if that states one."""
        return self.attitude.rotation if self.attitude else None


class Screen(Protocol):
    def take(self, measured: Any, moment: Moment) -> Aid | None:
        """What the estimator gets of it, if anything."""


class TrueFlight(Protocol):
    """Of the simulator. Times count from the start."""

    def positions(self, t: Array) -> Array: ...

    def rotations(self, t: Array) -> Array: ...

    def rates(self, t: Array) -> Array:
        """Of turning, about the body's axes."""

    def times(self, rate: float, phase: float) -> tuple[Array, list[float]]:
        """Sampling times, and their stamps."""


@dataclass(frozen=True, kw_only=True)
class SensorKind(Kind):
    """An optional sensor, which its settings' `topic` turns on. Its usual topic is also its name."""

    label: str  # in messages to people
    section: str  # of the settings, and the simulator's switch
    of_message: Callable[[Any, float], Measurement]
    of_row: Callable[[Sequence[float]], Measurement]
    screen: Callable[[], Screen]
    sensor: Callable[[Layout], Sensor]
    simulate: Callable[[TrueFlight, np.random.Generator, Config], Sequence[Measurement]]

    @property
    def name(self) -> str:
        return self.topic

    @property
    def setting(self) -> str:
        return f"{self.section}.topic"

    def topic_in(self, config: Config) -> str:
        return getattr(config, self.section).topic
