"""A snapshot of what the stages have seen, for the diagnostics and the report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from .integrity.ledger import AnchorRecord


@dataclass(frozen=True)
class Health:
    reason: str  # why the state is not tracking
    resets: int
    patience: float  # how long the ranges may pause, s
    anchors: list[AnchorRecord]
    ranges: int
    imu_matches: int
    dropped: Counter[str]  # ranges, by cause
