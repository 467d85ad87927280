"""What a node published in flight, beside its input."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...finding import Finding, Level

CALLS = "uwb_localizer/calls"
POSE = "uwb_localizer/pose"
AUTOPILOT_POSITION = "uwb_localizer/autopilot_position"
DIAGNOSTICS = "diagnostics"


@dataclass
class FlightLog:
    poses: list[tuple[float, ...]] = field(default_factory=list)  # t, x, y, z
    autopilot_positions: list[tuple[float, ...]] = field(default_factory=list)  # the same
    diagnostics: list[tuple[float, dict[str, Finding]]] = field(default_factory=list)


def findings_of(array: Any) -> dict[str, Finding]:
    """A DiagnosticArray's entries by name. rclpy gives a level as bytes, and a bag as a number."""
    return {
        entry.name.partition(": ")[2]: Finding(
            Level(min(entry.level[0] if isinstance(entry.level, bytes) else entry.level, Level.ERROR)),
            entry.message,
            {pair.key: pair.value for pair in entry.values},
        )
        for entry in array.status
    }
