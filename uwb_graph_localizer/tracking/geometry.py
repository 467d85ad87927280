"""What the anchors' layout can and cannot determine."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import IDENTITY, Array, Vector, lengths
from ..config import Config
from ..errors import LocalizerError
from .diagnosis.units import unit_advice
from .observations import Observation

_FLAT_DEPTH, _FLAT_SHARE = 0.1, 0.03  # rms spread that counts as none: m, and share of the longest spread
_LEVEL_DEPTH = 0.35  # m rms, within which range offsets can outweigh the anchors' heights
_CLUSTER_SPAN, _UNKNOWN_SPAN = 3.0, 10.0  # m
_HEAD_HEIGHT = 1.0  # m; with the floor at z = 0, vehicles mostly fly under a higher plane


@dataclass(frozen=True)
class Plane:
    point: Array
    normal: Array  # towards the vehicle
    slack: float = 0.0  # m by which the vehicle may pass it, since the anchors do

    def depth(self, position: Array) -> float:
        return float(self.normal.dot(position)) - self._offset

    @cached_property
    def _offset(self) -> float:
        return float(self.normal.dot(self.point))

    @property
    def mirror(self) -> Array:
        """Reflects directions. A position p becomes point + mirror @ (p - point)."""
        return IDENTITY - 2 * np.outer(self.normal, self.normal)


class Geometry:
    def __init__(self, config: Config) -> None:
        if not config.anchor_ids:
            raise LocalizerError(
                "no anchors: list them in a parameter file as anchors: {ID: {x: 0, y: 0, z: 0}}, "
                "and pass it with params_file:=FILE (launch), --params-file FILE (node) or --params FILE"
            )
        self.places = [anchor.position for anchor in config.anchors.values()]  # the fixed anchors'
        self.anchors = np.array(self.places).reshape(-1, 3)
        self.dimensions = dimensions = config.dimensions
        self.warnings: list[str] = []
        self.plane: Plane | None = None  # the mirror of coplanar anchors, whose side is kept
        self.likely: Plane | None = None  # that of nearly level ones, whose side is only a first guess
        self.side_known = True
        self.kind = "good"
        self._heights = config.min_height - 0.5, config.max_height + 0.5
        count = len(config.anchor_ids)
        if count < 3:
            raise LocalizerError(f"{count} anchors are too few: 3-D needs 4, and 2-D (dimensions: 2) needs 3")
        self.needed = min(dimensions + 1, count)  # anchors for a fix
        self.span = _UNKNOWN_SPAN
        if config.moving_anchors:
            if len(self.anchors) > dimensions:
                self._find_plane(config, *self._shape())
            return
        centre, spreads, axes = self._shape()
        if spreads[1] < max(0.02, 0.01 * spreads[0]):
            raise LocalizerError("the anchors are in a line, so ranges cannot tell the position around it")
        if spreads[1] < _FLAT_SHARE * 2 * spreads[0]:
            self._warn("narrow", "the anchors are nearly in a line: the position across it is weak")
        self._find_plane(config, centre, spreads, axes)
        if count <= dimensions and not self.side_known:
            raise LocalizerError("3 anchors are too few for 3-D: add one, or set plane_side or dimensions: 2")
        self._check_scale(config)

    def place_of(self, observation: Observation) -> Vector:
        return observation.place.position if observation.place else self.places[observation.anchor]

    def allows(self, position: Array) -> bool:
        """By the height limits, and the side of the anchors."""
        on_side = self.plane is None or self.plane.depth(position) > -0.05 - self.plane.slack
        return on_side and self._heights[0] < position[2] < self._heights[1]

    def _shape(self) -> tuple[Array, Array, Array]:
        """The anchors' centre, and their rms spread along each principal axis."""
        centre = self.anchors.mean(axis=0)
        offsets = (self.anchors - centre)[:, : self.dimensions]
        return centre, *np.linalg.svd(offsets / np.sqrt(len(offsets)), full_matrices=False)[1:]

    def _check_scale(self, config: Config) -> None:
        gaps = lengths(self.anchors[:, None] - self.anchors)
        self.span = float(gaps.max())
        if self.span < _CLUSTER_SPAN:
            message = f"the anchors are clustered within {self.span:.1f} m: bearing errors grow with distance"
            self._warn("clustered", message)
        if (usual := float(np.median(np.sort(gaps)[:, 2]))) > config.max_range:
            advice = unit_advice(_UNKNOWN_SPAN / self.span)
            self._warn("far apart", f"the anchors are {usual:.0f} m apart, beyond max_range: {advice}")
        if self.dimensions == 3 and self.anchors[:, 2].max() < 0:
            self._warn(
                "below the floor", "every anchor is below z = 0; z must point up, or the site is mirrored"
            )

    def _find_plane(self, config: Config, centre: Array, spreads: Array, axes: Array) -> None:
        if self.dimensions == 2:
            return
        normal = axes[2] * np.sign(axes[2, np.argmax(np.abs(axes[2]))])
        flat = spreads[2] < max(min(_FLAT_DEPTH, 0.15 * spreads[1]), _FLAT_SHARE * spreads[1])
        if flat or (spreads[2] < min(_LEVEL_DEPTH, 0.15 * spreads[1]) and normal[2] > 0.9):
            self._choose_side(config, centre, normal, flat)
        elif config.plane_side != "unknown":
            self.warnings.append("plane_side is ignored, since the anchors are not in one plane")

    def _choose_side(self, config: Config, centre: Array, normal: Array, flat: bool) -> None:
        level, side = normal[2] > 0.9, config.plane_side
        kind = "coplanar" if flat else "nearly level"
        if level and side == "unknown":
            room_above, room_below = config.max_height - centre[2], centre[2] - config.min_height
            if min(room_above, room_below) < 0.5:
                side = "above" if room_above > room_below else "below"
        if level and config.height_sensor.topic and side == "unknown":
            self._warn(kind, f"the anchors are {kind}: height rests on the height sensor")
            return
        if known := side != "unknown":
            self._warn(kind, f"the anchors are {kind}: keeping {side} them, where height is weak")
        else:
            side = "below" if level and centre[2] > _HEAD_HEIGHT else "above"
            self._warn(kind, f"the anchors are {kind}: guessing {side} them; set plane_side")
        antenna_height = np.mean([offset[2] for offset in config.tags.values()]) if config.tags else 0.0
        slack = 0.0 if flat else float(abs((self.anchors - centre).dot(normal)).max())
        plane = Plane(centre - (0, 0, antenna_height), normal if side == "above" else -normal, slack)
        if known or (flat and not config.moving_anchors):
            self.plane, self.side_known = plane, known
        else:
            self.likely = plane

    def _warn(self, kind: str, message: str) -> None:
        self.kind = kind if self.kind == "good" else f"{self.kind}, {kind}"
        self.warnings.append(message)
