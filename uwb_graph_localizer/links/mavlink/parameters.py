"""Reads the autopilot's parameters, and judges them. It never writes one."""

from __future__ import annotations

import math
import struct
from collections import Counter
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...finding import Finding, Level
from .rules.rule import Harm, Rule

_TRIES = 8  # requests, until a parameter counts as not answered
_RETRY = 0.5  # s between those
_REFRESH = 3.0  # s between later requests
_REQUESTS_AT_ONCE = 3  # ArduPilot queues only a few


class Parameters:
    def __init__(self, rules: list[Rule], bytewise: bool) -> None:
        """`bytewise`: PX4 sends an integer's bytes in the float field; ArduPilot sends its value."""
        self.values: dict[str, float] = {}
        self._rules, self._bytewise = rules, bytewise
        self._asked = {name: -math.inf for rule in rules for name in (*rule.names, *rule.reads)}
        self._tries: Counter[str] = Counter()

    def receive(self, message: Any) -> None:
        value = message.param_value
        if self._bytewise and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if message.param_id in self._asked and math.isfinite(value):
            self.values[message.param_id] = value

    def due(self, now: float, armed: bool) -> list[str]:
        """The names to ask for now. On the ground known ones are asked again, as changes go unannounced."""
        missing = {name for rule in self._unanswered() for name in rule.names}

        def interval(name: str) -> float:
            if name in self.values:
                return math.inf if armed else _REFRESH
            if self._tries[name] < _TRIES:
                return _RETRY
            return _REFRESH if name in missing else math.inf

        oldest_first = sorted(self._asked, key=self._asked.__getitem__)
        names = [name for name in oldest_first if now - self._asked[name] > interval(name)][
            :_REQUESTS_AT_ONCE
        ]
        self._asked |= dict.fromkeys(names, now)
        self._tries.update(names)
        return names

    @property
    def settled(self) -> bool:
        """Whether each parameter that could mislead is known, or has been asked for often enough."""
        return not any(rule.harm is Harm.MISLEADS and self._is_pending(rule) for rule in self._unanswered())

    def faults(self, harm: Harm) -> list[str]:
        return [fault for rule in self._rules if rule.harm is harm and (fault := rule.fault(self.values))]

    def finding(self, armed: bool) -> Finding:
        dangers, warnings = self.faults(Harm.MISLEADS), self.faults(Harm.WEAKENS)
        if not dangers and any(map(self._is_pending, self._unanswered())):
            return Finding(Level.OK if armed else Level.WARN, "reading the autopilot's parameters")
        if missing := dict.fromkeys(
            rule.names[0] for rule in self._unanswered() if not self._is_pending(rule)
        ):
            warnings.append(f"no answer for {', '.join(missing)}; check by hand")
        if dangers:
            heading = "land, and mend this: " if armed else "poses are held back: "
            return Finding(Level.ERROR, heading + ". ".join(dangers + warnings), dict(self.values))
        text = ". ".join(warnings) or "the parameters are as the manual gives them"
        return Finding(Level.WARN if warnings else Level.OK, text, dict(self.values))

    def failsafe_finding(self, armed: bool) -> Finding:
        rules = [rule for rule in self._rules if rule.harm is Harm.CLIMBS]
        if not rules:
            return Finding(Level.OK, "mavlink.open_sky lets the failsafes climb")
        if faults := self.faults(Harm.CLIMBS):
            return Finding(Level.ERROR, ". ".join([*faults, "With nothing overhead, set mavlink.open_sky"]))
        if any(map(self._is_pending, rules)):
            return Finding(Level.OK if armed else Level.WARN, "reading the autopilot's failsafes")
        return Finding(Level.OK, "no failsafe climbs")

    def _unanswered(self) -> list[Rule]:
        return [
            rule
            for rule in self._rules
            if not (rule.optional or any(name in self.values for name in rule.names))
        ]

    def _is_pending(self, rule: Rule) -> bool:
        names = rule.reads if any(name in self.values for name in rule.names) else (*rule.names, *rule.reads)
        return any(name not in self.values and self._tries[name] < _TRIES for name in names)
