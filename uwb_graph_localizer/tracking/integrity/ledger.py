"""Each anchor's record."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..observations import Residual

FAILING_STREAK = 3  # rejections in a row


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
        return self.streak >= FAILING_STREAK


class Ledger:
    def __init__(self, anchor_ids: Iterable[str]) -> None:
        self.anchors = [AnchorRecord(name) for name in anchor_ids]

    def record(self, residuals: list[Residual]) -> None:
        for t, index, residual, accepted in residuals:
            anchor = self.anchors[index]
            anchor.residual += 0.2 * (residual - anchor.residual)
            if accepted:
                anchor.accepted += 1
                anchor.streak = 0
                anchor.last_accepted = t
            else:
                anchor.rejected += 1
                anchor.streak += 1

    def forget_recent(self) -> None:
        for anchor in self.anchors:
            anchor.streak, anchor.last_accepted, anchor.residual = 0, -math.inf, 0.0
