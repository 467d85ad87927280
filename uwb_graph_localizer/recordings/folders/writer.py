"""A Recording as a folder of CSV and TUM files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...config.files import parameter_text
from ...files.table import write_table
from ...measurements import AnchorPose, Height, Imu, Measurement, Odometry, Range, Tdoa
from ..recording import Recording
from ..trajectory import Trajectory, write_tum
from .contents import COLUMNS, IMU_PARTS

_IMU_COLUMNS = ["t", *(name for part in IMU_PARTS for name in part)]


def row_of(m: Measurement) -> tuple[str, list[str], tuple[object, ...]]:
    """Its file, that file's header, and its row."""
    if isinstance(m, Range):
        return "ranges.csv", [*COLUMNS["ranges"], "tag_id"], (m.t, m.anchor, m.distance, m.tag)
    if isinstance(m, Tdoa):
        return "tdoa.csv", [*COLUMNS["tdoa"], "tag_id"], (m.t, m.anchor_a, m.anchor_b, m.difference, m.tag)
    if isinstance(m, Height):
        return "height.csv", ["t", "range"], (m.t, m.distance)
    if isinstance(m, Odometry):
        return "odometry.tum", [], (m.t, *m.position, *(m.orientation or (0, 0, 0, 1)))
    turn = m.orientation or [""] * 4
    if isinstance(m, AnchorPose):
        return (
            "moving_anchors.csv",
            COLUMNS["moving_anchors"] + IMU_PARTS[0],
            (m.t, m.anchor, *m.position, *turn),
        )
    assert isinstance(m, Imu)
    return (
        "imu.csv",
        _IMU_COLUMNS,
        (m.t, *turn, *(m.angular_velocity or [""] * 3), *(m.acceleration or [""] * 3)),
    )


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
    for name, header, row in map(row_of, recording.measurements):
        tables.setdefault(name, (header, []))[1].append(row)
    for name, (header, rows) in tables.items():
        if header:
            write_table(folder / name, header, rows)
        else:
            write_tum(folder / name, Trajectory.of_rows(np.array(rows)))
    if recording.truth is not None:
        write_tum(folder / "truth.tum", recording.truth)
