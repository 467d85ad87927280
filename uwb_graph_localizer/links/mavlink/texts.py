"""Short texts for the pilot's ground station."""

from __future__ import annotations

import math
from enum import Enum

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_INTERVAL = 1.0  # s between texts that are not critical, so that a flickering state floods nobody


class Text(Enum):
    """At most 50 characters. Ground stations show a warning at once, and read a critical text aloud."""

    TRACKING = mavlink.MAV_SEVERITY_INFO, "UWB: tracking"
    WEAK_HEIGHT = mavlink.MAV_SEVERITY_INFO, "UWB: tracking in x and y"
    DEGRADED = mavlink.MAV_SEVERITY_WARNING, "UWB: degraded"
    WAITING = mavlink.MAV_SEVERITY_INFO, "UWB: waiting for a position"
    HELD = mavlink.MAV_SEVERITY_WARNING, "UWB: poses held back, run preflight"
    LOST = mavlink.MAV_SEVERITY_CRITICAL, "UWB: position lost"
    WRONG_HEADING = mavlink.MAV_SEVERITY_CRITICAL, "UWB: heading is wrong, take over"
    LANDING = mavlink.MAV_SEVERITY_CRITICAL, "UWB: landing ordered"
    NOT_LANDING = mavlink.MAV_SEVERITY_CRITICAL, "UWB: landing refused, take over"


class Announcer:
    """Tells of the changes of one state."""

    def __init__(self) -> None:
        self._told: Text | None = None
        self._when = -math.inf

    def news(self, now: float, text: Text | None) -> tuple[int, bytes] | None:
        """STATUSTEXT's fields, if they are due."""
        if text is None or text is self._told:
            self._told = text
            return None
        severity, words = text.value
        if severity > mavlink.MAV_SEVERITY_CRITICAL and now - self._when < _INTERVAL:
            return None
        self._told, self._when = text, now
        return severity, words.encode()
