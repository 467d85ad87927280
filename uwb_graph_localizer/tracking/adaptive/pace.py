"""How fast the ranges come, and what a slow radio asks of the window."""

from __future__ import annotations

_FEWEST_RANGES = 8  # the window grows to hold these
_LONGEST_WINDOW = 5.0  # s
_SLOW_GAP = 0.15  # s; between such ranges the track strays too far for a linear update


class Pace:
    def __init__(self, gap: float) -> None:
        self.count = 0  # ranges since the last state
        self._gap, self._unheard = gap, 0.0  # s between ranges, and since one was counted

    def advance(self, dt: float) -> float:
        """Returns how sparse the ranges are, from 0 to 1."""
        self._unheard += dt
        if self.count:
            self._gap += min(0.05 * self.count, 1.0) * (min(self._unheard / self.count, 1.0) - self._gap)
            self.count, self._unheard = 0, 0.0
        return min(max(self._gap / _SLOW_GAP - 0.5, 0.0), 1.0)

    @property
    def shortest_window(self) -> float:
        return min(_FEWEST_RANGES * self._gap, _LONGEST_WINDOW)
