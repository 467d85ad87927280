"""Ways in which a source or a site file goes wrong, each with a random size, onset and end."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uwb_graph_localizer import Flow, Height, Imu, Odometry, Pressure, Range
from uwb_graph_localizer.config.values import updated
from uwb_graph_localizer.recordings.merging import merge
from uwb_graph_localizer.recordings.recording import Recording


@dataclass(frozen=True)
class Spell:
    """In the recording's own time. The fault grows from `begin`, and has gone by `end`."""

    begin: float
    end: float
    onset: float  # s that it takes to come, and to go

    def share(self, t: float) -> float:
        share = min(max(min(t - self.begin, self.end - t) / self.onset, 0.0), 1.0)
        return share * share * (3 - 2 * share)

    def covers(self, t: float) -> bool:
        return self.begin <= t < self.end


class Spoiler:
    """Each public method is a fault. Those of the site file, and an antenna delay, are always there."""

    def __init__(self, recording: Recording, random: np.random.Generator, spell: Spell) -> None:
        self._recording, self._random, self._spell = recording, random, spell
        self._places = {name: np.array(anchor.position) for name, anchor in recording.config.anchors.items()}
        self._first, self._second = map(str, random.permutation(list(self._places))[:2])

    def anchor_blocked(self) -> Recording:
        size, random = self._random.uniform(0.3, 2.5), self._random
        return self._lengthened(lambda m: random.normal(size, 0.08) if m.anchor == self._first else 0.0)

    def anchor_pushed(self) -> Recording:
        direction = self._random.normal(size=3) * (1, 1, 0.3)
        push, place = (
            self._random.uniform(0.3, 2) * direction / np.linalg.norm(direction),
            self._places[self._first],
        )
        truth = self._recording.truth

        def edit(m: Range) -> Range:
            if m.anchor != self._first or not (share := self._spell.share(m.t)):
                return m
            ray = truth.positions_at(np.array([m.t]))[0] - place
            return replace(m, distance=m.distance + math.hypot(*ray - share * push) - math.hypot(*ray))

        return self._edited(Range, edit)

    def anchor_frozen(self) -> Recording:
        return self._frozen(Range, lambda m: m.anchor if m.anchor == self._first else None)

    def anchor_silent(self) -> Recording:
        return self._edited(
            Range, lambda m: None if m.anchor == self._first and self._spell.covers(m.t) else m
        )

    def anchor_copied(self) -> Recording:
        newest = {}

        def edit(m: Range) -> Range:
            newest[m.anchor] = m.distance
            is_copy = m.anchor == self._first and self._spell.covers(m.t)
            return replace(m, distance=newest.get(self._second, m.distance)) if is_copy else m

        return self._edited(Range, edit)

    def radio_frozen(self) -> Recording:
        return self._frozen(Range, lambda m: m.anchor)

    def radio_bunches(self) -> Recording:
        period, spell = self._random.uniform(0.3, 1.0), self._spell

        def edit(m: Range) -> Range:
            late = period - 0.99 * ((m.t - spell.begin) % period)
            return replace(m, t=min(m.t + late, spell.end)) if spell.covers(m.t) else m

        return self._edited(Range, edit)

    def radio_drifts(self) -> Recording:
        size = self._random.uniform(0.1, 0.6) * self._random.choice([-1, 1])
        return self._lengthened(lambda _: size)

    def antenna_delay(self) -> Recording:
        size = self._random.uniform(0.5, 2.0)
        return self._edited(Range, lambda m: replace(m, distance=m.distance + size))

    def ids_swapped(self) -> Recording:
        first, second = self._first, self._second
        return self._listed({first: self._places[second], second: self._places[first]})

    def coordinate_wrong(self) -> Recording:
        slip = np.eye(3)[self._random.integers(2)] * self._random.uniform(1, 5) * self._random.choice([-1, 1])
        return self._listed({self._first: self._places[self._first] + slip})

    def height_steps(self) -> Recording:
        size = self._random.uniform(0.3, 1.0) * self._random.choice([-1, -1, 1])
        return self._edited(Height, lambda m: replace(m, distance=m.distance + size * self._spell.share(m.t)))

    def height_frozen(self) -> Recording:
        return self._frozen(Height, lambda _: "height")

    def odometry_slips(self) -> Recording:
        velocity, spell = self._random.normal(0, 0.7, 3) * (1, 1, 0.3), self._spell
        slip, last = np.zeros(3), spell.begin

        def edit(m: Odometry) -> Odometry:
            nonlocal slip, last
            slip, last = slip + velocity * spell.share(m.t) * (m.t - last), m.t
            return replace(m, position=tuple((m.position + slip).tolist()))

        return self._edited(Odometry, edit)

    def odometry_frozen(self) -> Recording:
        return self._frozen(Odometry, lambda _: "odometry")

    def barometer_shifts(self) -> Recording:
        """By up to 2 m, as in the propellers' wash or when a fan starts."""
        size = self._random.uniform(4, 24) * self._random.choice([-1, 1])  # Pa
        return self._edited(
            Pressure, lambda m: replace(m, pressure=m.pressure + size * self._spell.share(m.t))
        )

    def barometer_gusts(self) -> Recording:
        """A door slams every few seconds."""
        size, period = self._random.uniform(10, 80), self._random.uniform(2, 6)  # Pa, s

        def edit(m: Pressure) -> Pressure:
            since = (m.t - self._spell.begin) % period
            gust = size * math.exp(-since / 0.3) * math.cos(9 * since) if self._spell.covers(m.t) else 0.0
            return replace(m, pressure=m.pressure + gust)

        return self._edited(Pressure, edit)

    def barometer_frozen(self) -> Recording:
        return self._frozen(Pressure, lambda _: "barometer")

    def flow_misreads(self) -> Recording:
        """Over a bare floor, a table, or its own shadow."""
        change, share = self._random.uniform(-1, 1), self._spell.share
        return self._edited(Flow, lambda m: Flow(m.t, *((1 + change * share(m.t)) * v for v in (m.x, m.y))))

    def flow_slips(self) -> Recording:
        """Over something that moves."""
        (x, y), share = self._random.normal(0, 0.5, 2), self._spell.share
        return self._edited(Flow, lambda m: Flow(m.t, m.x + x * share(m.t), m.y + y * share(m.t)))

    def flow_frozen(self) -> Recording:
        return self._frozen(Flow, lambda _: "flow")

    def imu_offset(self) -> Recording:
        force, rates = self._random.normal(0, 1.0, 3), self._random.normal(0, 0.05, 3)

        def edit(m: Imu) -> Imu:
            if not (share := self._spell.share(m.t)):
                return m
            wrong = m.angular_velocity + share * rates, m.acceleration + share * force
            return Imu(m.t, m.orientation, *(tuple(part.tolist()) for part in wrong))

        return self._edited(Imu, edit)

    def imu_frozen(self) -> Recording:
        return self._frozen(Imu, lambda _: "imu")

    def _lengthened(self, extra: Callable[[Range], float]) -> Recording:
        share = self._spell.share
        return self._edited(Range, lambda m: replace(m, distance=m.distance + share(m.t) * extra(m)))

    def _frozen(self, kind: type, key: Callable) -> Recording:
        held = {}
        return self._edited(
            kind,
            lambda m: replace(held.setdefault(key(m), m), t=m.t) if key(m) and self._spell.covers(m.t) else m,
        )

    def _edited(self, kind: type, edit: Callable) -> Recording:
        measurements = self._recording.measurements
        edited = [new for m in measurements if isinstance(m, kind) and (new := edit(m))]
        others = [m for m in measurements if not isinstance(m, kind)]
        return replace(self._recording, measurements=merge([others, edited]))

    def _listed(self, places: dict[str, np.ndarray]) -> Recording:
        anchors = {name: place.tolist() for name, place in places.items()}
        return replace(self._recording, config=updated(self._recording.config, {"anchors": anchors}))


FAULTS: dict[str, Callable[[Spoiler], Recording]] = {
    name.replace("_", " "): method for name, method in vars(Spoiler).items() if not name.startswith("_")
}
LASTING = "antenna delay", "ids swapped", "coordinate wrong"
