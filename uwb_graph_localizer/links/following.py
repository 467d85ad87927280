"""Whether the autopilot's position follows the one that it is sent."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from ..arrays import Array
from ..finding import Finding, Level

_FRESH = 1.0  # s
_TOLERANCE = 0.3  # m
_LAG = 0.15  # s by which the two positions' times may differ


class Following:
    """Positions are east-north-up, and times any steady clock's. Each side may have its own thread."""

    def __init__(self) -> None:
        self._sent: tuple[float, Array, float] | None = None  # when, where, speed
        self._gaps: deque[tuple[float, float, float]] = deque(maxlen=10)  # when, distance, tolerance

    def sent(self, now: float, position: Array, velocity: Array | None) -> None:
        self._sent = now, position, 1.0 if velocity is None else math.hypot(*velocity[:2])

    def heard(self, now: float, east: float, north: float) -> None:
        if self._sent and math.isfinite(east + north):
            _, position, speed = self._sent
            self._gaps.append((now, math.dist(position[:2], (east, north)), _TOLERANCE + _LAG * speed))

    def finding(self, now: float) -> Finding:
        if not self._sent or now - self._sent[0] > _FRESH:
            return Finding(Level.ERROR, "not fusing: no pose is being sent")
        gaps = [gap for gap in list(self._gaps) if now - gap[0] < 2 * _FRESH]
        if not gaps:
            return Finding(
                Level.WARN, "the autopilot reports no position; check its origin and position source"
            )
        distance = median(gap[1] for gap in gaps)
        values = {"distance_m": distance}
        if distance > max(gap[2] for gap in gaps):
            text = f"the autopilot is {distance:.1f} m from our position; check its position source and GPS"
            return Finding(Level.ERROR, text, values)
        return Finding(Level.OK, f"the autopilot's position is {distance:.2f} m from ours", values)
