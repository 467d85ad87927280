"""What the Localizer has seen: counts, each anchor's record, and things to tell the user."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

FAILING_STREAK = 3  # rejections in a row


@dataclass(slots=True)
class AnchorHealth:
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
        return self.streak >= FAILING_STREAK


class Health:
    def __init__(self, anchor_ids: Iterable[str]) -> None:
        self.anchors = [AnchorHealth(name) for name in anchor_ids]
        self.dropped: Counter[str] = Counter()  # ranges, by cause
        self.ranges = 0
        self.imu_matches = 0
        self.reason = "waiting for ranges"  # why the state is not tracking
        self.on_residual: Callable[[tuple[float, int, float, bool]], None] | None = None
        self._notices: dict[str, str] = {}

    def record(self, t: float, index: int, residual: float, accepted: bool) -> None:
        anchor = self.anchors[index]
        anchor.residual += 0.2 * (residual - anchor.residual)
        if accepted:
            anchor.accepted += 1
            anchor.streak = 0
            anchor.last_accepted = t
        else:
            anchor.rejected += 1
            anchor.streak += 1
        if self.on_residual:
            self.on_residual((t, index, residual, accepted))

    def forget_recent(self) -> None:
        for anchor in self.anchors:
            anchor.streak, anchor.last_accepted, anchor.residual = 0, -math.inf, 0.0

    def notify(self, kind: str, message: str) -> None:
        """Only the newest message of a kind is kept, which bounds memory."""
        self._notices[kind] = message

    def take_notices(self) -> dict[str, str]:
        notices, self._notices = self._notices, {}
        return notices
