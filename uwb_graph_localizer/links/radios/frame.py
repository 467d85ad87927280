"""What one line or packet of a radio says."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...arrays import Vector
from ...config import Config
from ...measurements import Imu, Measurement, Range
from ...messages.ids import Ids

_MAX_PLACES = 1024


@dataclass(slots=True)
class Frame:
    ranges: list[tuple[str, float]]  # anchor, m
    tag: str = ""
    places: dict[str, Vector] = field(default_factory=dict)  # of the anchors, where it states them
    inertial: tuple[Vector, Vector] | None = None  # rates and force
    clock: float = math.nan  # the radio's own, s
    line: str = ""
    missed: list[str] = field(default_factory=list)  # anchors that it says did not answer


class FrameReader:
    """Gives a frame's ids as the site has them."""

    def __init__(self, config: Config) -> None:
        self.places: dict[str, Vector] = {}
        self._anchors, self._tags = Ids(config.anchor_ids, False), Ids(config.tags, False)

    def measurements(self, frame: Frame, t: float) -> list[Measurement]:
        if len(self.places) < _MAX_PLACES:
            self.places |= frame.places
        tag = self._tags.of_text(frame.tag)
        ranges = [Range(t, self._anchors.of_text(anchor), distance, tag) for anchor, distance in frame.ranges]
        return [Imu(t, None, *frame.inertial), *ranges] if frame.inertial else [*ranges]
