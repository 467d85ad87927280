"""Scores a flight by its true positions, and draws it."""

from __future__ import annotations

import json
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..real import rms
from .cases import ANCHORS, HALF_ROOM, HOVER_LIMIT, SQUARE, SQUARE_LIMIT, START, Case, Outcome

_COLOURS = {"carried": "grey", "take-off": "C2", "hover": "C1", "square": "C0", "landing": "C3"}


class Flight:
    def __init__(self, case: Case, file: Path) -> None:
        self.case, self._record = case, json.loads(file.read_text())
        track = self._record["track"] or [[0, "ground", *START, 0]]
        self._phases = np.array([row[1] for row in track])
        self._places = np.array([row[2:4] for row in track])
        hover, square = (self._places[self._phases == phase] for phase in ("hover", "square"))
        self.hover = rms(hover - START) if len(hover) else math.nan
        self.square = rms(_from_square(square)) if len(square) else math.nan
        self.clearance = float(HALF_ROOM - abs(self._places).max())  # m, from the walls
        self.failsafe = any("EKF Failsafe" in text for text in self._record["texts"])

    @property
    def miss(self) -> str:
        """Empty if the flight met its limits."""
        case, record = self.case, self._record
        if case.named not in record["log"]:
            return f"nothing said {case.named!r}; {record['ending']}"
        if case.outcome in (Outcome.HELD, Outcome.REFUSED):
            return "it armed" if record["armed"] else ""
        if not record["landed"]:
            return f"{record['ending']}; the autopilot last said {record['texts'][-2:]}"
        if case.outcome is not Outcome.NO_WALL and self.failsafe != (case.outcome is Outcome.FAILSAFE):
            return "a failsafe" if self.failsafe else "no failsafe"
        if case.outcome is Outcome.FLIES and not (self.hover <= HOVER_LIMIT and self.square <= SQUARE_LIMIT):
            return "too far from its path"
        return ""

    def draw(self, axes: object) -> None:
        axes.plot(*np.transpose([START, *SQUARE]), "k:", linewidth=0.8)
        axes.plot(*np.transpose(list(ANCHORS.values()))[:2], "k^", markersize=4)
        for phase, colour in _COLOURS.items():
            axes.plot(*self._places[self._phases == phase].T, color=colour, linewidth=1.2, label=phase)
        limits = -HALF_ROOM, HALF_ROOM
        axes.set(xlim=limits, ylim=limits, aspect="equal")
        axes.set_title(f"{self.case.name}\n{'MISSED' if self.miss else self.case.outcome.value}", fontsize=9)


def _from_square(places: np.ndarray) -> np.ndarray:
    """Each place's distance from the nearest side, as a column."""
    beyond = abs(places) - abs(START[0])
    return np.where(beyond.max(1) > 0, np.hypot(*np.maximum(beyond, 0).T), beyond.max(1))[:, None]


def plot(flights: list[Flight], file: Path) -> None:
    columns = min(len(flights), 4)
    rows = math.ceil(len(flights) / columns)
    figure = Figure(figsize=(max(2.8 * columns, 7), 3.2 * rows + 0.7), layout="constrained")
    for index, flight in enumerate(flights, 1):
        flight.draw(figure.add_subplot(rows, columns, index))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("ArduCopter's true path from above, m")
    figure.savefig(file, dpi=90)
