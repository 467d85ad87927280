"""What is known of the height without a sensor."""

from __future__ import annotations

import math

from ...tracker import bounded
from ..layout import POSITION, VZ, Z
from .sensor import Scene, Sensor

_LIMIT_SIGMA = 0.05  # m
_UNCHECKED_SIGMA = 0.4  # m, over a second
_UNCHECKED_TIME = 10.0  # s over which the height that is leaned to follows a climb


class HeightLimits(Sensor):
    def __init__(self) -> None:
        self._checked_height: float | None = None

    def constrain(self, dt: float, scene: Scene) -> None:
        window, config = scene.window, scene.config
        state = window.newest
        height = bounded(state[POSITION].copy(), config)[Z]
        if config.dimensions == 2:
            window.attach_linear({Z: 1.0}, height, 1e-3)
            window.attach_linear({VZ: 1.0}, 0.0, 1e-3)
        elif height != state[Z]:
            window.attach_linear({Z: 1.0}, height, _LIMIT_SIGMA)
        if scene.checked:
            self._checked_height = height
        elif self._checked_height is not None and config.dimensions == 3:
            # Three anchors fit a mirror image too. Leaning to the last sure height picks the likelier one.
            window.attach_linear({Z: 1.0}, self._checked_height, _UNCHECKED_SIGMA / math.sqrt(dt))
            self._checked_height += (height - self._checked_height) * dt / (dt + _UNCHECKED_TIME)
