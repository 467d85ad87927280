"""Reads the autopilot's parameters, and judges them. It never writes one."""

from __future__ import annotations

import math
import struct
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...finding import Finding, Level
from .parameter_rules import Rule

_PATIENCE = 4.0  # s, until a parameter counts as not answered
_RETRY, _REFRESH = 0.5, 3.0  # s between requests for a missing value, and for a known one
_REQUESTS_AT_ONCE = 3  # ArduPilot queues only a few


class Parameters:
    def __init__(self, rules: list[Rule], bytewise: bool, now: float) -> None:
        """`bytewise`: PX4 sends an integer's bytes in the float field; ArduPilot sends its value."""
        self.values: dict[str, float] = {}
        self._rules, self._bytewise, self._started = rules, bytewise, now
        self._asked = {name: -math.inf for rule in rules for name in rule.names}

    def receive(self, message: Any) -> None:
        value = message.param_value
        if self._bytewise and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if message.param_id in self._asked and math.isfinite(value):
            self.values[message.param_id] = value

    def due(self, now: float) -> list[str]:
        """The names to ask for now. Known ones are asked again, since a change is not always announced."""
        patient = now - self._started < _PATIENCE
        names = [
            name
            for name, asked in sorted(self._asked.items(), key=lambda item: item[1])
            if now - asked > (_RETRY if patient and name not in self.values else _REFRESH)
        ][:_REQUESTS_AT_ONCE]
        self._asked |= dict.fromkeys(names, now)
        return names

    def settled(self, now: float) -> bool:
        return now - self._started > _PATIENCE or not any(rule.dangerous for rule in self._unanswered())

    def faults(self, dangerous: bool) -> list[str]:
        return [
            f"{name} is {self.values[name]:.10g}; {rule.remedy}"
            for rule in self._rules
            for name in rule.names
            if rule.dangerous == dangerous and name in self.values and not rule.accepts(self.values[name])
        ]

    def finding(self, now: float, holding: bool) -> Finding:
        dangers, warnings = self.faults(True), self.faults(False)
        if not dangers and not self.settled(now):
            return Finding(Level.WARN, "reading the autopilot's parameters")
        if missing := dict.fromkeys(rule.names[0] for rule in self._unanswered()):
            warnings.append(f"no answer for {', '.join(missing)}; check by hand")
        if dangers:
            heading = "poses are held back: " if holding else "land, and mend this: "
            return Finding(Level.ERROR, heading + ". ".join(dangers + warnings), dict(self.values))
        text = ". ".join(warnings) or "the parameters are as the manual gives them"
        return Finding(Level.WARN if warnings else Level.OK, text, dict(self.values))

    def _unanswered(self) -> list[Rule]:
        return [rule for rule in self._rules if not any(name in self.values for name in rule.names)]
