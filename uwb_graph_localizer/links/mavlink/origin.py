"""Gives the autopilot's EKF an origin, and sees that it keeps it."""

from __future__ import annotations

import math
from typing import Any

from ...arrays import Vector
from ...finding import Finding, Level

_FRESH = 3.5  # s for which an answer stands; the question is asked every second
_SAME_PLACE = 1e-4  # degrees, some 10 m: ample for the compass's declination


class Origin:
    """ArduPilot acknowledges an origin that comes before its EKF has started, and then has none. So answers
    count only once the EKF runs, and the question is asked again and again."""

    def __init__(self, wanted: Vector, required: bool) -> None:
        self._wanted = wanted if any(wanted[:2]) else None
        self._required = required
        self._reported = (0.0, 0.0)
        self._heard = -math.inf

    def receive(self, message: Any, now: float, ekf_started: bool) -> None:
        if ekf_started and (message.latitude or message.longitude):
            self._reported, self._heard = (message.latitude / 1e7, message.longitude / 1e7), now

    def to_send(self, now: float) -> tuple[int, int, int] | None:
        """Degrees times 1e7, and mm."""
        if self._wanted is None or now - self._heard < _FRESH:
            return None
        latitude, longitude, altitude = self._wanted
        return round(latitude * 1e7), round(longitude * 1e7), round(altitude * 1e3)

    def finding(self, now: float, ekf_started: bool) -> Finding:
        if now - self._heard < _FRESH:
            place = "{:.5f}, {:.5f}".format(*self._reported)
            if self._wanted and math.dist(self._reported, self._wanted[:2]) > _SAME_PLACE:
                text = (
                    f"the origin is {place}, not mavlink.origin; turn the GPS off, and reboot the autopilot"
                )
                return Finding(Level.WARN, text)
            return Finding(Level.OK, f"the origin is set, at {place}")
        if self._wanted is None:
            remedy = "set mavlink.origin to the site's [latitude, longitude, altitude]"
            if self._required:
                return Finding(Level.ERROR, f"the autopilot has no origin, and will not arm; {remedy}")
            return Finding(Level.WARN, f"no origin, so no Hold, Return or Mission mode; {remedy}")
        waiting = "the autopilot to confirm the origin" if ekf_started else "the autopilot's EKF to start"
        return Finding(Level.ERROR if self._required else Level.WARN, f"waiting for {waiting}")
