"""Checks the heading that the autopilot steers by: the compass with output.yaw_to_north, or ours.

An autopilot that is fed turned positions soon turns its own heading to match, which would hide the mistake.
So its compass counts only as it was at rest, carried on by the gyroscope.
"""

from __future__ import annotations

import math

from ..config import Config
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.inertial.imu import FreeMotion
from ..tracking.yaw_check import DISTURBED, YawCheck

CARRY = "carry the vehicle briskly to and fro, a metre each way, in two directions"
_MOVED = 0.4  # m
_SETTLING = 30.0  # s for the compass to take over again
_GYROSCOPE_HOLDS = 40.0  # s of tolerable drift


def anchor_yaw(heading: float, config: Config) -> float:
    """An autopilot's heading, as a yaw in the anchor frame."""
    return math.pi / 2 - heading + config.output.yaw_to_north


class North:
    """It takes only headings that the motion or two tags give, never a stated one."""

    def __init__(self, config: Config) -> None:
        self._config, self._at_rest, self._in_flight = config, YawCheck(), YawCheck()
        self._place: list[float] = []
        self._moved = self._rested = -math.inf
        self._epoch = self._lead = math.nan  # the free yaw's epoch, and the compass's lead on it

    def add(self, estimate: Estimate, compass: float, free: FreeMotion) -> None:
        """`compass` is the autopilot's heading, clockwise from north; NaN if it is not heard."""
        t, position, yaw = estimate.t, estimate.position.tolist(), anchor_yaw(compass, self._config)
        self._place = self._place or position
        if math.dist(position, self._place) > _MOVED:
            self._place, self._moved = position, t
        if abs(t - self._moved) > _SETTLING and not math.isnan(yaw - free.yaw):
            self._rested, self._epoch, self._lead = t, free.epoch, yaw - free.yaw
        if 0 <= t - self._rested < _GYROSCOPE_HOLDS and self._epoch == free.epoch:
            self._at_rest.add(estimate, free.yaw + self._lead)
        self._in_flight.add(estimate, yaw)

    def finding(self) -> Finding:
        """On the compass."""
        check, configured = self._at_rest, self._config.output.yaw_to_north
        if self._in_flight.contradicted and not check.contradicted:
            gap = f"the autopilot's heading is {math.degrees(abs(self._in_flight.error)):.0f} degrees off"
            return Finding(Level.ERROR, f"{gap}; check the compass, and output.yaw_to_north")
        if not check.known:
            return Finding(Level.OK, "the motion has not checked output.yaw_to_north yet")
        learnt = math.remainder(configured + check.error, math.tau)
        text = f"output.yaw_to_north is {configured:.2f}, and the motion gives {learnt:.2f}"
        values = {"yaw_to_north": learnt, "sigma": check.sigma, "checked": check.confirmed}
        if check.contradicted and check.has_agreed:
            return Finding(Level.ERROR, f"{text}, though they agreed before; {DISTURBED}", values)
        if check.contradicted:
            return Finding(
                Level.ERROR, f"{text}; set it to {learnt:.2f}, and restart the node and the autopilot", values
            )
        return Finding(Level.OK, text, values)
