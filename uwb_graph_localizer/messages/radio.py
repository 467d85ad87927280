"""One range stream: picks the field map, and stamps what it reads."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..config.schema import RadioSettings
from ..errors import LocalizerError, quoted
from ..files.yaml_tree import read_yaml
from ..measurements import Range, Tdoa
from .field_map import FieldMap
from .ids import Ids
from .paths import FieldError
from .stamps import Stamper

CATCH_ALL_PRESETS = ("crazyswarm2", "scalar", "array")  # their types carry other data too
_BY_NAME_ONLY = "pairs", "bitcraze_tdoa2"  # their fields are those of other presets


@lru_cache(maxsize=1)
def presets() -> dict[str, dict[str, str]]:
    return read_yaml(Path(__file__).with_name("presets.yaml"))


class Radio:
    def __init__(self, settings: RadioSettings, anchor_ids: Iterable[str], tag_ids: Iterable[str]) -> None:
        hexadecimal = settings.id_format == "hex"
        ids = Ids(anchor_ids, hexadecimal), Ids(tag_ids, hexadecimal)
        self._candidates = {name: _field_map(name, settings, *ids) for name in _preset_names(settings)}
        self.preset = next(iter(self._candidates)) if len(self._candidates) == 1 else ""
        self.stamper = Stamper("range")
        self._frame: tuple[Any, ...] = ()
        self._frame_stamps: list[float] = []

    def ranges(self, message: Any, received: float, topic_ids: Mapping[str, str]) -> list[Range | Tdoa]:
        """Raises FieldError if the message does not fit."""
        if not self.preset and not self._recognise(message, topic_ids):
            return []
        field_map = self._candidates[self.preset]
        readings = field_map.read(message, topic_ids)
        sequence = field_map.sequence(message)
        frame = (sequence, [(r.anchor, r.tag, repr(r.distance)) for r in readings]) if sequence else ()
        # A repeated frame keeps its first stamps, and is skipped as such.
        if not frame or frame != self._frame:
            self._frame = frame
            self._frame_stamps = [self.stamper.choose(r.stamp, received) for r in readings]
        return [
            Tdoa(t, r.other, r.anchor, r.distance, r.tag, r.variance)
            if r.other
            else Range(t, r.anchor, r.distance, r.tag, r.variance)
            for t, r in zip(self._frame_stamps, readings)
        ]

    def positions(self, message: Any, topic_ids: Mapping[str, str]) -> dict[str, list[float]]:
        field_map = self._candidates[self.preset]
        return field_map.positions(message, field_map.read(message, topic_ids))

    def _recognise(self, message: Any, topic_ids: Mapping[str, str]) -> bool:
        """An empty list fits several presets, so it settles nothing."""
        undecided = False
        for name, field_map in self._candidates.items():
            try:
                readings = field_map.read(message, topic_ids)
                field_map.sequence(message)
                field_map.positions(message, readings)
            except FieldError:
                continue
            if readings:
                self.preset = name
                return True
            undecided = True
        if not undecided:
            raise FieldError(
                "no radio preset fits the message; describe it with radio.distance and radio.anchor"
            )
        return False


def _preset_names(settings: RadioSettings) -> list[str]:
    name = settings.preset.lower()
    if name == "auto":
        return (
            ["custom"] if settings.distance else [known for known in presets() if known not in _BY_NAME_ONLY]
        )
    if name not in presets():
        nearest = difflib.get_close_matches(name[:100], presets(), 1, cutoff=0)[0]
        raise LocalizerError(
            f"unknown radio.preset {quoted(settings.preset)}; the nearest valid name is {nearest!r}"
        )
    return [name]


def _field_map(name: str, settings: RadioSettings, anchors: Ids, tags: Ids) -> FieldMap:
    """The preset, under whatever the user set."""
    preset: dict[str, Any] = dict(presets().get(name, {}))
    requires = preset.pop("requires", "")
    preset["either_end"] = preset.get("either_end") == "true"
    if "{anchor}" in settings.topic:
        preset.setdefault("anchor", "$topic")
    defaults = asdict(RadioSettings())
    chosen = {key: value for key, value in asdict(settings).items() if value != defaults[key]}
    if "variance" in chosen:
        preset.pop("sigma", None)
    return FieldMap(replace(RadioSettings(), **(preset | chosen)), anchors, tags, requires)
