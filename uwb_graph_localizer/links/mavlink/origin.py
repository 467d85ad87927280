"""Gives the autopilot's EKF an origin, at a moment when it does no harm, and sees that it is kept."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from ...arrays import Vector
from ...finding import Finding, Level
from .firmware import Firmware
from .reports import Reports

_FRESH = 3.5  # s for which an answer stands; the question is asked every second
_RESEND = 1.0  # s
_SAME_PLACE = 1e-4  # degrees, some 10 m: ample for the compass's declination
_SAME_ALTITUDE = 0.01  # m
_QUESTIONS = 2  # that go unanswered before there is taken to be no origin
_DATUM_TIME = 1.2  # s; ArduPilot looks once a second whether it has an origin
_NOT_ZERO = 0.1  # m
_FUSION_STOPS = 0.7  # s without poses after which PX4 has stopped fusing them: 0.4, and its delay


class Origin(ABC):
    _level: Level  # of having none
    _without: str  # what that costs

    def __init__(self, wanted: Vector, firmware: Firmware, reports: Reports) -> None:
        self.was_set: bool | None = None  # before we came; None until that is known
        self._wanted = wanted if any(wanted[:2]) else None
        self._firmware, self._reports = firmware, reports
        self._reported = (0.0, 0.0, 0.0)
        self._heard = self._sent = self._changed = -math.inf
        self._questions = 0

    @abstractmethod
    def due(self, now: float, our_z: float | None, uses_height: bool) -> tuple[int, int, int] | None:
        """The origin to send now, in degrees times 1e7 and mm. `our_z` is that of the newest pose sent."""

    @abstractmethod
    def holds_poses(self, now: float, uses_height: bool) -> bool:
        """Asked only on the ground."""

    @property
    @abstractmethod
    def _awaited(self) -> str:
        """What must happen before the origin can be sent, if anything."""

    def note_question(self) -> None:
        if self._ekf_started:
            if self.was_set is None and self._questions >= _QUESTIONS:
                self.was_set = False
            self._questions += 1

    def receive(self, message: Any, now: float) -> None:
        """ArduPilot acknowledges an origin that comes before its EKF has started, and then has none."""
        if not (self._ekf_started and (message.latitude or message.longitude)):
            return
        reported = message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1e3
        if self.was_set is None:
            self.was_set = True
        elif reported != self._reported:
            self._changed = now
        self._reported, self._heard = reported, now

    def finding(self, now: float) -> Finding:
        if self._is_set(now):
            place = "{:.5f}, {:.5f}".format(*self._reported)
            if self._wanted and math.dist(self._reported[:2], self._wanted[:2]) > _SAME_PLACE:
                remedy = "turn the GPS off, and reboot the autopilot"
                return Finding(Level.WARN, f"the origin is {place}, not mavlink.origin; {remedy}")
            return Finding(Level.OK, f"the origin is set, at {place}")
        if self._wanted is None:
            remedy = "set mavlink.origin to the site's [latitude, longitude, altitude]"
            return Finding(self._level, f"the autopilot has no origin, {self._without}; {remedy}")
        return Finding(self._level, f"waiting for {self._awaited or 'the autopilot to confirm the origin'}")

    @property
    def _ekf_started(self) -> bool:
        return self._firmware.ekf_started(self._reports.ekf_flags or 0)

    def _is_set(self, now: float) -> bool:
        return now - self._heard < _FRESH

    def _may_send(self, now: float) -> bool:
        return bool(self._wanted) and self.was_set is not None and now - self._sent >= _RESEND

    def _fields(self, now: float, altitude: float | None = None) -> tuple[int, int, int]:
        assert self._wanted is not None
        self._sent, (latitude, longitude, configured) = now, self._wanted
        millimetres = round(1e3 * (configured if altitude is None else altitude))
        return round(latitude * 1e7), round(longitude * 1e7), millimetres


class ArduPilotOrigin(Origin):
    _level, _without = Level.ERROR, "and will not arm"

    def due(self, now: float, our_z: float | None, uses_height: bool) -> tuple[int, int, int] | None:
        if not self._wanted or not self._may_send(now) or self._awaited or self._is_set(now):
            return None
        # At an altitude of 0 it would take its height datum anew every second.
        return self._fields(now, self._wanted[2] if abs(self._wanted[2]) >= _NOT_ZERO else _NOT_ZERO)

    def holds_poses(self, now: float, uses_height: bool) -> bool:
        """Soon after its origin is set it takes its height as a datum, so ours would count twice."""
        settled = self._is_set(now) and now - self._changed > _DATUM_TIME
        return uses_height and self._wanted is not None and not settled

    @property
    def _awaited(self) -> str:
        return "" if self._ekf_started else "the autopilot's EKF to start"


class Px4Origin(Origin):
    """An origin before the poses leaves PX4 at latitude 0, where its compass fails the checks. One while it
    fuses them leaves it thousands of kilometres off. So the origin goes in a short pause of the poses."""

    _level, _without = Level.WARN, "so no Hold, Return or Mission mode"
    _paused = math.inf  # since when

    def due(self, now: float, our_z: float | None, uses_height: bool) -> tuple[int, int, int] | None:
        if our_z is None:
            return None
        if now - self._paused >= _FUSION_STOPS:
            self._paused = math.inf
            return self._fields(now, self._altitude(our_z, uses_height))
        needed = not self._is_set(now) or (uses_height and abs(self._reported[2]) > _SAME_ALTITUDE)
        if needed and self._may_send(now - _FRESH) and not self._awaited:
            self._paused = min(self._paused, now)
        return None

    def holds_poses(self, now: float, uses_height: bool) -> bool:
        """Also after a ground station's origin, since fusing afresh mends that too."""
        return now >= self._paused or now - max(self._sent, self._changed) < _FUSION_STOPS

    @property
    def _awaited(self) -> str:
        fusing = self._firmware.has_position(self._reports.ekf_flags or 0)
        return "" if fusing or self._paused < math.inf else "the autopilot to fuse our poses"

    def _altitude(self, our_z: float, uses_height: bool) -> float | None:
        """PX4 keeps its altitude above sea level, and counts its local height from the origin's."""
        if uses_height:  # it takes our z for that altitude
            return 0.0
        found = self._reports.fresh("ALTITUDE")
        return found.altitude_amsl - our_z if found and math.isfinite(found.altitude_amsl) else None
