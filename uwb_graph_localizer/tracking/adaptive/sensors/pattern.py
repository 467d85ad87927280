"""The part of a range's error that follows direction and distance, as `calibrate` found it."""

from __future__ import annotations

from functools import lru_cache
from math import atan2, pi, sqrt

import numpy as np

from ....arrays import Array, Quaternion
from ....config import Config
from ....config.curves import parse_rows
from ....graph import lie

BUMP_WIDTH = 0.25  # rad, the sigma of each bump of a pattern; part of the site file's format
_AROUND, _UP = 120, 61  # cells of a lookup table, by azimuth and by the sine of the elevation
_ROOTS = np.arange(0, 32, 0.05)  # of the distances in a lookup table, m^0.5


def directions_of(degrees: Array) -> Array:
    """From rows of azimuth and elevation."""
    azimuth, elevation = np.radians(degrees[:, :2]).T
    return np.column_stack(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )


def bumps(directions: Array, centres: Array) -> Array:
    return np.exp((directions @ centres.T - 1) / BUMP_WIDTH**2)


class Pattern:
    def __init__(self, config: Config) -> None:
        settings, sines = config.pattern, np.linspace(-1, 1, _UP)
        self._anchors = [anchor.pattern for anchor in config.anchors.values()]
        self._tag = settings.tag
        self._by_elevation = _curve(settings.elevation, np.degrees(np.arcsin(sines)))
        self._by_distance = _curve(settings.distance, _ROOTS**2)

    @classmethod
    def of(cls, config: Config) -> Pattern | None:
        settings = config.pattern
        learnt = (
            settings.tag,
            settings.elevation,
            settings.distance,
            *(a.pattern for a in config.anchors.values()),
        )
        return cls(config) if any(learnt) else None

    def excess(
        self, anchor: int, x: float, y: float, z: float, distance: float, attitude: Quaternion | None
    ) -> float:
        """How much too long the range reads, m. The direction is from the anchor to the tag."""
        if anchor >= len(self._anchors):
            return 0.0
        cell = _cell(x, y, z)
        excess = (
            self._by_elevation[cell[1]] + self._by_distance[min(round(20 * sqrt(distance)), len(_ROOTS) - 1)]
        )
        if text := self._anchors[anchor]:
            excess += _table(text).item(cell)
        if attitude and self._tag:
            excess += _table(self._tag).item(_cell(*lie.rotated(lie.conjugate(attitude), (-x, -y, -z))))
        return excess


def _cell(x: float, y: float, z: float) -> tuple[int, int]:
    return round(atan2(y, x) * _AROUND / (2 * pi)) % _AROUND, round((z + 1) * (_UP - 1) / 2)


def _curve(text: str, at: Array) -> list[float]:
    rows = parse_rows("pattern", text, 2)
    return (np.interp(at, *rows[rows[:, 0].argsort()].T) / 1000 if len(rows) else 0 * at).tolist()


@lru_cache(maxsize=300)
def _table(text: str) -> Array:
    rows = parse_rows("pattern", text, 3)
    cells = np.meshgrid(
        np.arange(_AROUND) * 360 / _AROUND, np.degrees(np.arcsin(np.linspace(-1, 1, _UP))), indexing="ij"
    )
    values = bumps(directions_of(np.reshape(cells, (2, -1)).T), directions_of(rows)) @ rows[:, 2] / 1000
    return values.reshape(_AROUND, _UP).astype(np.float32)
