"""Anchors and tags as a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..errors import LocalizerError, quoted
from ..files.formats import CONVERTED_SUFFIXES, starts_of
from ..files.header import find_sheet
from ..files.table import read_table
from . import geodetic
from .schema import MAX_ANCHORS
from .values import Flat, flatten

TABLE_SUFFIXES = ".csv", ".tsv", ".txt", *CONVERTED_SUFFIXES[:2]


def read_points(path: Path, group: str, notes: list[str], chosen: Mapping[str, str] | None = None) -> Flat:
    chosen, axes = dict(chosen or {}), tuple("xyz")
    if group == "anchors" and _is_in_degrees(path, chosen):
        chosen, axes = {name: column for name, column in chosen.items() if name not in axes}, geodetic.KEYS
    table = read_table(path, ["id", *axes], ["bias"] * (group == "anchors"), chosen, group, MAX_ANCHORS)
    points = Flat()
    notes += table.notes
    if axes == geodetic.KEYS:
        notes.append(
            f"{path.name} is in degrees, so x is east and y north; `uwb_localizer check` shows the origin"
        )
    for name, place, bias in zip(
        table.texts("id"), table.vectors(axes, True).tolist(), table.numbers("bias")
    ):
        name = re.sub(r"^(\d+)\.0$", r"\1", name)  # as a data frame writes a whole number
        if not name or f"{group}.{name}.{axes[0]}" in points:
            raise LocalizerError(f"{path}: id {quoted(name)} is empty or given twice")
        keys = dict(zip(axes, place)) | ({"bias": bias} if bias == bias else {})
        points |= flatten({f"{group}.{name}.{key}": value for key, value in keys.items()})
    return points


def _is_in_degrees(path: Path, chosen: Mapping[str, str]) -> bool:
    def has(*names: str) -> bool:
        with suppress(LocalizerError):
            return bool(find_sheet(starts_of(path), path, names, (), {}))
        return False

    return "lat" in chosen or (path.is_file() and has("lat", "lon") and not has("x", "y"))
