"""Gives each range the IMU sample nearest in time."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque

from ..observations import Observation
from .attitude import Attitude

_HISTORY = 512  # IMU samples
_SILENT_AFTER = 1.0  # s; ranges do not wait for an IMU that has been quiet this long
_MISSED_SAMPLES = 3.5  # intervals after which an IMU has stopped
_MAX_WAITING = 4096


class Synchronizer:
    """Releases every range once, in the order given, with or without a sample."""

    def __init__(self, tolerance: float, max_wait: float) -> None:
        self._tolerance = tolerance
        self._max_wait = max_wait
        self._stamps: list[float] = []  # sorted
        self._samples: list[Attitude] = []
        self._imu_time = -math.inf  # of the sample that came last, so that one stray stamp does not stick
        self.waiting: deque[Observation] = deque()

    def add_range(self, observation: Observation) -> list[Observation]:
        if not self._max_wait:
            observation.attitude = self.nearest(observation.t) if self._stamps else None
            return [observation]
        self.waiting.append(observation)
        return self._release(observation.t - self._max_wait)

    def add_imu(self, sample: Attitude) -> list[Observation]:
        index = bisect_left(self._stamps, sample.t)
        self._stamps.insert(index, sample.t)
        self._samples.insert(index, sample)
        if len(self._stamps) > 2 * _HISTORY:  # keep those round the newest arrival, wherever the clock went
            kept = slice(max(index - _HISTORY, 0), index + _HISTORY // 4)
            self._stamps, self._samples = self._stamps[kept], self._samples[kept]
        self._imu_time = sample.t
        return self._release(-math.inf) if self.waiting else []

    def flush(self) -> list[Observation]:
        return self._release(math.inf)

    def nearest(self, t: float) -> Attitude | None:
        stamps = self._stamps
        index = bisect_left(stamps, t)
        if index == len(stamps) or (index and t - stamps[index - 1] <= stamps[index] - t):
            index -= 1
        return self._samples[index] if stamps and abs(stamps[index] - t) <= self._tolerance else None

    def latest(self, t: float) -> Attitude | None:
        """The last sample before `t`, for as long as a slow IMU's next one may take."""
        stamps = self._stamps
        index = bisect_left(stamps, t) - 1
        if index < 0:
            return None
        interval = (stamps[index] - stamps[max(index - 4, 0)]) / min(index, 4) if index else _SILENT_AFTER / 3
        return (
            self._samples[index]
            if t - stamps[index] <= _MISSED_SAMPLES * min(interval, _SILENT_AFTER)
            else None
        )

    def _release(self, overdue_before: float) -> list[Observation]:
        released, waiting = [], self.waiting
        while waiting:
            t = waiting[0].t
            if t > overdue_before and 0 < t - self._imu_time < _SILENT_AFTER and len(waiting) < _MAX_WAITING:
                break
            observation = waiting.popleft()
            observation.attitude = self.nearest(t)
            released.append(observation)
        return released
