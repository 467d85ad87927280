"""Keeps ranges that cannot be real away from the estimator, and applies the site's calibration."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...arrays import Vector
from ...config import Config
from ...errors import quoted
from ...measurements import Range, Tdoa
from ..diagnosis.units import unit_advice
from ..geometry import Geometry
from ..observations import Observation
from ..remarks import Remarks
from .peers import Peers
from .symptoms import History, Symptoms

NO_READING = 65.535  # m: 0xFFFF millimetres
MAX_VARIANCE = 100.0  # m^2; above this a variance is a placeholder
MAX_STAMP = 1e11  # s
_MAX_LINKS = 4096
_UNIT_EVIDENCE = 10  # overlong ranges, less a fifth of the others
_DIFFERENCE_SLACK = 2.0  # m by which a difference may pass the distance between its anchors


@dataclass(slots=True)
class _Link:
    """One tag's ranges to one anchor, or its differences between two."""

    anchor: int
    other: int
    bias: float
    variance: float
    antenna: Vector | None
    moves: bool
    history: History


class RangeScreen:
    def __init__(self, config: Config, geometry: Geometry, peers: Peers, remarks: Remarks) -> None:
        self._config, self._geometry, self._peers, self._remarks = config, geometry, peers, remarks
        self._indices = {name: index for index, name in enumerate(config.anchor_ids)}
        self.symptoms = Symptoms(remarks)
        self._links: dict[tuple[str, ...], _Link] = {}
        self._overlong = 0.0
        self.excess = 0.0  # the share by which the monitor has found all ranges to read long

    def range(self, measured: Range, moving: bool, max_range: float) -> Observation | None:
        t, distance = measured.t, measured.distance
        if not (0 < distance <= max_range and -MAX_STAMP < t < MAX_STAMP) or 65.53499 < distance < 65.53501:
            self._count_invalid(distance, max_range)
            return None
        if self._overlong > 0:
            self._overlong -= 0.2
        link = self._links.get(key := (measured.tag, measured.anchor)) or self._new_link(*key)
        return self._observed(link, t, distance, measured.variance, moving) if link else None

    def difference(self, measured: Tdoa, moving: bool) -> Observation | None:
        key, places = (measured.tag, measured.anchor_b, measured.anchor_a), self._geometry.places
        if (link := self._links.get(key) or self._new_link(*key)) is None:
            return None
        if max(link.anchor, link.other) >= len(places):
            self._remarks.notify("moving tdoa", "differences to a moving anchor are not used")
        elif link.anchor != link.other and -MAX_STAMP < measured.t < MAX_STAMP:
            longest = math.dist(places[link.anchor], places[link.other]) + _DIFFERENCE_SLACK
            if abs(measured.difference - link.bias) < longest:
                return self._observed(link, measured.t, measured.difference, measured.variance, moving)
        self._remarks.dropped["invalid"] += 1
        return None

    def _observed(
        self, link: _Link, t: float, value: float, variance: float | None, moving: bool
    ) -> Observation | None:
        if cause := self.symptoms.examine(link.history, t, value, moving):
            self._remarks.dropped[cause] += 1
            return None
        if variance is None or not link.variance < variance < MAX_VARIANCE:
            variance = link.variance
        if t < self.symptoms.bunched_until:
            variance = max(variance, (0.3 * self.symptoms.lag) ** 2)  # of the way flown at 1 m/s
        distance = (value - link.bias) / (self._config.range_scale * (1 + self.excess))
        observation = Observation(t, link.anchor, distance, variance, link.antenna, link.other)
        if link.moves:
            observation.place = self._peers.place(link.history.name, t)
            return observation if observation.place else None
        return observation

    def _count_invalid(self, distance: float, max_range: float) -> None:
        self._remarks.dropped["invalid"] += 1
        if max_range < distance < 1000 * max_range and distance != 65535:
            self._overlong = min(self._overlong + 1, 2 * _UNIT_EVIDENCE)
            scale = distance / (0.7 * self._geometry.span)
            if self._overlong >= _UNIT_EVIDENCE and scale > 30:
                self._remarks.notify("unit", f"{unit_advice(scale)}, for ranges such as {distance:g}")

    def _new_link(self, tag: str, *names: str) -> _Link | None:
        config, tags, key = self._config, self._config.tags, (tag, *names)
        if not tag and len(tags) == 1:
            tag = next(iter(tags))
        for kind, name, known in (*(("anchor", n, self._indices) for n in names), ("tag", tag, tags)):
            if known and name not in known:
                self._remarks.dropped[f"unknown_{kind}"] += 1
                message = f"range from unlisted {kind} {quoted(name)}; known {kind}s: {', '.join(known)}"
                self._remarks.notify(f"unknown_{kind}", message)
                return None
        if not tags and any(other[0] != tag for other in self._links):
            self._remarks.notify("tags", "ranges come from several tags; list this vehicle's under tags")
        if len(self._links) >= _MAX_LINKS:
            self._links.clear()
        ends = [config.anchors.get(name) or config.moving_anchors[name] for name in names]
        link = self._links[key] = _Link(
            self._indices[names[0]],
            self._indices[names[1]] if names[1:] else -1,
            ends[0].bias - sum(end.bias for end in ends[1:]),
            sum(end.sigma**2 for end in ends),
            tags[tag] if tags and any(tags[tag]) else None,
            names[0] in config.moving_anchors,
            History(names[0]),
        )
        return link
