"""Gives the autopilot's EKF an origin, and sees that it keeps it."""

from __future__ import annotations

import math
from typing import Any

from ...arrays import Vector
from ...finding import Finding, Level

_FRESH = 3.5  # s for which an answer stands; the question is asked every second
_SAME_PLACE = 1e-4  # degrees, some 10 m: ample for the compass's declination
_SAME_ALTITUDE = 0.01  # m
_QUESTIONS = 2  # that go unanswered before there is taken to be no origin


class Origin:
    """ArduPilot acknowledges an origin that comes before its EKF has started, and then has none. So answers
    count only once the EKF runs, and the question is asked again and again."""

    def __init__(self, wanted: Vector, required: bool) -> None:
        self.wanted = wanted if any(wanted[:2]) else None
        self.changes = 0  # of the reported origin, since the first look
        self.was_set: bool | None = None  # before we came; None until that is known
        self._required = required
        self._reported = (0.0, 0.0, 0.0)
        self._heard = -math.inf
        self._questions = 0

    def note_question(self) -> None:
        if self.was_set is None and self._questions >= _QUESTIONS:
            self.was_set = False
        self._questions += 1

    def receive(self, message: Any, now: float) -> None:
        if not (message.latitude or message.longitude):
            return
        reported = message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1e3
        if self.was_set is None:
            self.was_set = True
        elif reported != self._reported:
            self.changes += 1
        self._reported, self._heard = reported, now

    def is_set(self, now: float) -> bool:
        return now - self._heard < _FRESH

    def to_send(self, now: float, altitude: float, exact: bool) -> tuple[int, int, int] | None:
        """Degrees times 1e7, and mm. `exact`: an origin at another altitude must be replaced."""
        if self.wanted is None or self.was_set is None:
            return None
        if self.is_set(now) and not (exact and abs(self._reported[2] - altitude) > _SAME_ALTITUDE):
            return None
        return round(self.wanted[0] * 1e7), round(self.wanted[1] * 1e7), round(altitude * 1e3)

    def finding(self, now: float, awaited: str) -> Finding:
        """`awaited` is what must happen before the origin can be sent, if anything."""
        if self.is_set(now):
            place = "{:.5f}, {:.5f}".format(*self._reported)
            if self.wanted and math.dist(self._reported[:2], self.wanted[:2]) > _SAME_PLACE:
                text = (
                    f"the origin is {place}, not mavlink.origin; turn the GPS off, and reboot the autopilot"
                )
                return Finding(Level.WARN, text)
            return Finding(Level.OK, f"the origin is set, at {place}")
        if self.wanted is None:
            remedy = "set mavlink.origin to the site's [latitude, longitude, altitude]"
            if self._required:
                return Finding(Level.ERROR, f"the autopilot has no origin, and will not arm; {remedy}")
            return Finding(Level.WARN, f"no origin, so no Hold, Return or Mission mode; {remedy}")
        text = f"waiting for {awaited or 'the autopilot to confirm the origin'}"
        return Finding(Level.ERROR if self._required else Level.WARN, text)
