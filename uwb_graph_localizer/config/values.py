"""Turns dotted names and typed or textual values into a validated Config, and back."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import LocalizerError, quoted
from ..files.text import parse_number
from . import geodetic
from .curves import parse_rows
from .schema import FORMAT_VERSION, MAX_ANCHORS, SETTINGS, Anchor, Config, MovingAnchor, Setting, walk

Flat = dict[str, Any]
_COORDINATE = Setting(0.0, "Coordinate, m.", -1e8, 1e8)
_SIGMA = Setting(0.0, "The least noise of this anchor's ranges, m.", 0, 10)
_BIAS = Setting(0.0, "What this anchor reads too long, m.", -1e3, 1e3)
POINT_SETTINGS = {
    "x": _COORDINATE,
    "y": _COORDINATE,
    "z": _COORDINATE,
    "lat": Setting(0.0, "Latitude, degrees.", -90, 90),
    "lon": Setting(0.0, "Longitude, degrees.", -180, 180),
    "alt": Setting(0.0, "Altitude, m.", -499, 9000),
    "bias": _BIAS,
    "sigma": _SIGMA,
    "pattern": Setting("", "How this anchor's error follows the direction, as calibrate wrote it."),
    "topic": Setting("", "Topic of a moving anchor's pose or odometry. Empty: moving_anchors."),
}
_POINT_KEYS = {
    "anchors": ("x", "y", "z", "bias", "sigma", "pattern", *geodetic.KEYS),
    "tags": ("x", "y", "z"),
    "moving_anchors": ("x", "y", "z", "bias", "sigma", "topic"),
}
POINT_GROUPS = tuple(_POINT_KEYS)
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Flat:
    """Dotted names in lower case. Ids stay as typed, and a point's [x, y, z] becomes three names."""
    flat: Flat = {}
    for key, value in tree.items():
        name = prefix + str(key).strip()
        group, _, rest = name.partition(".")
        group = group.lower()
        if isinstance(value, Mapping):
            entries = flatten(value, name + ".")
        elif group in _POINT_KEYS and rest:
            entries = _point_entries(group, rest, value)
        elif value in ("", None) and name.lower() not in SETTINGS and _is_section(name.lower()):
            entries = {}
        else:
            entries = {name.lower(): value}
        if twice := flat.keys() & entries.keys():
            raise LocalizerError(f"{quoted(min(twice))} is given twice")
        flat.update(entries)
    return flat


def _is_section(name: str) -> bool:
    return name in _POINT_KEYS or any(known.startswith(name + ".") for known in SETTINGS)


def _point_entries(group: str, rest: str, value: Any) -> Flat:
    if isinstance(value, (list, tuple)) and len(value) == 3:
        return {f"{group}.{rest}.{axis}": part for axis, part in zip("xyz", value)}
    point, _, key = rest.rpartition(".")
    if not point:
        raise LocalizerError(f"{group} entry {quoted(rest)} must be {{x: , y: , z: }} or [x, y, z]")
    if key.isdigit() and value == "":
        raise LocalizerError(
            f"{group} entry {quoted(point)} has a decimal comma, which YAML splits; use a point"
        )
    if key.lower() not in _POINT_KEYS[group]:
        raise _unknown(f"{group}.{rest}", [f"{group}.{point}.{known}" for known in _POINT_KEYS[group]])
    return {f"{group}.{point}.{key.lower()}": value}


def _unknown(name: str, known: list[str]) -> LocalizerError:
    by_leaf = [candidate for candidate in known if candidate.endswith("." + name)]
    nearest = by_leaf or difflib.get_close_matches(name[:100], known, 1, cutoff=0)
    return LocalizerError(f"unknown setting {quoted(name)}; the nearest valid name is {quoted(nearest[0])}")


def to_flat(config: Config) -> Flat:
    flat = {name: value for name, _, value in walk(config)}
    for group, points in points_of(config).items():
        flat |= {
            f"{group}.{name}.{key}": value for name, keys in points.items() for key, value in keys.items()
        }
    return flat


def points_of(config: Config) -> dict[str, dict[str, dict[str, Any]]]:
    """By group and id, each point's settings."""
    groups: dict[str, dict[str, tuple[Any, ...]]] = {
        "anchors": {
            k: (*a.position, a.bias, a.sigma, *filter(None, [a.pattern])) for k, a in config.anchors.items()
        },
        "tags": dict(config.tags),
        "moving_anchors": {
            k: (*a.offset, a.bias, a.sigma, a.topic) for k, a in config.moving_anchors.items()
        },
    }
    return {
        g: {k: dict(zip(_POINT_KEYS[g], values)) for k, values in points.items()}
        for g, points in groups.items()
    }


def updated(config: Config, changes: Mapping[str, Any]) -> Config:
    return from_flat(to_flat(config) | flatten(changes))


