"""Keeps ranges that cannot be real away from the estimator, and applies the site's calibration."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Vector
from ...config import Config
from ...errors import quoted
from ...measurements import Range
from ..observations import Observation
from ..remarks import Remarks

NO_READING = 65.535  # m: 0xFFFF millimetres
MAX_VARIANCE = 100.0  # m^2; above this a variance is a placeholder
MAX_STAMP = 1e11  # s
_MAX_LINKS = 4096
_FROZEN_REPEATS = 25
_UNIT_EVIDENCE = 10  # overlong ranges in a row


@dataclass(slots=True)
class _Link:
    """One tag's ranges to one anchor."""

    anchor: int
    bias: float
    variance: float
    antenna: Vector | None
    t: float = 0.0
    distance: float = 0.0
    changes: int = 0
    repeats: int = 0
    usual_repeats: float = 0.0
    usual_step: float = 0.0
    moved: bool = False  # since this value first came

    def is_held(self, moving: bool) -> bool:
        """A resting tag may repeat a value. A moving one cannot, nor can a noisy one for long."""
        self.repeats += 1
        self.moved |= moving
        frozen = self.usual_step > 0.005 and self.repeats > _FROZEN_REPEATS * (1 + self.usual_repeats)
        return self.changes > 3 and (self.moved or frozen)


class RangeScreen:
    def __init__(self, config: Config, remarks: Remarks) -> None:
        self._config = config
        self._remarks = remarks
        self._indices = {name: index for index, name in enumerate(config.anchors)}
        self._links: dict[tuple[str, str], _Link] = {}
        self._overlong = 0

    def __call__(self, measured: Range, moving: bool, max_range: float) -> Observation | None:
        t, distance = measured.t, measured.distance
        if not (0 < distance <= max_range and -MAX_STAMP < t < MAX_STAMP) or (
            abs(distance - NO_READING) < 1e-5
        ):
            self._count_invalid(distance, max_range)
            return None
        self._overlong = 0
        link = self._links.get((measured.anchor, measured.tag)) or self._new_link(measured)
        if link is None:
            return None
        if distance != link.distance:
            link.usual_step += 0.5 * (min(abs(distance - link.distance), 0.05) - link.usual_step)
            link.usual_repeats += 0.2 * (link.repeats - link.usual_repeats)
            link.changes += 1
            link.distance, link.repeats, link.moved = distance, 0, moving
        elif t == link.t or link.is_held(moving):
            self._remarks.dropped["repeated" if t == link.t else "held"] += 1
            return None
        link.t = t
        variance = measured.variance
        if variance is None or not link.variance < variance < MAX_VARIANCE:
            variance = link.variance
        return Observation(
            t, link.anchor, (distance - link.bias) / self._config.range_scale, variance, link.antenna
        )

    def _count_invalid(self, distance: float, max_range: float) -> None:
        self._remarks.dropped["invalid"] += 1
        if max_range < distance < 1000 * max_range and distance != 65535:
            self._overlong += 1
            if self._overlong >= _UNIT_EVIDENCE:
                message = (
                    f"ranges such as {distance:g} look like millimetres read as metres; set radio.unit: mm"
                )
                self._remarks.notify("unit", message)

    def _new_link(self, measured: Range) -> _Link | None:
        anchors, tags, tag = self._config.anchors, self._config.tags, measured.tag
        if not tag and len(tags) == 1:
            tag = next(iter(tags))
        for kind, name, known in (("anchor", measured.anchor, anchors), ("tag", tag, tags)):
            if known and name not in known:
                self._remarks.dropped[f"unknown_{kind}"] += 1
                message = f"range from unlisted {kind} {quoted(name)}; known {kind}s: {', '.join(known)}"
                self._remarks.notify(f"unknown_{kind}", message)
                return None
        if not tags and any(other != tag for _, other in self._links):
            self._remarks.notify("tags", "ranges come from several tags; list this vehicle's under tags")
        if len(self._links) >= _MAX_LINKS:
            self._links.clear()
        antenna = tags[tag] if tags and any(tags[tag]) else None
        anchor = anchors[measured.anchor]
        link = _Link(self._indices[measured.anchor], anchor.bias, anchor.sigma**2, antenna)
        self._links[measured.anchor, measured.tag] = link
        return link
