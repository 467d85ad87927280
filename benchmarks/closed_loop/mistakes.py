"""Each step of the first-flight and autopilot pages, skipped or done wrong in turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .case import ANCHORS, ARDUPILOT, PX4, TWO_TAGS, Case, Outcome, Radio

Point = tuple[float, float, float]
_Mistake = partial(Case, outcome=Outcome.SAFE, sides=1)


def mistakes(seed: int) -> list[Case]:
    """Mistakes in the site go to either autopilot by chance. Each flight has its own heading."""
    random = np.random.default_rng(seed)
    cases = [replace(case, autopilot=str(random.choice([ARDUPILOT, PX4]))) for case in _site_mistakes(random)]
    for autopilot, own in ((ARDUPILOT, _ardupilot_mistakes()), (PX4, _px4_mistakes())):
        cases += [replace(case, autopilot=autopilot) for case in (*_link_mistakes(), *own)]
    turned = [_turned(case, random.uniform(0, 360)) for case in cases]
    return [replace(case, seed=seed) for case in (*turned, *_heading_mistakes(random))]


def _turned(case: Case, degrees: float) -> Case:
    """The nose stays along +y. PX4's simulator always starts facing north, so two tags check its north."""
    if case.autopilot == ARDUPILOT:
        return replace(case, heading=degrees, room=degrees)
    if (
        case.radio != Radio()
        or not case.compass
        or any(name.startswith(("anchors", "tags")) for name in case.settings)
    ):
        return case
    return replace(
        case, room=degrees, radio=Radio(tags=TWO_TAGS), check="plain" if case.check == "nose" else case.check
    )


def _listed(change: Callable[[float, float, float], Point]) -> dict[str, object]:
    return {
        f"anchors.{name}.{axis}": float(value)
        for name, position in ANCHORS.items()
        for axis, value in zip("xyz", change(*position))
    }


def _swapped(first: str, second: str) -> dict[str, object]:
    pairs = (first, ANCHORS[second]), (second, ANCHORS[first])
    return {f"anchors.{name}.{axis}": value for name, place in pairs for axis, value in zip("xyz", place)}


def _site_mistakes(random: np.random.Generator) -> Iterator[Case]:
    four = {name: ANCHORS[name] for name in ("A0", "A3", "A5", "A6")}
    level = {name: (x, y * (1 if z > 1 else 0.3), 2.8) for name, (x, y, z) in ANCHORS.items()}
    sloping = {
        name: (x, y * (1 if z > 1 else 0.3), 2.8 if x > 0 else 0.2) for name, (x, y, z) in ANCHORS.items()
    }
    first, second = map(str, random.choice(list(ANCHORS), 2, replace=False))
    yield _Mistake("four-anchors", radio=Radio(four), named="geometry|degraded")
    yield _Mistake("slow-radio", radio=Radio(every=7), named="an autopilot needs 10")
    yield _Mistake("level-anchors", radio=Radio(level), named="plane_side")
    yield _Mistake("sloping-anchors", radio=Radio(sloping), named="plane_side|mirror")
    yield _Mistake("ranges-2s-late", radio=Radio(delay=2.0), named="s old")
    yield _Mistake("ranges-a-little-late", radio=Radio(delay=0.2), named="s old")
    yield _Mistake("wrong-topic", settings={"radio.topic": "radio/range"}, named="nothing publishes")
    mirrored = partial(_Mistake, outcome=Outcome.BY_HAND, named="mirror")  # only a carry shows it
    yield mirrored("x-and-y-swapped", settings=_listed(lambda x, y, z: (y, x, z)))
    yield mirrored("y-reversed", settings=_listed(lambda x, y, z: (x, -y, z)))
    yield _Mistake("z-down", settings=_listed(lambda x, y, z: (x, y, -z)), named="below the floor")
    yield _Mistake("z-from-ceiling", settings=_listed(lambda x, y, z: (x, y, z - 3)), named="floor")
    yield _Mistake("site-in-utm", settings=_listed(lambda x, y, z: (x + 465_123, y + 5_205_678, z)))
    yield _Mistake(
        "site-in-cm", settings=_listed(lambda x, y, z: (100 * x, 100 * y, 100 * z)), named="centimetres"
    )
    yield _Mistake(
        "site-in-feet", settings=_listed(lambda x, y, z: (x / 0.3048, y / 0.3048, z / 0.3048)), named="feet"
    )
    rough = _listed(lambda *position: tuple(random.normal(position, 0.15)))
    yield _Mistake("site-paced-out", settings=rough, named="seems wrong|disagree|fit no|left out")
    yield _Mistake("ids-swapped", settings=_swapped(first, second), named="swapped|seems wrong")
    yield _Mistake(
        "sign-mistyped",
        settings={f"anchors.{first}.x": -ANCHORS[first][0]},
        named=f"anchor {first}|same place",
    )
    yield _Mistake(
        "digit-mistyped", settings={f"anchors.{second}.y": ANCHORS[second][1] + 1}, named=f"anchor {second}"
    )
    yield _Mistake("not-calibrated", calibrated=False)
    offset = Radio(tags={"tag": (0.25, 0.0, 0.1)})
    yield _Mistake("antenna-offset-left-out", radio=offset, settings={"tags.tag": None})
    twice = {"VISO_POS_X": 0.25, "EKF2_EV_POS_X": 0.25}
    yield _Mistake("antenna-offset-twice", radio=offset, parameters=twice, named="already allows")


