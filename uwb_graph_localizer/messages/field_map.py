"""Reads ranges out of a message, as the `radio` settings describe it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..config.schema import METRES, RadioSettings
from ..errors import LocalizerError, quoted
from ..tracking.sources.radio import PAIR_SEPARATOR, TAG_SEPARATOR
from .ids import Ids
from .paths import Condition, FieldError, FieldPath
from .stamps import seconds

MAX_RANGES = 1024  # in one message
_RING = 8  # anchors of Bitcraze's TDoA 2, the last of which comes before the first


@dataclass(slots=True)
class Reading:
    stamp: float | None
    anchor: str
    tag: str
    distance: float  # m; NaN if flagged invalid
    variance: float | None
    other: str = ""  # of a difference


class FieldMap:
    def __init__(self, settings: RadioSettings, anchors: Ids, tags: Ids, requires: str = "") -> None:
        if not settings.anchor:
            raise LocalizerError("radio.distance needs radio.anchor too: a field path, $index or $topic")
        self._settings, self._anchors, self._tags = settings, anchors, tags
        self._metres = METRES[settings.unit]
        self._distance = FieldPath(settings.distance)
        self._anchor = None if settings.anchor in ("$index", "$topic") else FieldPath(settings.anchor)
        self._other = None if settings.other_anchor == "$previous" else _path(settings.other_anchor)
        self._tag = [FieldPath(part.strip()) for part in settings.tag.split(",") if part.strip()]
        self._stamp = None if settings.stamp == "$receive" else FieldPath(settings.stamp or "header.stamp?")
        self._conditions = [Condition(part) for part in settings.valid.split(",") if part.strip()]
        self._sigma, self._variance = _path(settings.sigma), _path(settings.variance)
        self._bits, self._sequence = _path(settings.valid_bits), _path(settings.sequence)
        self._requires = _path(requires)
        self._positions = {"anchors": _path(settings.anchor_position), "tags": _path(settings.tag_position)}

    def read(self, message: Any, topic_ids: Mapping[str, str]) -> list[Reading]:
        if self._requires:
            self._requires.read(message)
        found = self._distance.read(message)
        found = found if self._distance.many else [found]
        count = len(found)
        if count > MAX_RANGES:
            raise FieldError(f"a message has {count} ranges, more than the limit of {MAX_RANGES}")
        distances = [self._distance.number(value) * self._metres for value in found]
        for passed in self._validity(message, count):
            distances = [distance if valid else math.nan for distance, valid in zip(distances, passed)]
        ends = self._ends(message, count, topic_ids)
        rows = zip(self._stamps(message, count), ends, distances, self._variances(message, count))
        readings = [
            Reading(stamp, *pair, distance, variance) for stamp, pair, distance, variance in rows if pair
        ]
        self._pair_up(message, readings)
        return readings

    def _pair_up(self, message: Any, readings: list[Reading]) -> None:
        """Names the other anchor of each difference."""
        if self._other:
            for reading, other in zip(readings, self._other.column(message, len(readings))):
                reading.other = _name(other, self._anchors)
        for index, reading in enumerate(readings):
            if self._settings.other_anchor == "$previous":
                order = self._settings.anchor_order
                last = order[-1] if order else self._anchors.of_number(_RING - 1)
                reading.other = readings[index - 1].anchor if index else last
                reading.distance = reading.distance or math.nan  # 0 until the pair is first heard
            elif PAIR_SEPARATOR in reading.anchor and reading.anchor not in self._anchors.known:
                reading.other, reading.anchor = map(
                    self._anchors.of_text, reading.anchor.split(PAIR_SEPARATOR, 1)
                )

    def sequence(self, message: Any) -> float | None:
        return self._sequence.numbers(message, 1)[0] if self._sequence else None

    def positions(self, message: Any, readings: list[Reading]) -> dict[str, list[float]]:
        """Anchor and tag positions that the message states, by setting name. 9999 and above is unknown."""
        stated = {}
        for group, path in self._positions.items():
            for reading, point in zip(readings, path.column(message, len(readings)) if path else ()):
                name = reading.anchor if group == "anchors" else reading.tag
                position = [getattr(point, axis, math.nan) for axis in "xyz"]
                if name and all(isinstance(part, float) and abs(part) < 9999 for part in position):
                    stated[f"{group}.{name}"] = position
        return stated

    def _validity(self, message: Any, count: int) -> list[list[bool]]:
        columns = [condition.column(message, count) for condition in self._conditions]
        if self._bits:
            masks = (
                int(mask) if mask and math.isfinite(mask) else 0
                for mask in self._bits.numbers(message, count)
            )
            columns.append([bool(mask >> bit & 1) for bit, mask in enumerate(masks)])
        return columns

    def _variances(self, message: Any, count: int) -> list[float | None]:
        if self._sigma:
            sigmas = (self._metres * (sigma or 0.0) for sigma in self._sigma.numbers(message, count))
            return [sigma * sigma if sigma > 0 else None for sigma in sigmas]
        if self._variance:
            return [
                value * self._metres**2 if value else None for value in self._variance.numbers(message, count)
            ]
        return [None] * count

    def _stamps(self, message: Any, count: int) -> list[float | None]:
        path = self._stamp
        if path is None:
            return [None] * count
        return [
            None if value is None else seconds(value) if hasattr(value, "nanosec") else path.number(value)
            for value in path.column(message, count)
        ]

    def _ends(self, message: Any, count: int, topic_ids: Mapping[str, str]) -> list[tuple[str, str] | None]:
        """Each range's anchor and tag; None between two anchors, which says nothing of the vehicle."""
        far: list[Any]
        if "anchor" in topic_ids:
            far = [topic_ids["anchor"]] * count
        elif self._anchor:
            far = self._anchor.column(message, count)
        elif self._settings.anchor == "$index":
            order = self._settings.anchor_order
            far = (
                [*order, *(f"#{index}" for index in range(len(order), count))]
                if order
                else list(range(count))
            )
        else:
            raise FieldError("the message names no anchor; put {anchor} in radio.topic where its id is")
        near = [path.column(message, count) for path in self._tag]
        ends: list[tuple[str, str] | None] = []
        for index in range(count):
            anchor = _name(far[index], self._anchors)
            tag = topic_ids.get("tag") or ":".join(_name(column[index], self._tags) for column in near)
            other = _name(near[0][index], self._anchors) if self._settings.either_end and near else None
            if other is not None and other in self._anchors.known:
                if anchor in self._anchors.known:
                    ends.append(None)
                    continue
                anchor, tag = other, _name(far[index], self._tags)
            elif not tag and TAG_SEPARATOR in anchor and anchor not in self._anchors.known:
                anchor, _, tag = anchor.rpartition(TAG_SEPARATOR)
            ends.append((anchor, tag))
        return ends


def _path(text: str) -> FieldPath | None:
    return FieldPath(text) if text else None


def _name(value: Any, ids: Ids) -> str:
    if value is None or isinstance(value, str):
        return ids.of_text(value or "")
    if not hasattr(value, "__float__") or hasattr(value, "__len__"):
        raise FieldError(f"an id must be text or a number, not {quoted(type(value).__name__)}")
    return ids.of_number(value)
