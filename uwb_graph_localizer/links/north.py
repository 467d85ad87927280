"""Checks output.yaw_to_north against the heading that the motion reveals.

An autopilot that is fed turned positions soon turns its own heading to match, which would hide the mistake.
So its heading counts only as it was at rest, where the compass alone sets it, carried on by the gyroscope.
"""

from __future__ import annotations

import math

from ..config import Config
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.inertial.imu import FreeYaw
from ..tracking.yaw_check import YawCheck

CARRY = "carry the vehicle briskly to and fro, a metre each way, in two directions"
_MOVED = 0.4  # m
_SETTLING, _GYROSCOPE_HOLDS = 30.0, 40.0  # s for the compass to take over again; s of tolerable drift


class North:
    def __init__(self, config: Config) -> None:
        self._output, self._check, self._in_flight = config.output, YawCheck(), YawCheck()
        self._heading_known = False
        self._place: list[float] = []
        self._moved = -math.inf
        self._reference = (
            -math.inf,
            math.nan,
            math.nan,
        )  # when, the free yaw's epoch, and the compass's lead

    def add(self, estimate: Estimate, compass: float, free: FreeYaw) -> None:
        """`compass` is the autopilot's heading, clockwise from north; NaN if it is not heard."""
        t, position, yaw = (
            estimate.t,
            estimate.position.tolist(),
            math.pi / 2 - compass + self._output.yaw_to_north,
        )
        self._heading_known, self._place = estimate.heading is not None, self._place or position
        if math.dist(position, self._place) > _MOVED:
            self._place, self._moved = position, t
        if abs(t - self._moved) > _SETTLING and not math.isnan(yaw - free.yaw):
            self._reference = t, free.epoch, yaw - free.yaw
        taken, epoch, lead = self._reference
        if 0 < t - taken < _GYROSCOPE_HOLDS and epoch == free.epoch:
            self._check.add(estimate, free.yaw + lead)
        self._in_flight.add(estimate, yaw)

    def finding(self) -> Finding:
        check, configured = self._check, self._output.yaw_to_north
        if self._output.send_heading:
            if self._heading_known:
                return Finding(Level.OK, "our heading is sent", {"checked": True})
            return Finding(Level.ERROR, f"our heading is unknown; {CARRY}, or set imu.start_heading")
        if self._in_flight.contradicted and not check.contradicted:
            gap = f"the autopilot's heading is {math.degrees(abs(self._in_flight.error)):.0f} degrees off"
            return Finding(Level.ERROR, f"{gap}; check the compass, and output.yaw_to_north")
        if not check.known:
            return Finding(Level.OK, "the motion has not checked output.yaw_to_north yet")
        learnt = math.remainder(configured + check.error, math.tau)
        text = f"output.yaw_to_north is {configured:.2f}, and the motion gives {learnt:.2f}"
        values = {"yaw_to_north": learnt, "sigma": check.sigma, "checked": check.confirmed}
        if check.contradicted:
            return Finding(
                Level.ERROR, f"{text}; set it to {learnt:.2f}, and restart the node and the autopilot", values
            )
        return Finding(Level.OK, text, values)
