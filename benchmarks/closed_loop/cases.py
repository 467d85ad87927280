"""Flights that follow the manual, and what must come of each."""

from __future__ import annotations

import math
from dataclasses import replace

from .case import (
    ANCHORS,
    ARDUPILOT,
    HOVER_TIME,
    PX4,
    SIDE_TIME,
    TRIPODS,
    TWO_TAGS,
    Case,
    Fault,
    Outcome,
    Radio,
)

_NOISY_SENSORS = {
    "SIM_WIND_TURB": 0.5,
    "SIM_ACC1_RND": 1,
    "SIM_ACC2_RND": 1,
    "SIM_GYR1_RND": 5,
    "SIM_GYR2_RND": 5,
    "SIM_BARO_RND": 0.2,
    "SIM_MAG_RND": 5,
}


def _silence(begin: float, seconds: float = math.inf) -> Radio:
    return Radio(fault=Fault(tuple(ANCHORS), math.nan, begin, begin + seconds))


_ON_BOTH = [
    Case("true-position", check="none", outcome=Outcome.REFERENCE),
    Case("manual"),
    Case("manual-tables", source="tables"),
    Case("node-first", node_starts=-5.0),
    Case("node-late", node_starts=40.0),
    Case("node-restart", before="restart_node"),
    Case("autopilot-reboot", before="reboot_autopilot"),
    Case("two-tags", room=130, radio=Radio(tags=TWO_TAGS), check="plain"),
    Case("no-compass-stated", compass=False, settings={"imu.start_heading": "+y"}),
    Case("no-compass-two-tags", room=250, compass=False, radio=Radio(tags=TWO_TAGS), check="plain"),
    Case("our-height", our_height=True),
    Case("our-height-table", our_height=True, table=0.8, node_starts=25.0),
    Case("level-anchors", radio=Radio(TRIPODS)),
    Case("level-anchors-barometer", radio=Radio(TRIPODS), settings={"barometer.topic": "autopilot"}),
    Case("real-errors", radio=Radio(errors_of="crazyflie-sine-xyz"), outcome=Outcome.STAYS),
    Case("real-errors-2", radio=Radio(errors_of="crazyflie-circle-xy-fast"), outcome=Outcome.STAYS),
    Case("blocked-anchor", radio=Radio(fault=Fault(("A3",), 1.5, 3.0))),
    Case("two-blocked", radio=Radio(fault=Fault(("A0", "A3"), 0.8, 3.0)), outcome=Outcome.STAYS),
    Case(
        "anchor-pushed",
        radio=Radio(fault=Fault(("A1",), begin=3.0, push=(0.7, 0.7, 0))),
        outcome=Outcome.STAYS,
    ),
    Case("outage-half-second", radio=_silence(5, 0.5)),
    Case("loss-hover", radio=_silence(5), outcome=Outcome.LANDS),
    Case("loss-wind", radio=_silence(10), wind=3.0, outcome=Outcome.LANDS),
    Case("loss-moving", radio=_silence(HOVER_TIME + SIDE_TIME / 2), outcome=Outcome.LANDS, reach=2.5),
    Case("loss-our-height", radio=_silence(5), our_height=True, outcome=Outcome.LANDS),
    Case("rc-lost", during="lose_rc", outcome=Outcome.STAYS, sides=0),
    Case("viso-type-3", parameters={"VISO_TYPE": 3}, outcome=Outcome.STOPPED, named="VISO_TYPE is 3"),
]
# PX4's simulator cannot start turned, and has no hand to carry it.
_ON_ARDUPILOT = [
    Case(
        "level-anchors-our-height",
        radio=Radio(TRIPODS),
        our_height=True,
        settings={"barometer.topic": "autopilot"},
        outcome=Outcome.SAFE,
        named="take only x and y",
    ),
    Case(
        "our-flow",
        radio=_silence(HOVER_TIME + 2, 4.0),
        settings={"flow.topic": "autopilot"},
        parameters={"SIM_FLOW_ENABLE": 1, "FLOW_TYPE": 10},
        outcome=Outcome.STAYS,
    ),
    Case("room-turned", heading=50, room=50),
    Case("carried", heading=200, room=320, check="carry"),
    Case("no-compass-carried", heading=200, compass=False, check="carry"),
    Case("wind-and-noise", heading=120, room=120, wind=3.0, parameters=_NOISY_SENSORS, outcome=Outcome.STAYS),
]
CASES = [
    *(replace(case, autopilot=ARDUPILOT) for case in _ON_BOTH + _ON_ARDUPILOT),
    *(replace(case, autopilot=PX4) for case in _ON_BOTH if "VISO_TYPE" not in case.parameters),
]
