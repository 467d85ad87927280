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
_BY_HAND = Finding(Level.WARN, "only a working mavlink.url shows this; check it by hand")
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
        _state(state, diagnostics.get("autopilot link")),
        _imu(diagnostics),
    ]
    items += [_of(name, diagnostics[name]) for name in ("radio", "recorder") if name in diagnostics]
    link = diagnostics.get("autopilot link")
    if link is None:
        return [*items, Item("link", Verdict.FAIL, "no autopilot is fed; set mavlink.url, mavros or px4")]
    entries = {name.removeprefix("autopilot "): found for name, found in diagnostics.items()}
    items += [_of(name, entries[name]) for name in ("link", "sensors", "attitude", "gate") if name in entries]
    items += [_of(name, entries.get(name, _BY_HAND)) for name in ("parameters", "failsafes")]
    items += [_landing(entries.get("landing")), _of("origin", entries.get("origin", _BY_HAND))]
    fusion = entries.get("fusion", Finding(Level.ERROR, "there is no link"))
    items.append(Item("follows", Verdict.PASS if fusion.level is Level.OK else Verdict.FAIL, fusion.text))
    items += [_of(name, entries[name]) for name in ("height", "heading") if name in entries]
    items.append(_of("arming", entries.get("arming", _BY_HAND)))
    return [*items, _north(state, link, entries["north"], nose_along_y)]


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
    if unused and not len(anchors) - len(unused) >= _number(diagnostics["state"], "nearest") > 0:
        remedy = "check its power, id, coordinates and line of sight"
        return Item("ranges", Verdict.WARN, f"{text}; {', '.join(unused[:6])}: {remedy}")
    return Item("ranges", Verdict.PASS, text)


def _geometry(state: Finding) -> Item:
    kind = str(state.values["geometry"])
    if kind == "good":
        return Item("geometry", Verdict.PASS, kind)
    return Item("geometry", Verdict.WARN, f"{kind}; `uwb_localizer check` shows where the position is weak")


def _state(state: Finding, link: Finding | None) -> Item:
    if state.values["state"] == "tracking":
        return _of("state", state)
    if state.values.get("weak_height") != "True":
        return Item("state", Verdict.FAIL, state.text)
    if link and link.values.get("uses_height") == "False":
        return Item("state", Verdict.WARN, f"{state.text}; the autopilot takes only x and y, so it may fly")
    return Item("state", Verdict.FAIL, f"{state.text}; let the autopilot take only x and y")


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


def _landing(found: Finding | None) -> Item:
    if found and found.values["on_loss"] == "land":
        return _of("landing", found)
    remedy = "set mavlink.on_loss to land" if found else "only a working mavlink.url can order a landing"
    return Item("landing", Verdict.WARN, f"if the ranges stop, the vehicle drifts for metres; {remedy}")


def _stated_heading(yaw: float, nose_along_y: bool) -> Item:
    if not nose_along_y:
        remedy = f"{CARRY}; or turn its nose along +y, and add --nose-along-y"
        return Item("north", Verdict.FAIL, f"nothing has checked imu.start_heading; {remedy}")
    error = abs(math.remainder(yaw - math.pi / 2, math.tau))
    text = f"by imu.start_heading the nose is {math.degrees(error):.0f} degrees from +y"
    if error > TOLERANCE:
        return Item(
            "north", Verdict.FAIL, f"{text}; point it as stated, and restart the autopilot and the node"
        )
    return Item("north", Verdict.PASS, text)


def _north(state: Finding, link: Finding, motion: Finding, nose_along_y: bool) -> Item:
    if motion.level is Level.ERROR or motion.values.get("checked") == "True":
        return _of("north", motion)
    if "our_heading_deg" in motion.values:
        return _stated_heading(math.radians(_number(motion, "our_heading_deg")), nose_along_y)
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
