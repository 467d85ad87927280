"""Leads a user from one marked spot to the next, however long the way takes."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..arrays import Vector
from ..config import Config
from ..measurements import Measurement
from ..recordings.recording import Recording
from .spots import spot_of_each, written

_MEMORY = 12.0  # s
_ENOUGH = 3.5  # s at rest, beside a second at either end


class Guide:
    def __init__(self, spots: Sequence[Vector], config: Config) -> None:
        self.waiting = dict(enumerate(spots))
        self._spots, self._config = spots, config
        self._recent: deque[Measurement] = deque()

    def add(self, measured: Measurement) -> None:
        self._recent.append(measured)
        while measured.t - self._recent[0].t > _MEMORY:
            self._recent.popleft()

    def instruction(self) -> str:
        """Also notes the spots that are done."""
        ranges = Recording(self._config, list(self._recent)).usable_ranges()
        found = spot_of_each(ranges, self._spots, self._config) if len(ranges.t) else np.zeros(0)
        for index in list(self.waiting):
            if (found == index).any() and np.ptp(ranges.t[found == index]) > _ENOUGH:
                del self.waiting[index]
        done = f"{len(self._spots) - len(self.waiting)} of {len(self._spots)} spots are done"
        if not self.waiting:
            return done
        return f"{done}. Rest the antenna at {written(next(iter(self.waiting.values())))}, and step back."
