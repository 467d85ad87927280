"""Orders one landing for each loss of the position, and sees it confirmed."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...finding import Finding, Level
from .firmware import Firmware
from .reports import Reports

LOST_AFTER = 0.8  # s without a usable range. Landing at 1 s keeps a hover within half a metre
_RETRY = 0.25  # s
_PATIENCE = 3.0  # s for a confirmation
_RECOVERY = 2.0  # s with a position, after which a new loss gets a new order


class Order(Enum):
    NONE = "lands if the position is lost"
    SENT = "a landing is ordered"
    CONFIRMED = "a landing was ordered, and the autopilot has confirmed it"
    OVERRULED = "a landing was ordered, and the pilot or a failsafe has chosen another mode"
    FAILED = "a landing was ordered, but the autopilot has not taken it; take over"


class Landing:
    def __init__(self, firmware: Firmware, reports: Reports) -> None:
        self.order = Order.NONE
        self._firmware, self._reports = firmware, reports
        self._cause = ""
        self._mode = 0  # that the order found
        self._ordered = self._sent = self._lost = -math.inf

    def receive(self, ack: Any) -> None:
        if self.order is Order.SENT and ack.command == mavlink.MAV_CMD_NAV_LAND:
            if ack.result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS):
                self.order = Order.CONFIRMED
            elif ack.result != mavlink.MAV_RESULT_TEMPORARILY_REJECTED:
                self.order = Order.FAILED

    def is_due(self, now: float, cause: str) -> bool:
        """Whether to send the order now. `cause` says why the vehicle is adrift; empty if it is not."""
        reports, firmware = self._reports, self._firmware
        if cause:
            self._lost = now
        if self.order is Order.SENT:
            self._await_confirmation(now)
        elif not reports.armed or (now - self._lost > _RECOVERY and not firmware.is_landing(reports.mode)):
            self.order = Order.NONE
        if self.order is Order.NONE and cause and reports.airborne and firmware.needs_position(reports.mode):
            self.order, self._cause, self._mode, self._ordered = Order.SENT, cause, reports.mode, now
        if self.order is Order.SENT and now - self._sent >= _RETRY:
            self._sent = now
            return True
        return False

    def finding(self) -> Finding:
        values = {"on_loss": "land", "order": self.order.name.lower()}
        if self.order is Order.NONE:
            return Finding(Level.OK, self.order.value, values)
        return Finding(Level.ERROR, f"{self._cause}: {self.order.value}", values)

    def _await_confirmation(self, now: float) -> None:
        reports = self._reports
        if self._firmware.is_landing(reports.mode):
            self.order = Order.CONFIRMED
        elif reports.mode != self._mode or not reports.armed:
            self.order = Order.OVERRULED
        elif now - self._ordered > _PATIENCE:
            self.order = Order.FAILED
