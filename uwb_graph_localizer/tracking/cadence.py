"""When a pose is due: at the end of each burst of ranges, at a bounded rate, and steadily in between."""

from __future__ import annotations

import math
from collections import deque

from ..config import Config

BURST_GAP = 0.004  # s; ranges closer than this form a burst
LONGEST_BURST = 0.012  # s; a steady stream is cut into pieces this long
MAX_RATE = 41.0  # poses per second: 40, and room for a fast clock
_SAVED_POSES = 3.0  # lets jittery ranges through
_BUSY_PRICE = 1.25  # radios above the limit get 33 poses a second


class Cadence:
    def __init__(self, config: Config) -> None:
        self.retune(config)
        self.posed = math.inf  # when the last pose was due; infinite while there is no track
        self.t = -math.inf  # the newest stamp
        self.open = False  # the current burst has had no decision yet
        self._sizes: deque[int] = deque(maxlen=5)
        self._expected = 1
        self._count = 0
        self._since = -math.inf
        self._credit = _SAVED_POSES
        self._credited_at = -math.inf
        self._price = 1.0

    def retune(self, config: Config) -> None:
        # The longest wait for a pose, s. The paper's estimator cannot predict one.
        self.period = 1 / config.output.rate if config.estimator == "adaptive" else config.lost_after
        self._longest_stall = config.lost_after

    def missed(self, t: float) -> list[float]:
        """The times before `t` at which a pose was due while no input came. A longer silence is no stall."""
        gap = t - self.posed
        if not 1.5 * self.period < gap <= self._longest_stall:
            return []
        return [self.posed + k * self.period for k in range(1, math.ceil(gap / self.period - 0.501))]

    def is_due(self, t: float) -> bool:
        return t - self.posed >= 0.999 * self.period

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
