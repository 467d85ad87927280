"""Decides whether a stated heading may reach the autopilot, and judges the heading that it steers by."""

from __future__ import annotations

import math
from dataclasses import replace

from ..config import Config
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.pipeline import Pipeline
from ..tracking.yaw_check import TOLERANCE
from .autopilot_state import AutopilotState
from .north import CARRY, North, anchor_yaw
from .runaway import Runaway


class Steering:
    def __init__(self, config: Config, pipeline: Pipeline) -> None:
        self._config, self._pipeline = config, pipeline
        self._north, self._runaway = North(config), Runaway()
        self._flew_wrong = 0.0  # rad
        self._statement_accepted = False
        self._refusal = ""
        self._heading: float | None = None  # the newest that was let through
        self._is_stated = False

    def vet(self, estimate: Estimate, autopilot: AutopilotState) -> Estimate:
        """The estimate, less a stated heading that has not been accepted."""
        self._is_stated = estimate.heading is not None and self._pipeline.heading_is_stated
        free = self._pipeline.free_motion
        measured = _without_heading(estimate) if self._is_stated else estimate
        self._north.add(measured, autopilot.heading, free)
        self._runaway.add(estimate, anchor_yaw(autopilot.heading, self._config), free)
        if autopilot.armed and self._runaway.error:
            self._flew_wrong = self._runaway.error
        if self._is_stated and not self._statement_accepted:
            self._judge_statement(estimate, autopilot)
        vetted = estimate if self._statement_accepted else measured
        self._heading = vetted.heading
        return vetted

    @property
    def heading_error(self) -> float:
        """What to add to the autopilot's yaw, if that is too far off to steer by; else 0. In rad."""
        return self._runaway.error

    def finding(self) -> Finding:
        if self._flew_wrong:
            setting = "imu.start_heading" if self._config.output.send_heading else "output.yaw_to_north"
            text = (
                f"in flight the autopilot's heading was {math.degrees(abs(self._flew_wrong)):.0f} degrees off"
            )
            remedy = (
                f"check {setting}, and that the site is not mirrored; then restart the node and the autopilot"
            )
            return Finding(Level.ERROR, f"{text}; {remedy}")
        if not self._config.output.send_heading:
            return self._north.finding()
        if error := self._pipeline.start_heading.error:
            text = f"the nose was {math.degrees(abs(error)):.0f} degrees from imu.start_heading"
            return Finding(Level.ERROR, f"{text}; point it as stated, and restart the node and the autopilot")
        if self._heading is None:
            remedy = f"imu.start_heading is ignored, since {self._refusal}" if self._refusal else ""
            text = "; ".join(filter(None, ["our heading is unknown", remedy, CARRY]))
            return Finding(Level.ERROR, text)
        values = {"checked": not self._is_stated, "our_heading_deg": math.degrees(self._heading)}
        return Finding(Level.OK, "our heading is sent" + (", as stated" if self._is_stated else ""), values)

    def _judge_statement(self, estimate: Estimate, autopilot: AutopilotState) -> None:
        assert estimate.heading is not None
        if autopilot.has_armed:  # a steady hover looks like rest
            self._refusal = "the vehicle was armed when the node started"
        elif autopilot.fed_before is None or (autopilot.fed_before and math.isnan(autopilot.heading)):
            return
        elif autopilot.fed_before and self._config.output.send_heading:
            gap = abs(
                math.remainder(estimate.heading - anchor_yaw(autopilot.heading, self._config), math.tau)
            )
            if gap > 2 * TOLERANCE:
                self._refusal = (
                    f"the autopilot's heading from before is {math.degrees(gap):.0f} degrees from it; "
                    "point the nose as stated, and restart the autopilot and then the node"
                )
        if self._refusal:
            self._pipeline.withdraw_start_heading(self._refusal)
        else:
            self._statement_accepted = True


def _without_heading(estimate: Estimate) -> Estimate:
    return replace(estimate, heading=None, heading_variance=None)
