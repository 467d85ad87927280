"""Where rviz looks from, to see a whole site."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from ..arrays import Array, Vector

_LEAST_SPAN = 8.0  # m; a vehicle flies round a cluster of anchors
_PITCH = 0.65  # rad
_YAW = 4.45  # rad: from -y and a little -x, so that +x points right
_DISTANCE = 1.75  # times the span, for rviz's field of view of 45 degrees
_CAPTION_HEIGHT = 0.56  # times the span, up the screen


@dataclass(frozen=True)
class View:
    centre: Array
    span: float  # m, the diagonal of the anchors' box

    @classmethod
    def of(cls, anchors: Sequence[Vector]) -> View:
        low, high = np.min(anchors or [(0, 0, 0)], axis=0), np.max(anchors or [(0, 0, 0)], axis=0)
        return cls((low + high) / 2, max(math.dist(low, high), _LEAST_SPAN))

    @property
    def caption(self) -> Array:
        """A place that appears above the site."""
        up = -math.sin(_PITCH) * math.cos(_YAW), -math.sin(_PITCH) * math.sin(_YAW), math.cos(_PITCH)
        return self.centre + _CAPTION_HEIGHT * self.span * np.array(up)

    def applied_to(self, layout: str, frame: str) -> str:
        """The text of an rviz layout, with its camera and its grid moved to the site."""
        tree: dict[str, Any] = yaml.safe_load(layout)
        manager, centre = tree["Visualization Manager"], dict(zip("XYZ", self.centre.tolist()))
        manager["Global Options"]["Fixed Frame"] = frame
        camera = {"Distance": _DISTANCE * self.span, "Focal Point": centre, "Pitch": _PITCH, "Yaw": _YAW}
        manager["Views"]["Current"] |= camera
        cell = 10.0 ** max(math.floor(math.log10(self.span / 3)), 0)
        offset = {axis: cell * round(centre[axis] / cell) for axis in "XY"} | {"Z": 0.0}
        grid = {
            "Cell Size": cell,
            "Plane Cell Count": 2 * math.ceil(0.5 * self.span / cell),
            "Offset": offset,
        }
        manager["Displays"][0] |= grid
        return yaml.safe_dump(tree)