def from_flat(flat: Flat) -> Config:
    if _number("format_version", flat.get("format_version", 1), Setting(1, "")) > FORMAT_VERSION:
        raise LocalizerError("these settings are from a later release (format_version); upgrade the package")
    sections: dict[str, dict[str, Any]] = {}
    points: dict[str, dict[str, dict[str, Any]]] = {group: {} for group in _POINT_KEYS}
    for name, value in flat.items():
        group, _, rest = name.partition(".")
        if group in points:
            point, _, key = rest.rpartition(".")
            if not point:
                raise LocalizerError(f"{group} must map each id to {{x: , y: , z: }}")
            points[group].setdefault(point, {})[key] = _converted(name, value, POINT_SETTINGS[key])
        elif name in SETTINGS:
            section, _, key = name.rpartition(".")
            sections.setdefault(section, {})[key] = _converted(name, value, SETTINGS[name])
        elif _is_section(name):
            raise LocalizerError(f"{name} must hold settings, not {quoted(value)}")
        else:
            raise _unknown(name, [*SETTINGS, *(f"{known}.{rest}".rstrip(".") for known in points)])
    if any(keys.keys() & {*geodetic.KEYS} for keys in points["anchors"].values()):
        link, output = sections.setdefault("mavlink", {}), sections.setdefault("output", {})
        if output.get("yaw_to_north"):
            raise LocalizerError("anchors in degrees put north along +y; remove output.yaw_to_north")
        points["anchors"], link["origin"] = geodetic.in_metres(
            points["anchors"], link.get("origin", (0, 0, 0))
        )
        output["navsat"] = True
    config = Config(
        **sections.pop("", {}),
        anchors={
            name: Anchor(
                _position(f"anchor {quoted(name)}", keys),
                keys.get("bias", 0.0),
                keys.get("sigma", 0.0),
                keys.get("pattern", ""),
            )
            for name, keys in points["anchors"].items()
        },
        tags={name: _position(f"tag {quoted(name)}", keys) for name, keys in points["tags"].items()},
        moving_anchors={name: _moving(**keys) for name, keys in points["moving_anchors"].items()},
    )
    config = replace(
        config, **{name: replace(getattr(config, name), **keys) for name, keys in sections.items()}
    )
    _check_together(config)
    return config


def _moving(x: float = 0.0, y: float = 0.0, z: float = 0.0, **others: Any) -> MovingAnchor:
    return MovingAnchor(offset=(x, y, z), **others)


def _position(what: str, keys: dict[str, float]) -> tuple[float, float, float]:
    if missing := [axis for axis in "xyz" if axis not in keys]:
        raise LocalizerError(f"{what} has no {', '.join(missing)}")
    return keys["x"], keys["y"], keys["z"]


def _check_together(config: Config) -> None:
    for name, text in vars(config.pattern).items():
        parse_rows(f"pattern.{name}", text, 3 if name == "tag" else 2)
    for name, anchor in config.anchors.items():
        parse_rows(f"anchors.{name}.pattern", anchor.pattern, 3)
    if len(config.anchor_ids) > MAX_ANCHORS:
        raise LocalizerError(f"{len(config.anchor_ids)} anchors are more than the limit of {MAX_ANCHORS}")
    if both := config.anchors.keys() & config.moving_anchors.keys():
        raise LocalizerError(f"{quoted(min(both))} is under both anchors and moving_anchors")
    if config.estimator == "paper" and config.moving_anchors:
        raise LocalizerError("the paper estimator takes no moving anchors; use estimator: adaptive")
    if config.radio.port and config.radio.port == config.mavlink.url.partition(",")[0]:
        raise LocalizerError("radio.port and mavlink.url name the same port")
    if config.min_height >= config.max_height:
        raise LocalizerError("min_height must be below max_height; for one height, set dimensions: 2")
    if config.estimator == "paper" and any(
        s.topic for s in (config.height_sensor, config.odometry, config.barometer, config.flow)
    ):
        raise LocalizerError(
            "the paper estimator takes no height sensor, odometry, barometer or flow; use estimator: adaptive"
        )
    if config.output.send_heading and not (config.estimator == "adaptive" and config.imu.fuse):
        raise LocalizerError("output.send_heading needs estimator: adaptive and imu.fuse: true")
    if abs(config.mavlink.origin[0]) > 90 or abs(config.mavlink.origin[1]) > 180:
        raise LocalizerError("mavlink.origin must be [latitude, longitude, altitude], in degrees and metres")
    if config.output.navsat and not any(config.mavlink.origin):
        raise LocalizerError("output.navsat needs mavlink.origin, or anchors in latitude and longitude")
    if config.mavlink.url and (config.output.mavros or config.output.px4):
        raise LocalizerError("mavlink.url would send each pose a second time; turn output.mavros and px4 off")
    if not (config.output.map_frame and config.output.base_frame):
        raise LocalizerError("output.map_frame and output.base_frame must not be empty")


def _converted(name: str, value: Any, setting: Setting) -> Any:
    default = setting.default
    if isinstance(default, tuple):
        if not isinstance(value, (list, tuple)) or (default and len(value) != len(default)):
            raise LocalizerError(
                f"{name} must be a list{' of three numbers' if default else ''}, not {quoted(value)}"
            )
        return tuple(_number(name, item, setting) if default else _text(name, item) for item in value)
    if isinstance(default, bool):
        if str(value).strip().lower() not in _BOOLEANS:
            raise LocalizerError(f"{name} must be true or false, not {quoted(value)}")
        return _BOOLEANS[str(value).strip().lower()]
    if isinstance(default, str):
        text = _text(name, value)
        if setting.choices and text.lower() not in setting.choices:
            raise LocalizerError(f"{name} must be one of {', '.join(setting.choices)}, not {quoted(value)}")
        return text.lower() if setting.choices else text
    number = _number(name, value, setting)
    if isinstance(default, int) and not number.is_integer():
        raise LocalizerError(f"{name} must be a whole number, not {quoted(value)}")
    return type(default)(number)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, (str, int)):
        raise LocalizerError(f"{name} must be text, not {quoted(value)}")
    return str(value).strip()


def _number(name: str, value: Any, setting: Setting) -> float:
    try:
        number = parse_number(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise LocalizerError(f"{name} must be a number, not {quoted(value)}")
    if not setting.low <= number <= setting.high:
        raise LocalizerError(
            f"{name} must be between {setting.low:g} and {setting.high:g}, not {quoted(value)}"
        )
    return number
