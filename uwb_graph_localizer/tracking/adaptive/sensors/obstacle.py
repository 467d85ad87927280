"""Keeps a sensor out for as long as something stands in its way."""

from __future__ import annotations

import math

MIN_STEP = 0.4  # m
LONGEST = 30.0  # s, after which the gate alone decides again
_FRESH = 1.0  # s; only a residual this recent shows that the change was a step
_CONFIRMATIONS = 3
_SIZE_SAMPLES = 8
_CLEARED = 0.65  # share of the step that must be undone


class Obstacle:
    """A gate widens while it rejects, and so lets a steady error back in. This waits for the step back."""

    __slots__ = ("_clear", "_count", "_good", "_good_at", "_level", "_size")

    def __init__(self) -> None:
        self._good, self._good_at = 0.0, -math.inf  # the last residual that passed
        self._level = self._size = 0.0  # m: the residual now, and how far it stepped
        self._count = self._clear = 0

    def admits(self, t: float, residual: float, spread: float, in_gate: bool) -> bool:
        """`spread` is the variance of the prediction."""
        if self._count >= _CONFIRMATIONS and t - self._good_at < LONGEST:
            undone = (self._level - residual) / self._size > _CLEARED
            faded = abs(residual) + 3 * math.sqrt(max(spread, 0.0)) < 0.5 * abs(self._size)
            if not (undone or faded):
                self._clear = 0
                self._follow(residual)
                return False
            self._clear += 1
            if self._clear < _CONFIRMATIONS:
                return False
            self._count = self._clear = 0
        elif in_gate:
            self._good, self._good_at, self._count = residual, t, 0
        elif t - self._good_at < _FRESH and abs(residual - self._good) > MIN_STEP:
            self._follow(residual)
        return in_gate

    def _follow(self, residual: float) -> None:
        self._count += 1
        self._level += (residual - self._level) / min(self._count, 4)
        if self._count <= _SIZE_SAMPLES:
            size = self._size + (residual - self._good - self._size) / self._count
            self._size = math.copysign(max(abs(size), MIN_STEP), size)
