"""The result of one check, as the log, the diagnostics and the pre-flight check show it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    """Numbered as in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Finding:
    level: Level
    text: str  # with the remedy, unless all is well
    values: Mapping[str, object] = field(default_factory=dict)
