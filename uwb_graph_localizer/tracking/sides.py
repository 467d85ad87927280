"""Anchors in or near one plane fit the vehicle's mirror image too. Which side of them is it on?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import IDENTITY, Array
from ..config import Config

_FLAT_DEPTH = 0.1  # m rms out of the plane that count as none
FLAT_SHARE = 0.03  # the same, as a share of the anchors' spread within it
_LEVEL_DEPTH = 0.35  # m rms, within which range offsets can outweigh the anchors' heights
_THIN_SHARE = 0.15  # of their spread; a cluster is small, but not flat
_LEVEL = 0.9  # the least z of a level plane's normal
_FACING = 0.3  # the least share of the normal along an axis that names a side
_HEAD_HEIGHT = 1.0  # m; with the floor at z = 0, vehicles mostly fly under a higher plane
_NO_ROOM = 0.5  # m between a plane and a height limit
DIRECTIONS = {
    "above": (0, 0, 1),
    "below": (0, 0, -1),
    "+x": (1, 0, 0),
    "-x": (-1, 0, 0),
    "+y": (0, 1, 0),
    "-y": (0, -1, 0),
}


@dataclass(frozen=True)
class Side:
    """One side of a plane."""

    point: Array
    normal: Array  # towards the vehicle
    slack: float  # m by which the vehicle may pass the plane, since the anchors do. 0: they are coplanar
    is_known: bool  # else it is a guess

    @property
    def is_level(self) -> bool:
        return abs(self.normal.item(2)) > _LEVEL

    @property
    def is_kept(self) -> bool:
        """Whether the track stays on it. Ranges may refute a guess unless the anchors are coplanar."""
        return self.is_known or not self.slack

    @property
    def name(self) -> str:
        return max(DIRECTIONS, key=lambda name: float(self.normal.dot(DIRECTIONS[name])))

    @property
    def mirror(self) -> Array:
        """Reflects directions. A position p becomes point + mirror @ (p - point)."""
        return IDENTITY - 2 * np.outer(self.normal, self.normal)

    def depth(self, positions: Array) -> Array:
        """Negative on the other side."""
        return (positions - self.point).dot(self.normal) + self.slack


def side_of(places: Array, config: Config) -> Side | None:
    """None unless these anchors are coplanar, or nearly level."""
    if len(places) < 3 or config.dimensions == 2:
        return None
    centre = places.mean(axis=0)
    _, spreads, axes = np.linalg.svd((places - centre) / np.sqrt(len(places)), full_matrices=False)
    normal = axes[2] * np.sign(axes[2, np.argmax(abs(axes[2]))])
    is_level, thin = normal[2] > _LEVEL, _THIN_SHARE * spreads[1]
    is_flat = spreads[2] < max(min(_FLAT_DEPTH, thin), FLAT_SHARE * spreads[1])
    if not (is_flat or (is_level and spreads[2] < min(_LEVEL_DEPTH, thin))):
        return None
    facing = float(normal.dot(DIRECTIONS.get(config.plane_side, (0, 0, 0))))
    room_above, room_below = config.max_height - centre[2], centre[2] - config.min_height
    if abs(facing) < _FACING and is_level and min(room_above, room_below) < _NO_ROOM:
        facing = 1.0 if room_above > room_below else -1.0
    is_known = abs(facing) >= _FACING
    if not is_known:
        facing = -1.0 if is_level and centre[2] > _HEAD_HEIGHT else 1.0
    antenna_height = np.mean([offset[2] for offset in config.tags.values()] or [0.0])
    slack = 0.0 if is_flat else float(abs((places - centre).dot(normal)).max())
    return Side(centre - (0, 0, antenna_height), np.sign(facing) * normal, slack, is_known)


def is_under_the_floor(side: Side) -> bool:
    return side.is_level and side.normal.item(2) < 0 and side.point.item(2) < _HEAD_HEIGHT
