"""Each anchor's record, and what its ranges say before any learnt bias is taken off."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..observations import Observation, Residual

FAILING_STREAK = 3  # rejections in a row
_STEP = 0.3  # m
_RECENT = 0.5  # s
_JITTER_SHARE = 1.0  # twice a half, since successive levels share some of their error


@dataclass(slots=True)
class AnchorRecord:
    id: str
    heard: int = 0
    accepted: int = 0
    rejected: int = 0
    streak: int = 0
    last_accepted: float = -math.inf
    residual: float = 0.0  # measured minus predicted, smoothed, m
    bias: float = 0.0  # estimated, beyond the configured one, m
    stepped_long: bool = False  # whether its rejections began as an obstacle's do

    @property
    def failing(self) -> bool:
        return self.streak >= FAILING_STREAK


@dataclass(slots=True)
class Channel:
    """The ranges to one anchor, or the differences between two."""

    samples: deque[Residual] = field(default_factory=lambda: deque(maxlen=5))
    noise: float = 0.05**2  # of its level, m^2
    _last: float = math.nan

    @property
    def newest(self) -> Observation:
        return self.samples[-1][0]

    def level(self) -> float:
        """The median of measured less geometric distance, m."""
        values = [residual + bias for _, residual, _, bias in self.samples]
        if self.newest.t - self.samples[0][0].t > _RECENT:
            del values[:-3]
        return min(values, key=abs) if len(values) == 2 else sorted(values)[len(values) // 2]

    def sample(self) -> float:
        """The level. How it jitters from call to call is its noise, in which no steady fault can hide."""
        level, last = self.level(), self._last
        if (step := (level - last) ** 2) > 0:
            self.noise += 0.05 * (min(_JITTER_SHARE * step, 10 * self.noise + 1e-3) - self.noise)
        self._last = level
        return level


class Ledger:
    def __init__(self, anchor_ids: Iterable[str]) -> None:
        self.anchors = [AnchorRecord(name) for name in anchor_ids]
        self.channels: dict[tuple[int, int], Channel] = {}
        self.last_rejected = -math.inf  # when an anchor last was, twice in a row

    def record(self, residuals: list[Residual]) -> None:
        anchors, channels = self.anchors, self.channels
        for entry in residuals:
            observation, residual, accepted, _ = entry
            key = index, other = observation.anchor, observation.other
            (channels.get(key) or channels.setdefault(key, Channel())).samples.append(entry)
            anchor = anchors[index]
            if accepted:
                anchor.accepted += observation.count
                anchor.streak = 0
                anchor.last_accepted = observation.t
                if other >= 0:
                    anchors[other].accepted += observation.count
                    anchors[other].streak, anchors[other].last_accepted = 0, observation.t
            else:
                if not anchor.streak:
                    was_in_use = anchor.last_accepted > -math.inf
                    anchor.stepped_long = was_in_use and residual - anchor.residual > _STEP and other < 0
                anchor.rejected += observation.count
                anchor.streak += 1
                if anchor.streak > 1:
                    self.last_rejected = observation.t
            anchor.residual += 0.2 * (residual - anchor.residual)

    @property
    def has_only_differences(self) -> bool:
        return bool(self.channels) and all(other >= 0 for _, other in self.channels)

    def in_use(self, since: float) -> list[int]:
        return [
            k for k, a in enumerate(self.anchors) if a.last_accepted > since and a.streak < FAILING_STREAK
        ]

    def heard_since(self, since: float) -> list[Channel]:
        """Forgets the other channels."""
        self.channels = {key: channel for key, channel in self.channels.items() if channel.newest.t > since}
        return list(self.channels.values())

    def forget_levels(self) -> None:
        self.channels = {}

    def forget_recent(self) -> None:
        self.channels = {}
        for anchor in self.anchors:
            anchor.streak, anchor.last_accepted, anchor.residual = 0, -math.inf, 0.0
