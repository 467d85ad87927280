"""Draws the flights' true paths."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .case import ANCHORS, HALF_ROOM, SQUARE, START
from .verdict import Flight

_COLOURS = {"carried": "grey", "take-off": "C2", "hover": "C1", "square": "C0", "landing": "C3"}


def plot(flights: list[Flight], file: Path) -> None:
    columns = min(len(flights), 4 if len(flights) <= 12 else 8)
    rows = math.ceil(len(flights) / columns)
    figure = Figure(figsize=(max(2.8 * columns, 7), 3.2 * rows + 0.7), layout="constrained")
    for index, flight in enumerate(flights, 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.plot(*np.transpose([START, *SQUARE]), "k:", linewidth=0.8)
        axes.plot(*np.transpose(list(ANCHORS.values()))[:2], "k^", markersize=4)
        for phase, colour in _COLOURS.items():
            axes.plot(*flight.places[flight.phases == phase, :2].T, color=colour, linewidth=1.2, label=phase)
        limits = -HALF_ROOM, HALF_ROOM
        axes.set(xlim=limits, ylim=limits, aspect="equal")
        axes.set_title(f"{flight.case.label}\n{'MISSED' if flight.miss else flight.result[:34]}", fontsize=9)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("The true path from above, m")
    figure.savefig(file, dpi=90)
