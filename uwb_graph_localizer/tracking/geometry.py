"""What the anchors' layout can and cannot determine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import IDENTITY, Array, lengths
from ..config import Config
from ..errors import LocalizerError

_FLAT_DEPTH, _FLAT_SHARE = 0.1, 0.03  # rms spread that counts as none: m, and share of the longest spread
_CLUSTER_SPAN = 3.0  # m
_HEAD_HEIGHT = 1.0  # m; with the floor at z = 0, vehicles mostly fly under a higher plane


@dataclass(frozen=True)
class Plane:
    point: Array
    normal: Array  # towards the vehicle

    def depth(self, position: Array) -> float:
        return float(self.normal.dot(position - self.point))

    @property
    def mirror(self) -> Array:
        """Reflects directions. A position p becomes point + mirror @ (p - point)."""
        return IDENTITY - 2 * np.outer(self.normal, self.normal)


class Geometry:
    def __init__(self, config: Config) -> None:
        if not config.anchors:
            raise LocalizerError(
                "no anchors: list them in a parameter file as anchors: {ID: {x: 0, y: 0, z: 0}}, "
                "and pass it with params_file:=FILE (launch), --params-file FILE (node) or --params FILE"
            )
        self.anchors = np.array([anchor.position for anchor in config.anchors.values()])
        self.dimensions = dimensions = config.dimensions
        self.warnings: list[str] = []
        self.plane: Plane | None = None  # the mirror of coplanar anchors
        self.side_known = True
        self.kind = "good"
        count = len(self.anchors)
        if count < 3:
            raise LocalizerError(f"{count} anchors are too few: 3-D needs 4, and 2-D (dimensions: 2) needs 3")
        centre = self.anchors.mean(axis=0)
        _, spreads, axes = np.linalg.svd((self.anchors - centre)[:, :dimensions] / np.sqrt(count))
        if spreads[1] < max(0.02, 0.01 * spreads[0]):
            raise LocalizerError("the anchors are in a line, so ranges cannot tell the position around it")
        if spreads[1] < _FLAT_SHARE * 2 * spreads[0]:
            self._warn("narrow", "the anchors are nearly in a line: the position across it is weak")
        self.span = float(lengths(self.anchors[:, None] - self.anchors).max())
        if dimensions == 3 and spreads[2] < max(
            min(_FLAT_DEPTH, 0.15 * spreads[1]), _FLAT_SHARE * spreads[1]
        ):
            self._choose_side(config, centre, axes[2])
        if count <= dimensions and not self.side_known:
            raise LocalizerError("3 anchors are too few for 3-D: add one, or set plane_side or dimensions: 2")
        self.needed = min(dimensions + 1, count)  # anchors for a fix
        if self.span < _CLUSTER_SPAN:
            message = f"the anchors are clustered within {self.span:.1f} m: bearing errors grow with distance"
            self._warn("clustered", message)

    def _choose_side(self, config: Config, centre: Array, normal: Array) -> None:
        normal = normal * np.sign(normal[np.argmax(np.abs(normal))])
        level = normal[2] > 0.9
        side = config.plane_side
        if level and side == "unknown":
            room_above, room_below = config.max_height - centre[2], centre[2] - config.min_height
            if min(room_above, room_below) < 0.5:
                side = "above" if room_above > room_below else "below"
        if level and config.height_sensor.topic and side == "unknown":
            self._warn("coplanar", "the anchors are coplanar: height rests on the height sensor")
            return
        self.side_known = side != "unknown"
        if self.side_known:
            self._warn("coplanar", f"the anchors are coplanar: keeping {side} them, where height is weak")
        else:
            side = "below" if level and centre[2] > _HEAD_HEIGHT else "above"
            self._warn("coplanar", f"the anchors are coplanar: guessing {side} them; set plane_side")
        antenna_height = np.mean([offset[2] for offset in config.tags.values()]) if config.tags else 0.0
        self.plane = Plane(centre - (0, 0, antenna_height), normal if side == "above" else -normal)

    def _warn(self, kind: str, message: str) -> None:
        self.kind = kind if self.kind == "good" else f"{self.kind}, {kind}"
        self.warnings.append(message)
