"""A snapshot of what the stages have seen, for the diagnostics and the report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from .monitor.ledger import AnchorRecord


@dataclass(frozen=True)
class Health:
    reason: str  # why the state is not tracking
    resets: int
    patience: float  # how long the ranges may pause, s
    anchors: list[AnchorRecord]
    ranges: int
    imu_matches: int
    dropped: Counter[str]  # ranges, by cause
    imu_use: str  # fused, waiting for motion, set aside, or empty
    yaw_error: float  # what the motion adds to imu.yaw_offset, rad; NaN until it is known
    yaw_contradicted: bool
    site_fault: str  # the mistake in the site file that the ranges point to
