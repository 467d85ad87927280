"""Puts another computer's stamps on our clock."""

from __future__ import annotations

from collections import deque

_JUMP = 0.5  # s
_MAX_ROUND_TRIP = 0.5  # s


class RemoteClock:
    """The quickest recent message shows the offset plus one trip. Time-sync replies show that trip."""

    def __init__(self, memory: float = 2.0) -> None:
        """`memory` is in s. A short one follows the drift between the clocks."""
        self._memory = memory
        self._offsets: deque[tuple[float, float]] = deque()  # received, offset; offsets rise
        self._round_trips: deque[float] = deque(maxlen=10)

    @property
    def round_trip(self) -> float | None:
        return min(self._round_trips, default=None)

    def note_round_trip(self, seconds: float) -> None:
        if 0 <= seconds < _MAX_ROUND_TRIP:
            self._round_trips.append(seconds)

    def local(self, remote: float, received: float) -> float:
        offsets, offset = self._offsets, received - remote
        if offsets and received < offsets[-1][0] - _JUMP:  # our own clock went back
            offsets.clear()
        while offsets and offsets[-1][1] >= offset:
            offsets.pop()
        offsets.append((received, offset))
        while received - offsets[0][0] > self._memory:
            offsets.popleft()
        return remote + offsets[0][1] - 0.5 * (self.round_trip or 0.0)
