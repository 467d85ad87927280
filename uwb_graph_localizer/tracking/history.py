"""What the pipeline keeps of the past, for callers that want more than the newest pose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ..arrays import Array
from ..estimate import Estimate
from .observations import Residual


@dataclass
class History:
    smooths: bool = False  # each pose again, as it leaves the window
    keeps_residuals: bool = False
    whole: bool = False  # every track's factors, to solve at once
    smoothed: list[Estimate] = field(default_factory=list)
    residuals: list[Residual] = field(default_factory=list)
    # Of each track: its poses, and the solve that gives their positions by time.
    archives: list[tuple[list[Estimate], Callable[[Array], Array]]] = field(default_factory=list)
