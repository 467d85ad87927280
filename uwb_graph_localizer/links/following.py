"""Whether the autopilot's position, height and heading follow those that it is sent."""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

from ..arrays import Vector
from ..config import Config
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.yaw_check import TOLERANCE
from .frames import ned_angles

_FRESH = 1.0  # s
_LAG = 0.15  # s by which the two sides' times may differ
_UNKNOWN_SPEED = 1.0  # m/s, for an estimator that gives none
_POSITION_TOLERANCE = 0.3  # m
_HEIGHT_TOLERANCE = 0.25  # m, where the autopilot uses our height
_BAROMETER_TOLERANCE = 1.5  # m: a take-off from a table, and a barometer's drift


class _Gaps(NamedTuple):
    """The autopilot's value less ours, each with the share of it that lag or our own doubt explains."""

    when: float
    position: tuple[float, float]
    height: tuple[float, float]
    heading: tuple[float, float]  # NaN unless both are known


class Following:
    """Poses are east-north-up, and times any steady clock's. Each side may have its own thread."""

    def __init__(self) -> None:
        self.reported: Vector | None = None  # the autopilot's newest position
        self._sent: tuple[float, Estimate] | None = None
        self._gaps: deque[_Gaps] = deque(maxlen=10)

    def sent(self, now: float, enu: Estimate) -> None:
        self._sent = now, enu

    def heard(self, now: float, position: Vector, heading: float) -> None:
        """`heading` is clockwise from north."""
        self.reported = position
        if not self._is_sending(now) or not math.isfinite(sum(position)):
            return
        assert self._sent is not None
        ours = self._sent[1]
        velocity = (_UNKNOWN_SPEED, 0.0, _UNKNOWN_SPEED) if ours.velocity is None else ours.velocity.tolist()
        level = math.dist(ours.position[:2], position[:2]), _LAG * math.hypot(*velocity[:2])
        height_slack = _LAG * abs(velocity[2]) + math.sqrt(ours.covariance[2, 2])
        turn = math.nan, math.nan
        if ours.orientation and ours.heading_variance:
            spin = 0.0 if ours.angular_velocity is None else abs(ours.angular_velocity[2])
            gap = (
                math.remainder(heading - ned_angles(ours.orientation)[2], math.tau)
                if math.isfinite(heading)
                else heading
            )
            turn = gap, _LAG * spin + math.sqrt(ours.heading_variance)
        self._gaps.append(_Gaps(now, level, (position[2] - ours.position.item(2), height_slack), turn))

    def position(self, now: float) -> Finding:
        if not self._is_sending(now):
            return Finding(Level.ERROR, "not fusing: no pose is being sent")
        distance, slack = self._typical(now, "position")
        if math.isnan(distance):
            text = "the autopilot reports no position; check its origin and position source"
            return Finding(Level.WARN, text)
        values = {"distance_m": distance}
        if distance > _POSITION_TOLERANCE + slack:
            text = f"the autopilot is {distance:.1f} m from our position; check its position source and GPS"
            return Finding(Level.ERROR, text, values)
        return Finding(Level.OK, f"the autopilot's position is {distance:.2f} m from ours", values)

    def height_and_heading(self, now: float, config: Config, uses_our_height: bool) -> dict[str, Finding]:
        """Each where we have one to compare."""
        findings = {}
        if config.dimensions == 3:
            findings["height"] = self._height(now, uses_our_height)
        if config.output.send_heading:
            findings["heading"] = self._heading(now)
        return findings

    def _height(self, now: float, uses_ours: bool) -> Finding:
        gap, slack = self._typical(now, "height")
        if math.isnan(gap):
            return Finding(Level.OK, "not compared yet")
        if self._sent and self._sent[1].weak_height and not uses_ours:
            return Finding(Level.OK, "ours is weak, and the autopilot uses its own")
        text = f"the autopilot's height is {abs(gap):.2f} m {'above' if gap > 0 else 'below'} ours"
        values = {"difference_m": gap}
        if uses_ours and abs(gap) > _HEIGHT_TOLERANCE + slack:
            return Finding(Level.ERROR, f"{text}; reboot the autopilot, with the node running", values)
        if abs(gap) > _BAROMETER_TOLERANCE + slack:
            remedy = "it counts from where it started, so put z = 0 on the floor, and reboot it there"
            return Finding(Level.WARN, f"{text}; {remedy}", values)
        return Finding(Level.OK, text, values)

    def _heading(self, now: float) -> Finding:
        gap, slack = self._typical(now, "heading")
        if math.isnan(gap):
            return Finding(Level.OK, "not compared yet")
        text = f"the autopilot's heading is {math.degrees(abs(gap)):.0f} degrees from ours"
        values = {"difference_deg": math.degrees(gap)}
        if abs(gap) > TOLERANCE + slack:
            return Finding(Level.ERROR, f"{text}; check its yaw source, and reboot it", values)
        return Finding(Level.OK, text, values)

    def _is_sending(self, now: float) -> bool:
        return self._sent is not None and now - self._sent[0] <= _FRESH

    def _typical(self, now: float, name: str) -> tuple[float, float]:
        """The median of the recent gaps, and the widest slack. NaN if there are none."""
        recent = [getattr(gaps, name) for gaps in list(self._gaps) if now - gaps.when < 2 * _FRESH]
        known = [(gap, slack) for gap, slack in recent if not math.isnan(gap)]
        if not known:
            return math.nan, math.nan
        return median_low(gap for gap, _ in known), max(slack for _, slack in known)
