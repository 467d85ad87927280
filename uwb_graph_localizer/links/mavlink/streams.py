"""Keeps the autopilot sending what is needed. A ground station on the same link may lower the rates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

_PERIOD = 2.0  # s
_ENOUGH = 0.7  # of the rate asked for
_PATIENCE = 3  # periods; the first requests may meet an autopilot that is still starting


class Streams:
    def __init__(self) -> None:
        self.rates: dict[int, float] = {}  # Hz, by message id
        self._counts: Counter[int] = Counter()
        self._slow_periods: Counter[int] = Counter()
        self._since = -math.inf

    def count(self, message_id: int) -> None:
        self._counts[message_id] += 1

    def due(self, now: float, wanted: Mapping[int, float]) -> dict[int, float]:
        """The rates to ask for now."""
        if now - self._since < _PERIOD:
            return {}
        self.rates = {identity: self._counts[identity] / (now - self._since) for identity in wanted}
        self._counts, self._since = Counter(), now
        slow = {identity: rate for identity, rate in wanted.items() if self.rates[identity] < _ENOUGH * rate}
        # A stream that has not begun is no sign of a slow link.
        begun = [identity for identity in slow if self.rates[identity]]
        self._slow_periods = Counter({identity: self._slow_periods[identity] + 1 for identity in begun})
        return slow

    def stays_slow(self, message_id: int) -> bool:
        return self._slow_periods[message_id] >= _PATIENCE
