"""Anchors in latitude, longitude and altitude. They become metres east, north and up of an origin."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..arrays import Vector
from ..errors import LocalizerError, quoted
from ..packages import require

KEYS = "lat", "lon", "alt"
_LOW_ANCHOR = 0.3  # m above the floor, where the manual puts the low ones
_FURTHEST = 5000.0  # m from the origin; beyond it, up is another direction
Points = dict[str, dict[str, float]]


def in_metres(anchors: Mapping[str, Mapping[str, float]], origin: Vector) -> tuple[Points, Vector]:
    """The anchors, and the origin: the given one, or else one under the anchor whose id sorts first."""
    for name, keys in anchors.items():
        if keys.keys() & {*"xyz"} or not keys.keys() >= {*KEYS}:
            raise LocalizerError(
                f"anchor {quoted(name)}: if any is in degrees, all need lat, lon and alt alone"
            )
    require("latitude and longitude", "pymap3d")
    import pymap3d

    if not any(origin):
        first, lowest = anchors[min(anchors)], min(keys["alt"] for keys in anchors.values())
        origin = first["lat"], first["lon"], round(lowest - _LOW_ANCHOR, 6)
    converted = {}
    for name, keys in anchors.items():
        place = [
            round(float(part), 4) + 0.0 for part in pymap3d.geodetic2enu(*(keys[k] for k in KEYS), *origin)
        ]
        if (distance := math.hypot(*place)) > _FURTHEST:
            remedy = "check that lat and lon are in decimal degrees, and mavlink.origin"
            raise LocalizerError(
                f"anchor {quoted(name)} is {distance / 1e3:.0f} km from the origin; {remedy}"
            )
        converted[name] = {k: v for k, v in keys.items() if k not in KEYS} | dict(zip("xyz", place))
    return converted, origin


def in_degrees(enu: Vector, origin: Vector) -> Vector:
    import pymap3d

    latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(*enu, *origin))
    return latitude, longitude, altitude
