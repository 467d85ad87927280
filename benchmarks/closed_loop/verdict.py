"""Scores a flight by its true positions."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path

import numpy as np

from ..real import rms
from .case import ANCHORS, HALF_ROOM, START, Case, Outcome

_MARGIN = 0.06  # m rms beyond the same autopilot on the true position
_HEIGHT_LIMIT = 0.15  # m
_LINK_WARNING = re.compile(r"\[(?:WARN|ERROR)\].*: (autopilot .*)")


class Flight:
    def __init__(self, case: Case, file: Path) -> None:
        self.case, self._record = case, json.loads(file.read_text())
        track = self._record["track"] or [[0, "ground", *START, 0, 0]]
        self.phases = np.array([row[1] for row in track])
        self.times, self.places = np.array([row[0] for row in track]), np.array([row[2:5] for row in track])
        hover, square = (self.places[self.phases == phase, :2] for phase in ("hover", "square"))
        self.hover = rms(hover - START) if len(hover) else math.nan
        self.square = rms(_from_square(square)) if len(square) else math.nan
        self.clearance = float(HALF_ROOM - abs(self.places[:, :2]).max())  # m, from the walls
        self.top = float(self.places[:, 2].max())
        gaps = np.array([row[5] - row[4] for row in track if row[1] in ("hover", "square")])
        self.height_error = float(np.sqrt(np.mean(gaps**2))) if case.our_height and len(gaps) else math.nan
        self.reference: Flight | None = None

    @property
    def drift(self) -> float:
        """The furthest that it got from where the ranges stopped, m."""
        after = self.places[self.times >= self._record["hover_began"] + self.case.radio.fault.begin, :2]
        if self.case.outcome is not Outcome.LANDS or not len(after):
            return math.nan
        return float(np.linalg.norm(after - after[0], axis=1).max())

    @property
    def was_landed(self) -> bool:
        return bool(re.search("a landing (is|was) ordered", self._record["log"]))

    @property
    def result(self) -> str:
        """What came of it, in words."""
        if not self._record["armed"]:
            failed = re.findall(r"do not fly: (.*) failed", self._record["log"])
            return f"preflight fails {failed[-1]}" if failed else self._record["ending"]
        return self._record["ending"] or ("is landed by the link" if self.was_landed else "flies")

    @property
    def miss(self) -> str:
        """Empty if the flight met its limits."""
        case, record = self.case, self._record
        if not record["armed"]:
            if case.outcome not in (Outcome.STOPPED, Outcome.SAFE, Outcome.BY_HAND):
                return self.result
            return "" if case.named and re.search(case.named, record["log"]) else "its cause was not named"
        if case.outcome is Outcome.STOPPED:
            return "it armed"
        if case.outcome is Outcome.BY_HAND:
            return ""
        if record["ending"] or case.outcome in (Outcome.SAFE, Outcome.REFERENCE):
            return record["ending"]
        is_flawless = not case.radio.errors_of and case.radio.anchors == ANCHORS
        if is_flawless and "ready to fly" not in record["log"]:
            return "preflight warned"
        return self._miss_of_landing() if case.outcome is Outcome.LANDS else self._miss_of_sound_flight()

    def _miss_of_landing(self) -> str:
        if not self.was_landed:
            return "no landing was ordered"
        if "UWB: landing ordered" not in self._record["texts"]:
            return "the ground station was not told"
        return "" if self.drift <= self.case.reach else "it drifted too far"

    def _miss_of_sound_flight(self) -> str:
        warning = _LINK_WARNING.search(self._record["log_in_flight"])
        if warning and not (self.case.during == "lose_rc" and "will not arm" in warning[1]):  # rightly so
            return f"a warning: {warning[1]}"
        if self.height_error > _HEIGHT_LIMIT:
            return "the heights differ"
        if self.case.outcome is Outcome.STAYS:
            return ""
        if self.reference is None or self.reference.miss:
            return "no flight on the true position to compare with"
        close = (
            self.hover <= self.reference.hover + _MARGIN and self.square <= self.reference.square + _MARGIN
        )
        return "" if close else "too far from its path"


def _from_square(places: np.ndarray) -> np.ndarray:
    """Each place's distance from the nearest side, as a column."""
    beyond = abs(places) - abs(START[0])
    return np.where(beyond.max(1) > 0, np.hypot(*np.maximum(beyond, 0).T), beyond.max(1))[:, None]
