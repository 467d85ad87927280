"""What calibration and survey hand back."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..config import Config


@dataclass
class SiteResult:
    config: Config
    method: str
    anchors: dict[str, str]  # each one's value and uncertainty, in words
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
