"""Which time a message was measured at."""

from __future__ import annotations

import math
from typing import Any

STUCK_AFTER = 0.5  # s; a stamp that stays the same this long is not a clock
OFF_CLOCK = 0.3  # s between stamp and receipt that deserve a warning
_RANGE_REMEDY = "; mend the driver's delay or its clock, or check use_sim_time"


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def nanoseconds(t: float) -> int:
    """Clamped to what a ROS stamp can hold."""
    t = min(t, 2**31 - 1) if t > 0 else 0.0
    return math.floor(t) * 10**9 + round(t % 1 * 1e9)


class Stamper:
    """Keeps one stream's own stamps, unless they are missing, zero or stuck."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._last = self._since = math.nan
        self._odd = 0  # messages in a row with a doubtful stamp
        self._problem = ""
        self._delay = 0.0
        self.has_heard = False

    def choose(self, stamp: float | None, received: float) -> float:
        self.has_heard = True
        if stamp is None:
            return received
        if stamp != self._last:
            self._last, self._since = stamp, received
        self._delay = received - stamp
        unusable = not stamp > 0 or received - self._since > STUCK_AFTER
        self._problem = "unusable" if unusable else "off" if abs(self._delay) > OFF_CLOCK else ""
        self._odd = self._odd + 1 if self._problem else 0
        return received if unusable else stamp

    def of_header(self, message: Any, received: float) -> float:
        header = getattr(message, "header", None)
        return self.choose(seconds(header.stamp) if hasattr(header, "stamp") else None, received)  # type: ignore[union-attr]

    @property
    def complaint(self) -> str:
        if self._odd < 5:
            return ""
        if self._problem == "unusable":
            return f"{self._name} stamps are 0 or stuck; using the time of receipt"
        remedy = _RANGE_REMEDY if self._name == "range" else ""
        return f"{self._name} stamps are {self._delay:+.4g} s behind the clock{remedy}"
