"""Height and odometry messages, checked and queued until the ranges' time reaches them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...measurements import Height, Odometry
from ..observations import Displacement, HeightFix
from ..remarks import Remarks
from .attitude import rotation_if_valid

MAX_AGE = 0.5  # s; older aiding describes another moment
_INTERVAL = 0.05  # s; odometry is summed over at least this, which averages out its jitter
_MAX_SPEED = 40.0  # m/s; faster is a reset of the odometry
_MAX_HEIGHT = 200.0  # m
_MIN_UPRIGHT = 0.7  # cosine of the largest tilt at which the beam still meets the floor below


class Aiding:
    def __init__(self, remarks: Remarks) -> None:
        self.height: HeightFix | None = None  # the newest
        self._remarks = remarks
        self._heights: deque[HeightFix] = deque(maxlen=200)
        self._displacements: deque[Displacement] = deque(maxlen=200)
        self._start: Odometry | None = None
        self.queued = False  # whether anything may be

    def add_height(self, measured: Height, rotation: Array | None, offset: float) -> None:
        upright = 1.0 if rotation is None else float(rotation[2, 2])
        if 0 < measured.distance < _MAX_HEIGHT and upright > _MIN_UPRIGHT:
            self.height = HeightFix(measured.t, measured.distance * upright + offset)
            self._heights.append(self.height)
            self.queued = True

    def add_odometry(self, measured: Odometry, rotation: Array | None) -> None:
        start = self._start
        if start is not None and 0 <= measured.t - start.t < 0.99 * _INTERVAL:
            return
        self._start = measured
        if start is None or not 0 < (duration := measured.t - start.t) < MAX_AGE:
            return
        velocity = [(end - begin) / duration for end, begin in zip(measured.position, start.position)]
        if (
            not any(velocity)
            and measured.velocity is not None
            and 0 < math.hypot(*measured.velocity) < _MAX_SPEED
        ):
            rotation = rotation_if_valid(measured.orientation) if rotation is None else rotation
            if rotation is None:
                return
            velocity = np.dot(rotation, measured.velocity).tolist()
        if math.hypot(*velocity) < _MAX_SPEED:
            self._displacements.append(Displacement(measured.t, duration, velocity))
            self.queued = True

    def take_until(self, t: float) -> Iterator[HeightFix | Displacement]:
        for name, queue in (("height sensor", self._heights), ("odometry", self._displacements)):
            while queue and not t < queue[0].t <= t + MAX_AGE:
                item = queue.popleft()
                if abs(item.t - t) <= MAX_AGE:
                    yield item
                elif not queue:
                    self._remarks.notify(name, f"the {name} is stamped {item.t - t:+.3g} s from the ranges")
        self.queued = bool(self._heights or self._displacements)
