"""Checks output.yaw_to_north against the heading that the motion reveals."""

from __future__ import annotations

import math

from ..config import Config
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.yaw_check import YawCheck

CARRY = "carry the vehicle briskly to and fro, a metre each way, in two directions"


class North:
    def __init__(self, config: Config) -> None:
        self._output, self._check = config.output, YawCheck()
        self._heading_known = False

    def add(self, estimate: Estimate, compass: float) -> None:
        """`compass` is the autopilot's heading, clockwise from north; NaN if it is not heard."""
        self._heading_known = estimate.heading is not None
        self._check.add(estimate, math.pi / 2 - compass + self._output.yaw_to_north)

    def finding(self) -> Finding:
        check, configured = self._check, self._output.yaw_to_north
        if self._output.send_heading:
            if self._heading_known:
                return Finding(Level.OK, "our heading is sent", {"checked": True})
            return Finding(Level.ERROR, f"our heading is unknown; {CARRY}, or set imu.start_heading")
        if not check.known:
            return Finding(Level.OK, "the motion has not checked output.yaw_to_north yet")
        learnt = math.remainder(configured + check.error, math.tau)
        text = f"output.yaw_to_north is {configured:.2f}, and the motion gives {learnt:.2f}"
        values = {"yaw_to_north": learnt, "sigma": check.sigma, "checked": check.confirmed}
        if check.contradicted:
            return Finding(Level.ERROR, f"{text}; set it to {learnt:.2f}, and restart the node", values)
        return Finding(Level.OK, text, values)
