"""Tells a stray stamp from an outage or a clock that jumped."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from ...config import Config
from ..observations import Observation
from ..remarks import Remarks

LATE_LIMIT = 0.1  # s; a range this late is still used
MAX_GAP = 2.0  # s between the ranges of the slowest radio
_ORDINARY_GAP = 0.05  # s between ranges that needs no confirming
_LONGEST_PAUSE = 10.0  # s
_JUMP_SPAN = 0.25  # s of earlier stamps that show that the clock went back
_JUMP_STAMPS = 3  # and how many must differ
_MAX_HELD = 2000
_ROUND_ANCHORS = 8  # radios range to at most about this many in a round
SAME_CLOCK = 0.35  # s between a stream's stamps and the ranges'
_STEADY_STEP = 0.3  # s between its own


class Timeline:
    """A range far from the newest stamp is held until the following ones confirm or refute it."""

    def __init__(self, remarks: Remarks) -> None:
        self.newest = -math.inf
        self._remarks = remarks
        self._gaps: deque[float] = deque(maxlen=32)
        self._usual_gap: float | None = None
        self._held: list[Observation] = []

    @property
    def usual_gap(self) -> float:
        """The pause between bursts, s. The longest pause is ignored as an outage."""
        if self._usual_gap is None:
            self._usual_gap = min(sorted(self._gaps)[-2], MAX_GAP / 2) if len(self._gaps) > 1 else 0.0
        return self._usual_gap

    @property
    def mean_gap(self) -> float:
        usual = self.usual_gap
        return sum([gap if gap < usual else usual for gap in self._gaps]) / max(len(self._gaps), 1)

    def admit(self, observation: Observation, now: float) -> Sequence[Observation]:
        """`now` is the time by the other sensors, which vouches for a range after a pause."""
        gap = observation.t - self.newest
        if -LATE_LIMIT <= gap <= _ORDINARY_GAP or (
            gap > 0 and (abs(observation.t - now) < _STEADY_STEP or gap < 1.5 * self.usual_gap + 0.02)
        ):
            if self._held:
                self._drop_held()
            if gap > 0:
                self._advance(observation.t)
            return (observation,)
        if self._held and not self._continues_held(observation):
            self._drop_held()
        self._held.append(observation)
        stamps = sorted({held.t for held in self._held})
        if gap > 0:
            confirmed = len(stamps) > 1
        else:
            confirmed = len(stamps) >= _JUMP_STAMPS and stamps[-1] - stamps[0] >= _JUMP_SPAN
        if not confirmed:
            return ()
        for t in stamps:
            self._advance(t)
        admitted, self._held = self._held, []
        return admitted

    def finish(self) -> Sequence[Observation]:
        """At a recording's end nothing can confirm a held range. After a mere pause, it is sound."""
        if self._held and 0 < self._held[0].t - self.newest < _LONGEST_PAUSE:
            admitted, self._held = self._held, []
            return admitted
        self._drop_held()
        return ()

    def _drop_held(self) -> None:
        if self._held:
            self._remarks.dropped["stray_stamp"] += len(self._held)
            away = self._held[0].t - self.newest
            if math.isfinite(away):
                self._remarks.notify(
                    "stray_stamp", f"dropped a range stamped {away:+.3g} s from its neighbours"
                )
            self._held = []

    def _continues_held(self, observation: Observation) -> bool:
        last = self._held[-1].t
        same_side = (last > self.newest) == (observation.t > self.newest)
        longest = _LONGEST_PAUSE if last > self.newest else MAX_GAP
        return same_side and -0.01 <= observation.t - last <= longest and len(self._held) < _MAX_HELD

    def _advance(self, t: float) -> None:
        if 0 < t - self.newest < math.inf:
            self._gaps.append(t - self.newest)
            self._usual_gap = None
        self.newest = t


class Pace:
    """The times that follow from the radio's rate, s."""

    def __init__(self, timeline: Timeline, config: Config) -> None:
        self._timeline, self._lost_after = timeline, config.lost_after
        self._anchors = min(len(config.anchor_ids), _ROUND_ANCHORS)

    @property
    def patience(self) -> float:
        """How long the ranges may pause."""
        return max(self._lost_after, 3 * self._timeline.usual_gap)

    @property
    def round_time(self) -> float:
        """In which the radio gets round its anchors."""
        return self._anchors * self._timeline.mean_gap

    @property
    def horizon(self) -> float:
        """How old an anchor's last range may be and still count."""
        return max(self._lost_after, 3 * self.round_time)


class StreamClock:
    """Whether another stream's stamps are on the ranges' clock, and free of strays."""

    def __init__(self) -> None:
        self.last = self.offset = math.nan  # the newest stamp, and how far it was from the last range's
        self._before = math.nan

    def meet(self, range_time: float) -> None:
        """A stream that has paused says nothing new of its clock."""
        if self.last != self._before:
            self.offset, self._before = self.last - range_time, self.last

    def vouches_for(self, t: float) -> bool:
        step, self.last = t - self.last, t
        if not -SAME_CLOCK < step < _LONGEST_PAUSE:  # it may be on another clock now
            self.offset = math.nan
        return abs(step) < _STEADY_STEP and abs(self.offset) < SAME_CLOCK
