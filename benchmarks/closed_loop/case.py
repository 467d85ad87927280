"""The room, and how one flight is described."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

HALF_ROOM, CEILING = 5.0, 3.0  # m
ANCHORS = {
    f"A{k}": (x, y, z)
    for k, (x, y, z) in enumerate((x, y, z) for x in (-4.8, 4.8) for y in (-4.8, 4.8) for z in (0.2, 2.8))
}
_RIM = (-4.8, 0.0, 4.8)
TRIPODS = {f"A{k}": (x, y, 0.9) for k, (x, y) in enumerate((x, y) for x in _RIM for y in _RIM if x or y)}
START = -2.0, -2.0  # m, a corner of the square
SQUARE = (2.0, -2.0), (2.0, 2.0), (-2.0, 2.0), START
HEIGHT = 1.5  # m
HOVER_TIME, SIDE_TIME = 15.0, 7.5  # s; a side's top speed is 1 m/s
PLACE = 47.0, 8.0, 400.0
TWO_TAGS = {"front": (0.2, 0.0, 0.0), "back": (-0.2, 0.0, 0.0)}
ARDUPILOT, PX4 = "ardupilot", "px4"


class Outcome(Enum):
    REFERENCE = "is fed the true position"
    FLIES = "flies the square"
    STAYS = "stays in the room"
    LANDS = "is landed by the link"
    STOPPED = "is stopped before take-off"
    SAFE = "is stopped, or stays in the room"
    BY_HAND = "needs a check by hand"


@dataclass(frozen=True)
class Fault:
    """Times count from the start of the hover."""

    anchors: tuple[str, ...] = ()
    extra: float = 0.0  # m; NaN: not heard
    begin: float = 0.0
    end: float = math.inf
    push: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m by which the anchors move, within a second


@dataclass(frozen=True)
class Radio:
    """As it really is, whatever the site file says."""

    anchors: dict[str, tuple[float, float, float]] = field(default_factory=lambda: ANCHORS)
    tags: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    every: int = 1  # it ranges at every so many of 50 ticks a second
    delay: float = 0.0  # s; the stamps stay true
    errors_of: str = ""  # a real recording, in place of white noise
    fault: Fault = Fault()


@dataclass(frozen=True)
class Case:
    name: str
    autopilot: str = ARDUPILOT
    heading: float = 0.0  # of the nose at the start, degrees clockwise from north. PX4's always is 0
    room: float = 0.0  # degrees from the anchors' +y to north, anticlockwise
    table: float = 0.0  # m above the floor at the start
    wind: float = 0.0  # m/s
    radio: Radio = Radio()
    compass: bool = True
    our_height: bool = False
    calibrated: bool = True
    settings: dict[str, object] = field(default_factory=dict)  # the node's, over the manual's
    parameters: dict[str, float] = field(default_factory=dict)  # the autopilot's, over the manual's
    source: str = "file"  # of the autopilot's parameters: `configure`'s file, the manual's tables, or none
    node_starts: float = 3.0  # s after the autopilot; negative: before it
    before: str = ""  # a method of the pilot, called before the check
    check: str = "nose"  # how preflight is run: nose (along +y), carry, plain, or none
    during: str = ""  # a method of the pilot, called 5 s into the hover
    sides: int = 4  # of the square that are flown
    outcome: Outcome = Outcome.FLIES
    named: str = ""  # a pattern for what the node or preflight must say
    reach: float = 1.0  # m from where the ranges stopped, within which it must land
    seed: int = 0

    @property
    def label(self) -> str:
        return f"{self.autopilot}-{self.name}"
