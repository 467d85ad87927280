"""Decides when a pose is due: at the end of each burst of ranges, at a bounded rate."""

from __future__ import annotations

import math
from collections import deque

BURST_GAP = 0.004  # s; ranges closer than this form a burst
LONGEST_BURST = 0.012  # s; a steady stream is cut into pieces this long
MAX_RATE = 41.0  # poses per second: 40, and room for a fast clock
_SAVED_POSES = 3.0  # lets jittery ranges through
_BUSY_PRICE = 1.25  # radios above the limit get 33 poses a second


class Pacer:
    def __init__(self) -> None:
        self.t = -math.inf  # the newest stamp
        self.open = False  # the current burst has had no decision yet
        self._sizes: deque[int] = deque(maxlen=5)
        self._expected = 1
        self._count = 0
        self._since = -math.inf
        self._credit = _SAVED_POSES
        self._credited_at = -math.inf
        self._price = 1.0

    def ends_burst(self, t: float) -> bool:
        """Whether a range at `t` shows that an undecided burst was shorter than usual."""
        return self.open and t - self.t >= BURST_GAP

    def completes_burst(self, t: float) -> bool:
        """Counts a range in. Bursts are expected to keep their size, so that no pose waits for silence."""
        if t - self.t >= BURST_GAP:
            if self._count:
                self._sizes.append(self._count)
                self._expected = sorted(self._sizes)[len(self._sizes) // 2]
            self._count, self._since, self.open = 0, t, True
        if t > self.t:
            self.t = t
        self._count += 1
        return (self.open and self._count >= self._expected) or t - self._since >= LONGEST_BURST

    def allows_pose(self) -> bool:
        self._credit = min(self._credit + (self.t - self._credited_at) * MAX_RATE, _SAVED_POSES)
        self._credited_at = self._since = self.t
        self.open = False
        if self._credit < 1.0:
            self._price = _BUSY_PRICE
            return False
        self._credit -= self._price
        self._price = 1.0
        return True
