"""Keeps the autopilot sending what is needed. A ground station on the same link may lower the rates."""

from __future__ import annotations

from collections import Counter

_PERIOD = 2.0  # s
_ENOUGH = 0.7  # of the rate asked for


class Streams:
    def __init__(self, wanted: dict[int, float], now: float) -> None:
        self.rates = dict.fromkeys(wanted, 0.0)  # Hz, by message id
        self._wanted = wanted
        self._counts: Counter[int] = Counter()
        self._since = now - _PERIOD

    def count(self, message_id: int) -> None:
        self._counts[message_id] += 1

    def due(self, now: float) -> dict[int, float]:
        """The rates to ask for now."""
        if now - self._since < _PERIOD:
            return {}
        self.rates = {identity: self._counts[identity] / (now - self._since) for identity in self._wanted}
        self._counts, self._since = Counter(), now
        return {identity: self._wanted[identity] for identity in self._wanted if self.is_slow(identity)}

    def is_slow(self, message_id: int) -> bool:
        return self.rates[message_id] < _ENOUGH * self._wanted[message_id]
