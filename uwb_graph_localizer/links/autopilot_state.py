"""What any way to an autopilot can tell of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..arrays import Vector


@dataclass(frozen=True)
class AutopilotState:
    heading: float = math.nan  # rad, clockwise from north
    armed: bool = False
    has_armed: bool = False  # at any time since we first heard it
    fed_before: bool | None = None  # whether it had a position before our first pose; None until known
    position: Vector | None = None  # the newest that it reported, east-north-up
