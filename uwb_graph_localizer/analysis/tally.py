"""What a radio has said of each anchor lately."""

from __future__ import annotations

from collections import deque
from statistics import median

from ..measurements import Range

_MEMORY, _MAX_ANCHORS = 3.0, 1024  # s


class Tally:
    def __init__(self) -> None:
        self.recent: dict[str, deque[Range]] = {}

    def add(self, measured: Range) -> None:
        if measured.anchor in self.recent or len(self.recent) < _MAX_ANCHORS:
            self.recent.setdefault(measured.anchor, deque(maxlen=2000)).append(measured)

    def lines(self, now: float) -> list[str]:
        lines = [f"{'anchor':<10}{'range, m':>10}{'rate, Hz':>10}{'noise, m':>10}"]
        for name, ranges in sorted(self.recent.items()):
            fresh = [measured for measured in ranges if now - measured.t < _MEMORY]
            if len(fresh) < 3 or fresh[-1].t == fresh[0].t:
                lines.append(f"{name:<10}{ranges[-1].distance:>10.2f}{'seldom' if fresh else 'silent':>10}")
                continue
            # Second differences leave out the motion; their median is 1.65 sigmas.
            bends = (a.distance - 2 * b.distance + c.distance for a, b, c in zip(fresh, fresh[1:], fresh[2:]))
            rate, noise = (len(fresh) - 1) / (fresh[-1].t - fresh[0].t), median(map(abs, bends)) / 1.65
            lines.append(f"{name:<10}{fresh[-1].distance:>10.2f}{rate:>10.1f}{noise:>10.3f}")
        return lines
