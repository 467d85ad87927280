"""Odometry: its mean velocity, turned by an estimated yaw, is the state's velocity."""

from __future__ import annotations

import math
from bisect import bisect_right

from ....estimate import Estimate
from ...observations import Displacement
from ..layout import VX, VY, VZ, Layout
from .sensor import Scene, Sensor

_YAW_TIME = 5000.0  # s
_PAUSE = 3.0  # s
_MOVING_SPEED = 0.3  # m/s; odometry that reads exactly 0 then is frozen
_YAW_KNOWN_VARIANCE = 0.2**2  # rad^2


class OdometrySensor(Sensor):
    def __init__(self, layout: Layout) -> None:
        # As (cos, sin) a yaw enters linearly, needs no first guess and never wraps.
        self._cosine = layout.claim("odometry yaw", 2, 1.0, _YAW_TIME).start
        self._doubted = -math.inf

    def add(self, moved: Displacement, scene: Scene) -> bool:
        if scene.strained or (not any(moved.velocity) and scene.window.speed > _MOVING_SPEED):
            self._doubted = moved.t
            scene.remarks.notify("odometry", "the odometry is set aside while the ranges contradict it")
        if moved.t - self._doubted < _PAUSE:
            return False
        window, cosine, sine = scene.window, self._cosine, self._cosine + 1
        index = max(bisect_right(window.times, moved.t - 0.49 * moved.duration) - 1, 0)
        x, y, z = moved.velocity
        sigma = scene.config.odometry.sigma * math.sqrt(max(0.1 / moved.duration, 1.0))
        window.attach_linear({VX: 1.0, cosine: -x, sine: y}, 0.0, sigma, index)
        window.attach_linear({VY: 1.0, cosine: -y, sine: -x}, 0.0, sigma, index)
        window.attach_linear({VZ: 1.0}, z, sigma, index)
        return True

    def describe(self, estimate: Estimate, scene: Scene) -> None:
        window, cosine = scene.window, self._cosine
        if window.covariance[cosine, cosine] <= _YAW_KNOWN_VARIANCE:
            estimate.odometry_yaw = math.atan2(window.newest[cosine + 1], window.newest[cosine])
