"""What each source has lately read against the track, before any learnt bias is taken off."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..observations import HeightFix, Observation, Residual

_FAILING_STREAK = 3  # rejections in a row
_RECENT = 0.5  # s; of older ranges, only the newest three count
_FIRST_NOISE = 0.05**2  # m^2
_NOISE_GAIN = 0.05  # of one look
_WILDEST_STEP = 10.0  # times the noise's variance; a larger step is a fault's beginning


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

    @property
    def failing(self) -> bool:
        return self.streak >= _FAILING_STREAK


@dataclass(slots=True)
class Channel:
    """The ranges to one anchor, or the differences between two."""

    samples: deque[Residual] = field(default_factory=lambda: deque(maxlen=5))
    noise: float = _FIRST_NOISE  # of its level, m^2
    _last: float = math.nan

    @property
    def newest(self) -> Observation:
        return self.samples[-1].seen

    def read(self) -> float:
        """The median of measured less geometric distance, m. It also learns how that jitters."""
        values = [sample.error + sample.bias for sample in self.samples]
        if self.newest.t - self.samples[0].seen.t > _RECENT:
            del values[:-3]
        level = median(values)
        # Independent samples have a variance of half their squared step; doubled, since medians overlap.
        if (step := (level - self._last) ** 2) > 0:
            self.noise += _NOISE_GAIN * (min(step, _WILDEST_STEP * self.noise + 1e-3) - self.noise)
        self._last = level
        return level


def median(values: list[float]) -> float:
    """Of two, the one nearer 0, so that no single outlier counts."""
    return min(values, key=abs) if len(values) == 2 else sorted(values)[len(values) // 2]


class Ledger:
    def __init__(self, anchor_ids: Iterable[str]) -> None:
        self.anchors = [AnchorRecord(name) for name in anchor_ids]
        self.channels: dict[tuple[int, int], Channel] = {}
        self.heights: dict[str, deque[HeightFix]] = {}  # by sensor
        self.last_rejected = -math.inf  # when an anchor last was, twice in a row

    def record(self, residuals: list[Residual]) -> None:
        anchors, channels = self.anchors, self.channels
        for residual in residuals:
            seen = residual.seen
            key = seen.anchor, seen.other
            (channels.get(key) or channels.setdefault(key, Channel())).samples.append(residual)
            anchor = anchors[seen.anchor]
            anchor.residual += 0.2 * (residual.error - anchor.residual)
            if residual.accepted:
                for end in (anchor, anchors[seen.other]) if seen.other >= 0 else (anchor,):
                    end.accepted += seen.count
                    end.streak, end.last_accepted = 0, seen.t
            else:
                anchor.rejected += seen.count
                anchor.streak += 1
                if anchor.streak > 1:
                    self.last_rejected = seen.t

    def record_height(self, height: HeightFix) -> None:
        self.heights.setdefault(height.sensor, deque(maxlen=3)).append(height)

    @property
    def has_only_differences(self) -> bool:
        return bool(self.channels) and all(other >= 0 for _, other in self.channels)

    def in_use(self, since: float) -> list[int]:
        return [
            k for k, anchor in enumerate(self.anchors) if anchor.last_accepted > since and not anchor.failing
        ]

    def heard_since(self, since: float) -> list[Channel]:
        """Forgets the other channels."""
        self.channels = {key: channel for key, channel in self.channels.items() if channel.newest.t > since}
        return list(self.channels.values())

    def forget_levels(self) -> None:
        self.channels = {}

    def forget_track(self) -> None:
        self.channels, self.heights = {}, {}
        for anchor in self.anchors:
            anchor.streak, anchor.last_accepted, anchor.residual = 0, -math.inf, 0.0