def _link_mistakes() -> Iterator[Case]:
    yield _Mistake("wrong-port", settings={"mavlink.url": "udpin:127.0.0.1:14999"}, named="no autopilot on")
    yield _Mistake("wrong-system-id", settings={"mavlink.system_id": 77}, named="check mavlink.system_id")
    yield _Mistake("no-origin", settings={"mavlink.origin": None}, named="set mavlink.origin")
    yield _Mistake(
        "origin-swapped", settings={"mavlink.origin": [8.0, 47.0, 400.0]}, named="will not arm|north"
    )
    yield _Mistake("file-not-loaded", source="none", named="VISO_TYPE is 0|EKF2_EV_CTRL is 0")
    yield _Mistake(
        "file-for-compass", settings={"output.send_heading": True}, named="SRC1_YAW is 1|EV_CTRL is 1"
    )
    yield _Mistake(
        "file-for-no-compass",
        compass=False,
        settings={"output.send_heading": False},
        named="YAW is 6|CTRL is 9",
    )
    yield _Mistake("no-preflight", check="none")
    yield _Mistake("our-height-from-shelf", our_height=True, table=1.2, node_starts=30.0)


def _ardupilot_mistakes() -> Iterator[Case]:
    wrong = {"VISO_TYPE": 2, "EK3_SRC1_POSXY": 3, "EK3_SRC1_POSZ": 3, "EK3_SRC1_VELXY": 3, "FS_EKF_ACTION": 0}
    for name, value in wrong.items():
        yield _Mistake(f"{name}-{value}", parameters={name: value}, named=f"{name} is {value}")
    yield _Mistake(
        "rtl-on-rc-loss", parameters={"FS_THR_ENABLE": 1}, during="lose_rc", named="FS_THR_ENABLE is 1"
    )
    yield _Mistake("private-port", parameters={"SERIAL1_OPTIONS": 1024}, named="will not arm")


def _px4_mistakes() -> Iterator[Case]:
    for name, value in {
        "EKF2_HGT_REF": 3,
        "EKF2_EVP_NOISE": 5,
        "EKF2_SENS_EN": 8183,
        "EKF2_MAG_TYPE": 5,
    }.items():
        yield _Mistake(f"{name}-{value}", parameters={name: value}, named=f"{name} is {value}")
    yield _Mistake(
        "return-on-rc-loss", parameters={"NAV_RCL_ACT": 2}, during="lose_rc", named="NAV_RCL_ACT is 2"
    )
    compass_on = {"SYS_HAS_MAG": 1, "EKF2_MAG_TYPE": 0}
    stated = {"imu.start_heading": "+y"}
    yield _Mistake(
        "compass-left-on", compass=False, settings=stated, parameters=compass_on, named="SYS_HAS_MAG is 1"
    )


def _heading_mistakes(random: np.random.Generator) -> Iterator[Case]:
    def wrong() -> float:
        return float(random.choice([-1, 1]) * random.uniform(30, 180))

    def north(degrees: float) -> dict[str, object]:
        return {"output.yaw_to_north": math.remainder(math.radians(degrees), math.tau)}

    stated = {"compass": False, "settings": {"imu.start_heading": "+y"}}
    for autopilot in (ARDUPILOT, PX4):
        mistake = partial(_Mistake, autopilot=autopilot, named="north|start_heading")
        room = random.uniform(0, 360) if autopilot == ARDUPILOT else 0.0
        yield mistake(
            "north-unchecked", heading=room, room=room + wrong(), settings=north(room), check="plain"
        )
        yield mistake("north-wrong", heading=room, room=room, settings=north(room + wrong()))
        yield mistake("north-from-turned-nose", heading=room, room=room + wrong(), settings=north(room))
        yield mistake(
            "north-and-preflight-skipped",
            heading=room,
            room=room + wrong(),
            settings=north(room),
            check="none",
        )
        yield mistake("start-heading-unchecked", heading=room, room=room + wrong(), check="plain", **stated)
        yield mistake("start-heading-claimed-twice", heading=room, room=room + wrong(), **stated)
        yield mistake(
            "start-heading-other-axis",
            heading=room,
            room=room,
            compass=False,
            settings={"imu.start_heading": "-x"},
        )
    mistake, room = partial(_Mistake, check="carry"), random.uniform(0, 360)
    yield mistake(
        "north-wrong-carried",
        heading=wrong(),
        room=room,
        settings=north(room + wrong()),
        named="motion gives",
    )
    yield mistake(
        "start-heading-wrong-carried",
        heading=room,
        room=room + wrong(),
        named="from imu.start_heading",
        **stated,
    )
    yield mistake(
        "mirrored-carried", heading=room, settings=_listed(lambda x, y, z: (y, x, z)), named="mirror"
    )
