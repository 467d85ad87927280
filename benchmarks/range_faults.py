"""Ways in which a site or a radio goes wrong, to put into any recording with a truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uwb_graph_localizer import Range
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.merging import merge
from uwb_graph_localizer.recordings.recording import Recording


class Spoiler:
    """Each fault is a method. The radio's begin at `onset`; the site file's are always there."""

    def __init__(self, recording: Recording, random: np.random.Generator, onset: float) -> None:
        self._recording, self._random = recording, random
        self._t, self._anchors, self._tags, self._distances = (
            column.copy() for column in recording.ranges[:4]
        )
        self._age = self._t - self._t[0] - onset
        self._places = {name: np.array(a.position) for name, a in recording.config.anchors.items()}
        self.first, self.second = map(str, random.permutation(list(self._places))[:2])

    def sound(self) -> Recording:
        return self._recording

    def one_blocked(self) -> Recording:
        return self._blocked([self.first])

    def two_blocked(self) -> Recording:
        return self._blocked([self.first, self.second])

    def slow_drift(self) -> Recording:
        self._distances += (self._anchors == self.first) * self._random.uniform(0.05, 0.2) * self._age.clip(0)
        return self._result()

    def anchor_pushed(self) -> Recording:
        angle = self._random.uniform(0, 2 * np.pi)
        push = np.outer(self._age.clip(0, 1), (np.cos(angle), np.sin(angle), 0))
        rays = self._recording.truth.positions_at(self._t) - self._places[self.first]
        change = np.linalg.norm(rays - push, axis=1) - np.linalg.norm(rays, axis=1)
        self._distances += (self._anchors == self.first) * change
        return self._result()

    def one_frozen(self) -> Recording:
        return self._frozen([self.first])

    def all_frozen(self) -> Recording:
        return self._frozen(list(self._places))

    def copied_range(self) -> Recording:
        sources, copies = (np.flatnonzero(self._anchors == name) for name in (self.second, self.first))
        copies = copies[self._age[copies] > 0]
        self._distances[copies] = self._distances[sources[sources.searchsorted(copies) - 1]]
        return self._result()

    def bunched_stamps(self) -> Recording:
        late = self._age > 0
        self._t[late] += 1 - 0.99 * (self._age[late] % 1)
        return self._result()

    def antenna_delay(self) -> Recording:
        self._distances += self._random.uniform(0.8, 2.0)
        return self._result()

    def swapped_ids(self) -> Recording:
        return self._listed({self.first: self._places[self.second], self.second: self._places[self.first]})

    def wrong_coordinate(self) -> Recording:
        slip = np.eye(3)[self._random.integers(2)] * self._random.uniform(1, 5) * self._random.choice([-1, 1])
        return self._listed({self.first: self._places[self.first] + slip})

    def _blocked(self, names: list[str]) -> Recording:
        rows = np.isin(self._anchors, names) & (self._age > 0) & (self._age < 10)
        self._distances[rows] += self._random.normal(self._random.uniform(0.5, 2.0), 0.08, rows.sum())
        return self._result()

    def _frozen(self, names: list[str]) -> Recording:
        for name in names:
            rows = np.flatnonzero((self._anchors == name) & (self._age > 0) & (self._age < 8))
            self._distances[rows] = self._distances[rows[:1]]
        return self._result()

    def _listed(self, places: dict[str, np.ndarray]) -> Recording:
        anchors = {name: place.tolist() for name, place in places.items()}
        return replace(self._recording, config=updated(self._recording.config, {"anchors": anchors}))

    def _result(self) -> Recording:
        ranges = list(map(Range, self._t.tolist(), self._anchors, self._distances.tolist(), self._tags))
        others = [m for m in self._recording.measurements if not isinstance(m, Range)]
        return replace(self._recording, measurements=merge([others, ranges]))


RANGE_FAULTS: dict[str, Callable[[Spoiler], Recording]] = {
    name.replace("_", " "): method for name, method in vars(Spoiler).items() if not name.startswith("_")
}
