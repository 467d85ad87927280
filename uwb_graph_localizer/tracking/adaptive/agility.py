"""Learns a process noise from the corrections that it leads to."""

from __future__ import annotations

import math

from .pull import Pull
from .window import Window

_RISE = 2.0  # 1/s. A manoeuvre must be followed at once
_FALL = 0.5  # 1/s
_BALANCE = 0.6  # the share of the expected pull at which the noise holds; under 1, to err on the agile side
_HARDEST = 10.0  # times the expected pull; more counts as no more


class Agility:
    """A factor on the configured process noise of some states, between `least` and `most`."""

    def __init__(self, block: slice, least: float, most: float) -> None:
        self.factor, self.pull = 1.0, Pull(block)
        self._least, self._most = least, most

    def learn(self, window: Window, dt: float) -> float:
        """Before each step."""
        pull = self.pull
        pull.compare(window, dt)
        if (expected := float(pull.variance.sum())) > 0:
            excess = min(float(pull.size.dot(pull.size)) / expected / _BALANCE, _HARDEST) - 1
            change = (_RISE if excess > 0 else _FALL) * min(dt, 0.3) * excess
            self.factor = min(max(self.factor * math.exp(change), self._least), self._most)
        return self.factor
