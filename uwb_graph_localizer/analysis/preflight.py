"""Turns a running node's diagnostics into a list of what is ready to fly, and what is not."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from ..finding import Finding, Level
from ..links.north import CARRY
from ..tracking.yaw_check import TOLERANCE

_MIN_RANGE_RATE = 10.0  # per second; PX4 needs poses under 200 ms apart
_MIN_IMU_MATCH = 0.5
Diagnostics = Mapping[str, Finding]


class Verdict(Enum):
    PASS = "pass"
    WARN = "WARN"
    FAIL = "FAIL"


@dataclass(frozen=True)
class Item:
    name: str
    verdict: Verdict
    text: str


def checklist(diagnostics: Diagnostics, nose_along_y: bool) -> list[Item]:
    state = diagnostics["state"]
    items = [
        _ranges(diagnostics),
        _geometry(state),
        _of("site", diagnostics["site"]),
        _state(state),
        _imu(diagnostics),
    ]
    link = diagnostics.get("autopilot link")
    if link is None:
        return [*items, Item("link", Verdict.FAIL, "no autopilot is fed; set mavlink.url, mavros or px4")]
    items.append(_of("link", link))
    if attitude := diagnostics.get("autopilot attitude"):
        items.append(_of("attitude", attitude))
    for name in ("parameters", "origin"):
        if found := diagnostics.get(f"autopilot {name}"):
            items.append(_of(name, found))
        else:
            items.append(Item(name, Verdict.WARN, "only a working mavlink.url shows this; check it by hand"))
    fusion = diagnostics.get("autopilot fusion", Finding(Level.ERROR, "there is no link"))
    items.append(Item("follows", Verdict.PASS if fusion.level is Level.OK else Verdict.FAIL, fusion.text))
    return [*items, _north(state, link, diagnostics["autopilot north"], nose_along_y)]


def _of(name: str, finding: Finding) -> Item:
    return Item(name, list(Verdict)[finding.level], finding.text)


def _number(finding: Finding, key: str) -> float:
    return float(str(finding.values.get(key, "nan")))


def _ranges(diagnostics: Diagnostics) -> Item:
    anchors = {name: found for name, found in diagnostics.items() if name.startswith("anchor ")}
    rate = sum(_number(found, "rate_hz") for found in anchors.values())
    unused = [f"{name} is {found.text}" for name, found in anchors.items() if found.level is not Level.OK]
    text = f"{rate:.0f} a second, {len(anchors) - len(unused)} of {len(anchors)} anchors in use"
    if rate < _MIN_RANGE_RATE:
        return Item(
            "ranges", Verdict.FAIL, f"{text}; an autopilot needs {_MIN_RANGE_RATE:.0f}: check the radio"
        )
    if unused:
        remedy = "check its power, id, coordinates and line of sight"
        return Item("ranges", Verdict.WARN, f"{text}; {', '.join(unused[:6])}: {remedy}")
    return Item("ranges", Verdict.PASS, text)


def _geometry(state: Finding) -> Item:
    kind = str(state.values["geometry"])
    if kind == "good":
        return Item("geometry", Verdict.PASS, kind)
    return Item("geometry", Verdict.WARN, f"{kind}; `uwb_localizer check` shows where the position is weak")


def _state(state: Finding) -> Item:
    return (
        _of("state", state)
        if state.values["state"] == "tracking"
        else Item("state", Verdict.FAIL, state.text)
    )


def _imu(diagnostics: Diagnostics) -> Item:
    state = diagnostics["state"]
    source = state.values.get("imu_source")
    if not source:
        return Item("IMU", Verdict.WARN, "none is heard; set imu.topic, or use mavlink.url")
    if (found := diagnostics["imu"]).level is not Level.OK:
        return _of("IMU", found)
    if not _number(state, "imu_match_rate") >= _MIN_IMU_MATCH:
        return Item("IMU", Verdict.WARN, f"{source} is slow, has stopped, or is on another clock")
    return Item("IMU", Verdict.PASS, f"from {source}")


def _north(state: Finding, link: Finding, motion: Finding, nose_along_y: bool) -> Item:
    if motion.level is Level.ERROR or motion.values.get("checked") == "True":
        return _of("north", motion)
    heading, configured = math.radians(_number(link, "heading_deg")), _number(state, "yaw_to_north")
    if math.isnan(heading):
        return Item(
            "north", Verdict.FAIL, "the autopilot's heading is not heard, so yaw_to_north is unchecked"
        )
    if not nose_along_y:
        remedy = (
            f"let it rest for half a minute, then {CARRY}; or point its nose along +y, and add --nose-along-y"
        )
        return Item("north", Verdict.FAIL, f"yaw_to_north is unchecked; {remedy}")
    error = abs(math.remainder(heading - configured, math.tau))
    text = f"output.yaw_to_north is {configured:.2f}, and the compass gives {heading:.2f}"
    if error > TOLERANCE:
        remedy = f"set it to {heading:.2f}, and restart the node and the autopilot"
        return Item("north", Verdict.FAIL, f"{text}, {math.degrees(error):.0f} degrees away; {remedy}")
    return Item("north", Verdict.PASS, text)
