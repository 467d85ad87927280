"""Anchors and tags as a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from ..errors import LocalizerError, quoted
from ..files.table import read_table
from .values import Flat, flatten

TABLE_SUFFIXES = ".csv", ".tsv", ".txt"


def read_points(path: Path, group: str, notes: list[str], chosen: Mapping[str, str] | None = None) -> Flat:
    table, points = read_table(path, ["id", *"xyz"], ["bias"] * (group == "anchors"), chosen), Flat()
    notes += table.notes
    for name, place, bias in zip(
        table.texts("id"), table.vectors("xyz", True).tolist(), table.numbers("bias")
    ):
        name = re.sub(r"^(\d+)\.0$", r"\1", name)  # as a data frame writes a whole number
        if not name or f"{group}.{name}.x" in points:
            raise LocalizerError(f"{path}: id {quoted(name)} is empty or given twice")
        points |= flatten(
            {f"{group}.{name}": place} | ({f"{group}.{name}.bias": bias} if bias == bias else {})
        )
    return points
