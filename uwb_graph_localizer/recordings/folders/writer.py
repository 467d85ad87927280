"""A Recording as a folder of CSV and TUM files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...config.files import parameter_text
from ...files.table import write_table
from ...tracking.sources import kind_of
from ..recording import Recording
from ..trajectory import Trajectory, write_tum


def write_folder(folder: Path, recording: Recording) -> None:
    folder.mkdir()
    config, tables = recording.config, dict[str, tuple[list[str], list[tuple[object, ...]]]]()
    if config.moving_anchors:  # no table has their offsets
        (folder / "params.yaml").write_text(parameter_text(config, everything=False), encoding="utf-8")
    else:
        tables["anchors.csv"] = (
            ["id", *"xyz", "bias"],
            [(n, *a.position, a.bias) for n, a in config.anchors.items()],
        )
        if config.tags:
            tables["tags.csv"] = ["id", *"xyz"], [(name, *offset) for name, offset in config.tags.items()]
    for measurement in recording.measurements:
        kind = kind_of(measurement)
        tables.setdefault(kind.file, (list(kind.columns), []))[1].append(kind.row(measurement))
    for name, (header, rows) in tables.items():
        if name.endswith(".tum"):
            write_tum(folder / name, Trajectory.of_rows(np.array(rows)))
        else:
            write_table(folder / name, header, rows)
    if recording.truth is not None:
        write_tum(folder / "truth.tum", recording.truth)
