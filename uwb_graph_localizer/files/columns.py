"""What people call their columns, and the units that they write beside them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..errors import LocalizerError, quoted

_UNIT_NAMES = {
    1.0: "s sec secs seconds m meter meters metre metres pa rad/s m/s2 m/s^2",
    1e-2: "cm",
    100.0: "hpa mbar",
    1e-3: "ms msec millis milliseconds mm",
    1e-6: "us \xb5s usec micros microseconds",
    1e-9: "ns nsec nanoseconds",
    0.3048: "ft feet",
    math.pi / 180: "deg/s dps",
    9.80665: "g",
}
UNITS = {name: factor for factor, names in _UNIT_NAMES.items() for name in names.split()}  # to SI
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^)\]]*)[)\]]?")
_GLUED_UNIT = re.compile(r"^(time|timestamp|range|dist|distance)(ms|us|ns|mm|cm)$")
_WRAPPERS = re.compile(r"^(?:field_|header_|pose_|transform_|msg_|gt_|true_|imu_)+")
# Each name's other spellings. Those before the bar mean nothing else. The likeliest come first.
_SPELLINGS = {
    "t": "stamp timestamp time | ts time_stamp datetime date_time unix_time epoch elapsed uptime ros_time",
    "range": "distance | dist measured_range measured_distance raw_range range_raw distancefromtag "
    "measurement d r",
    "anchor_id": "anchor anchorid | anchor_name anchor_address anchor_addr beacon_id beacon responder_id "
    "module_id mac_address mac address addr short_address node_id device_id remote_id frame_id id name",
    "tag_id": "tag tagid | requester_id",
    "id": "| anchor_id anchor anchorid name tag_id tag label address mac_address addr module_id node_id "
    "unnamed",
    "lat": "latitude |",
    "lon": "longitude | long lng",
    "alt": "altitude | height elevation h",
    "pressure": "| fluid_pressure press press_abs p",
    "anchor_a": "| ida id_a",
    "anchor_b": "| idb id_b",
    "difference": "| tdoa tdoa_meas diff",
}
_BY_AXIS = {
    "#": "t# p# p_# pos_# position_# translation_# p_rs_r_# #_pos",
    "w#": "g# g_# w_# gyro# gyro_# gyr_# gyroscope_# angular_velocity_# omega_# ang_vel_# rate_# w_rs_s_#",
    "a#": "a_# acc# acc_# accel# accel_# accelerometer_# linear_acceleration_# lin_acc_# a_rs_s_#",
    "q#": "q_# quat_# quaternion_# orientation_# rotation_# q_rs_#",
}
_SPELLINGS |= {
    name.replace("#", axis): "| " + others.replace("#", axis)
    for name, others in _BY_AXIS.items()
    for axis in ("xyzw" if name == "q#" else "xyz")
}


BY_NUMBER = "\0"  # before a column's index, where the code chooses it and a heading may be a number too


class Heading(NamedTuple):
    name: str  # in lower case, with underscores
    factor: float | None  # to SI, where it states a unit
    typed: str


def heading(cell: str) -> Heading:
    typed = cell.strip()[:100]
    name, factor = typed.lower(), None
    if (match := _BRACKETS.fullmatch(name)) and not match[2].isdigit():
        name, factor = match[1], UNITS.get(match[2].strip())
    name = _WRAPPERS.sub("", re.sub(r"[\s.\[\]-]+", "_", name).strip("_"))
    name = _GLUED_UNIT.sub(r"\1_\2", name)
    stem, _, last = name.rpartition("_")
    if last in UNITS and stem and factor is None and not (last == "g" and stem.endswith("anchor")):
        name, factor = stem, UNITS[last]
    elif len(name) > 1 and name in ("millis", "micros", "ms", "us", "ns", "sec", "secs", "seconds"):
        name, factor = "ts", UNITS[name]
    return Heading(name, factor, typed)


def assign(headings: Sequence[Heading], names: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """The column of each name that has one. `chosen` gives some by their heading, or their number from 1."""
    found = {name: _chosen_column(headings, name, text) for name, text in chosen.items() if name in names}
    for guessing in (False, True):
        for name in (name for name in names if name not in found):
            sure, _, likely = _SPELLINGS.get(name, "").partition("|")
            free = {k: h.name for k, h in enumerate(headings) if k not in found.values()}
            if free.get(0) in ("", "unnamed:_0"):  # as a data frame writes its index
                free[0] = "unnamed"
            words = likely.split() if guessing else [name, *sure.split()]
            # Logs often have several clocks, and any one will do.
            for spellings in [[word] for word in words] if guessing or name == "t" else [words]:
                columns = [k for k, spelt in free.items() if spelt in spellings]
                if len(columns) > 1:
                    remedy = f"choose with --columns {name}={columns[0] + 1}, or {columns[1] + 1}"
                    raise LocalizerError(f"two columns are named {name}; {remedy}")
                if columns:
                    found[name] = columns[0]
                    break
    return found


def is_guess(name: str, found: Heading) -> bool:
    return found.name not in (name, *_SPELLINGS.get(name, "").partition("|")[0].split())


def split_unit(text: str) -> tuple[str, float | None]:
    """Of a choice such as `dist:cm`."""
    column, _, unit = text.rpartition(":")
    return (column, UNITS[unit]) if column and unit in UNITS else (text, None)


def _chosen_column(headings: Sequence[Heading], name: str, text: str) -> int:
    column = split_unit(text)[0].strip().lower()
    if column.startswith(BY_NUMBER):
        return int(column[1:])
    is_data = bool(re.fullmatch(r"[-+\d.,:]+", headings[0].typed)) if headings else False  # so no heading
    for index, found in enumerate(() if is_data else headings):
        if column in (found.typed.lower(), found.name):
            return index
    if column.isdecimal() and len(column) < 6 and 0 < int(column) <= len(headings):
        return int(column) - 1
    raise LocalizerError(f"--columns {name}: no column is {quoted(column)}; there are {listed(headings)}")


def listed(headings: Sequence[Heading]) -> str:
    return ", ".join(f"{k} {quoted(found.typed, 24)}" for k, found in enumerate(headings[:16], 1))
