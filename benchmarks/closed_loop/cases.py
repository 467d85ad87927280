"""What is flown, and what must come of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

HALF_ROOM, CEILING = 5.0, 3.0  # m
ANCHORS = {
    f"A{k}": (x, y, z)
    for k, (x, y, z) in enumerate((x, y, z) for x in (-4.8, 4.8) for y in (-4.8, 4.8) for z in (0.2, 2.8))
}
START = -2.0, -2.0  # m, a corner of the square
SQUARE = (2.0, -2.0), (2.0, 2.0), (-2.0, 2.0), START
HEIGHT = 1.5  # m
HOVER_LIMIT, SQUARE_LIMIT = 0.10, 0.15  # m rms
ROUGH_AIR = {
    "SIM_WIND_SPD": 3,
    "SIM_WIND_DIR": 60,
    "SIM_WIND_TURB": 0.5,
    "SIM_WIND_T": 1,  # the same wind at every height
    "SIM_ACC1_RND": 1,
    "SIM_ACC2_RND": 1,
    "SIM_GYR1_RND": 5,
    "SIM_GYR2_RND": 5,
    "SIM_BARO_RND": 0.2,
    "SIM_MAG_RND": 5,
}


class Outcome(Enum):
    FLIES = "flies the square"
    HELD = "is kept from arming"
    REFUSED = "fails the pre-flight check"
    FAILSAFE = "lands by failsafe"
    NO_WALL = "holds its position, or lands"


@dataclass(frozen=True)
class Fault:
    """Times count from the start of the hover."""

    anchors: tuple[str, ...] = ()
    extra: float = 0.0  # m; NaN: not heard
    begin: float = 0.0
    end: float = float("inf")
    push: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m by which the anchors move, within a second


@dataclass(frozen=True)
class Case:
    name: str
    heading: float = 0.0  # of the nose at the start, degrees clockwise from north
    room: float = 0.0  # degrees from the anchors' +y to north, anticlockwise
    autopilot: dict[str, float] = field(default_factory=dict)  # beside the manual's
    settings: dict[str, object] = field(default_factory=dict)  # the node's, beside the manual's
    compass: bool = True
    fault: Fault = Fault()
    before: str = ""  # a method of the pilot, called before arming
    outcome: Outcome = Outcome.FLIES
    named: str = ""  # what the node or the pre-flight check must say


def _outage(seconds: float) -> Fault:
    return Fault(tuple(ANCHORS), float("nan"), 5.0, 5.0 + seconds)


CASES = [
    Case("north", before="check", named="ready to fly"),
    Case("east", heading=90),
    Case("south", heading=180),
    Case("west", heading=270),
    Case("room-turned", heading=50, room=50, before="check", named="ready to fly"),
    Case("wind-and-noise", heading=120, autopilot=ROUGH_AIR),
    Case("outage-2s", fault=_outage(2)),
    Case("blocked-anchor", fault=Fault(("A3",), 1.5, 3.0)),
    Case("node-restart", before="restart_node"),
    Case("autopilot-reboot", before="reboot_autopilot"),
    Case("viso-type-3", autopilot={"VISO_TYPE": 3}, outcome=Outcome.HELD, named="VISO_TYPE is 3"),
    Case("no-compass-stated", heading=90, compass=False, settings={"imu.start_heading": "+x"}),
    Case("no-compass-carried", heading=200, compass=False, before="carry", named="our heading is sent"),
    Case(
        "north-40-wrong",
        room=40,
        settings={"output.yaw_to_north": 0},
        before="carry",
        outcome=Outcome.REFUSED,
        named="FAIL  north       output.yaw_to_north is 0.00, and the motion gives 0.",
    ),
    Case(
        "anchor-pushed",
        fault=Fault(("A1",), begin=3.0, push=(0.7, 0.7, 0)),
        outcome=Outcome.NO_WALL,
        named="A1 is left out",
    ),
    Case("two-blocked", fault=Fault(("A0", "A3"), 0.8, 3.0), outcome=Outcome.NO_WALL, named="A3 is left out"),
    Case("outage-10s", fault=_outage(10), outcome=Outcome.FAILSAFE),
]
