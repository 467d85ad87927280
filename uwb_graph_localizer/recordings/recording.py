"""A flight's measurements, with the site they were made on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..config import Config
from ..config.values import POINT_GROUPS, Flat, flatten, from_flat
from ..errors import LocalizerError
from ..measurements import RADIO, Measurement, Range
from ..tracking.intake.screen import MAX_STAMP, NO_READING
from .flights.calls import Call
from .flights.log import FlightLog
from .trajectory import Trajectory


@dataclass
class UserSettings:
    from_file: Flat = field(default_factory=dict)
    overrides: Flat = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # by kind of file, each one's column
    given: set[Path] = field(default_factory=set)  # files that an option names
    capture_rate: float = 0.0  # rounds of ranges a second, for a capture without stamps

    def over(self, recorded: Flat) -> Flat:
        """The file's anchors replace the recording's, and so do its tags. Overrides change single values."""
        kept = {name: value for name, value in recorded.items() if not self.lists(name.partition(".")[0])}
        return kept | self.from_file | self.overrides

    def lists(self, group: str) -> bool:
        return group in POINT_GROUPS and any(name.startswith(group + ".") for name in self.from_file)

    def config_without_points(self, recorded: Flat) -> Config:
        flat = self.over(recorded)
        return from_flat(
            {name: value for name, value in flat.items() if name.partition(".")[0] not in POINT_GROUPS}
        )


def point_ids(flat: Flat, group: str) -> list[str]:
    return [name.partition(".")[2].rpartition(".")[0] for name in flat if name.startswith(group + ".")]


def stated_site(places: Mapping[str, Sequence[float]]) -> Flat:
    """The anchors as their radios report them. Those that were never told where they are report one place."""
    told = len(set(map(tuple, places.values()))) > 1
    return flatten({f"anchors.{name}": list(place) for name, place in places.items() if told})


class RangeTable(NamedTuple):
    t: Array
    anchors: Array  # ids
    tags: Array
    distances: Array
    others: Array  # the anchor whose distance is taken off a difference; empty text for a range

    def pick(self, rows: Array | slice) -> RangeTable:
        return RangeTable(*(column[rows] for column in self))


@dataclass
class Recording:
    config: Config
    measurements: list[Measurement]  # in order of arrival
    truth: Trajectory | None = None
    notes: list[str] = field(default_factory=list)  # what the reader found, left out or worked round
    # These two are a recorder's: what else the node called before each measurement, and what it published.
    commands: dict[int, list[Call]] = field(default_factory=dict)
    log: FlightLog | None = None
    plane_truth: Trajectory | None = None  # in place of a truth, where that has no height

    @cached_property
    def ranges(self) -> RangeTable:
        """All ranges and differences with a finite stamp, valid or not."""
        rows = [
            (m.t, m.anchor, m.tag, m.distance, "")
            if isinstance(m, Range)
            else (m.t, m.anchor_b, m.tag, m.difference, m.anchor_a)
            for m in self.measurements
            if isinstance(m, RADIO) and abs(m.t) < MAX_STAMP
        ]
        columns, kinds = zip(*rows) if rows else [()] * 5, (float, object, object, float, object)
        return RangeTable(*map(np.array, columns, kinds))

    def usable_ranges(
        self, any_anchor: bool = False, differences: bool = False, most: int | None = None
    ) -> RangeTable:
        """Those with a possible value, from listed fixed anchors and tags. Of more than `most`, a sample."""
        ranges, config = self.ranges, self.config
        if most and len(ranges.t) > most:
            ranges = ranges.pick(np.sort(np.random.default_rng(0).permutation(len(ranges.t))[:most]))
        usable = np.where(ranges.others == "", ranges.distances > 0, differences)
        usable &= (abs(ranges.distances) <= config.max_range) & (abs(ranges.distances - NO_READING) > 1e-5)
        if not any_anchor:
            usable &= np.array([name in config.anchors for name in ranges.anchors], bool)
            usable &= np.array([not name or name in config.anchors for name in ranges.others], bool)
        if config.tags:
            tags = {*config.tags, *[""] * (len(config.tags) == 1)}
            usable &= np.array([name in tags for name in ranges.tags], bool)
        return ranges.pick(usable)

    def between(self, start: float, end: float) -> Recording:
        """The part from `start` to `end` seconds after the first range."""
        first = float(np.median(self.ranges.t[:5]))
        kept = [m for m in self.measurements if (not start or m.t >= first + start) and m.t <= first + end]
        if not any(isinstance(measurement, RADIO) for measurement in kept):
            raise LocalizerError(f"no ranges between {start:g} and {end:g} s of the recording")
        return replace(self, measurements=kept, commands={}, log=None)
