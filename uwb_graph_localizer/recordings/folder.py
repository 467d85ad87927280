"""Recordings as a folder of CSV and TUM files."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..config.values import Flat, flatten, from_flat
from ..errors import LocalizerError, quoted
from ..files.table import read_table, write_table
from ..measurements import Height, Imu, Measurement, Odometry, Range
from .recording import Recording, UserSettings
from .trajectory import Trajectory, read_tum, write_tum

_ORIENTATION, _RATES, _FORCE = ["qx", "qy", "qz", "qw"], ["wx", "wy", "wz"], ["ax", "ay", "az"]
_METRES = {"cm": 0.01, "mm": 0.001}
_STRAY_WINDOW = 41  # rows; more than twice the ranges that share a stamp


def files_in(folder: Path) -> dict[str, Path]:
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir())}


def read_folder(folder: Path, settings: UserSettings, with_truth: bool) -> Recording:
    files, recorded = files_in(folder), Flat()
    for group in ("anchors", "tags"):
        if f"{group}.csv" in files and not settings.lists(group):
            recorded |= _read_points(files[f"{group}.csv"], group)
    if settings.config_without_points({}).estimator != "paper":
        sensors = {"height_sensor.topic": "height.csv", "odometry.topic": "odometry.tum"}
        recorded |= {setting: Path(name).stem for setting, name in sensors.items() if name in files}
    config = from_flat(settings.over(recorded))
    streams: list[Sequence[Measurement]] = []
    if "imu.csv" in files:
        streams.append(_read_imu(files["imu.csv"]))
    if "height.csv" in files and config.height_sensor.topic:
        table = read_table(files["height.csv"], ["t", "range"])
        streams.append(list(map(Height, table.stamps().tolist(), table.numbers("range").tolist())))
    if "odometry.tum" in files and config.odometry.topic:
        poses = read_tum(files["odometry.tum"])
        streams.append(
            list(map(Odometry, poses.t.tolist(), _tuples(poses.positions), _tuples(poses.quaternions)))
        )
    streams.append(_read_ranges(files["ranges.csv"], config))
    truth = read_tum(files["truth.tum"]) if with_truth and "truth.tum" in files else None
    return Recording(config, merge(streams), truth)


def _read_points(path: Path, group: str) -> Flat:
    table = read_table(path, ["id", "x", "y", "z"], ["bias"] if group == "anchors" else [])
    points = Flat()
    for name, position, bias in zip(
        table.texts("id"), table.vectors("xyz", True).tolist(), table.numbers("bias")
    ):
        if not name or f"{group}.{name}.x" in points:
            raise LocalizerError(f"{path}: id {quoted(name)} is empty or given twice")
        points |= flatten(
            {f"{group}.{name}": position} | ({f"{group}.{name}.bias": bias} if bias == bias else {})
        )
    return points


def _read_ranges(path: Path, config: Config) -> list[Range]:
    table = read_table(path, ["t", "anchor_id", "range"], ["tag_id", "variance"])
    stamps, anchors = table.stamps(), _listed_ids(table.texts("anchor_id"), config.anchors)
    tags, metres = _listed_ids(table.texts("tag_id"), config.tags), _METRES.get(config.radio.unit, 1.0)
    distances = table.numbers("range") * (1.0 if "range" in table.units else metres)
    variances = table.numbers("variance").tolist() if "variance" in table.columns else [None] * len(stamps)
    ranges = list(map(Range, stamps.tolist(), anchors, distances.tolist(), tags, variances))
    by_anchor = sum(map(str.__ne__, anchors, anchors[1:])) < 3 * len(set(anchors))
    if by_anchor or (np.diff(stamps) < 0).sum() > 0.4 * np.count_nonzero(np.diff(stamps)):
        ranges.sort(key=lambda measured: measured.t)  # sorted in a spreadsheet, so not in order of arrival
    return ranges


def _listed_ids(cells: list[str], listed: Collection[str]) -> list[str]:
    """A data frame with one empty cell writes the id 100 as 100.0."""
    whole = {f"{name}.0": name for name in listed if f"{name}.0" not in listed}
    return [whole.get(cell, cell) for cell in cells]


def _read_imu(path: Path) -> list[Imu]:
    table = read_table(path, ["t"], _ORIENTATION + _RATES + _FORCE)
    return list(
        map(
            Imu, table.stamps().tolist(), *(_tuples(table.vectors(n)) for n in (_ORIENTATION, _RATES, _FORCE))
        )
    )


def _tuples(rows: Array) -> list[Any]:
    whole: Any = np.isfinite(rows).all(axis=1).tolist()
    return [tuple(row) if complete else None for row, complete in zip(rows.tolist(), whole)]


def merge(streams: Sequence[Sequence[Measurement]]) -> list[Measurement]:
    """Interleaves streams by time, each in its own order, whatever strays and restarts its clock has."""
    laps, arrivals = zip(*(arrival_times(np.array([m.t for m in stream], float)) for stream in streams))
    everything = [measurement for stream in streams for measurement in stream]
    return [
        everything[index] for index in np.lexsort((np.concatenate(arrivals), np.concatenate(laps))).tolist()
    ]


def arrival_times(stamps: Array) -> tuple[Array, Array]:
    """How often the clock has restarted, and a time that never falls in between."""
    laps = np.zeros(len(stamps), int)
    if (np.diff(stamps) >= -0.05).all():
        return laps, np.maximum.accumulate(stamps)
    padded = np.pad(stamps, _STRAY_WINDOW // 2, "reflect")
    steady = np.median(np.lib.stride_tricks.sliding_window_view(padded, _STRAY_WINDOW), axis=1)
    for start in np.flatnonzero(np.diff(steady) < -0.25) + 1:
        laps[start:] += 1
    times = np.where(abs(stamps - steady) < 0.1, stamps, steady)
    return laps, np.concatenate([np.maximum.accumulate(times[laps == lap]) for lap in range(laps[-1] + 1)])


def write_folder(folder: Path, recording: Recording) -> None:
    folder.mkdir()
    config, measurements = recording.config, recording.measurements
    write_table(
        folder / "anchors.csv",
        ["id", *"xyz", "bias"],
        [(n, *a.position, a.bias) for n, a in config.anchors.items()],
    )
    ranges = [(m.t, m.anchor, m.distance, m.tag) for m in measurements if isinstance(m, Range)]
    write_table(folder / "ranges.csv", ["t", "anchor_id", "range", "tag_id"], ranges)
    if config.tags:
        write_table(
            folder / "tags.csv", ["id", *"xyz"], [(name, *offset) for name, offset in config.tags.items()]
        )
    if samples := [m for m in measurements if isinstance(m, Imu)]:
        rows = [
            (
                m.t,
                *(m.orientation or [""] * 4),
                *(m.angular_velocity or [""] * 3),
                *(m.acceleration or [""] * 3),
            )
            for m in samples
        ]
        write_table(folder / "imu.csv", ["t", *_ORIENTATION, *_RATES, *_FORCE], rows)
    if heights := [(m.t, m.distance) for m in measurements if isinstance(m, Height)]:
        write_table(folder / "height.csv", ["t", "range"], heights)
    if poses := [
        (m.t, *m.position, *(m.orientation or (0, 0, 0, 1))) for m in measurements if isinstance(m, Odometry)
    ]:
        write_tum(folder / "odometry.tum", Trajectory.of_rows(np.array(poses)))
    if recording.truth is not None:
        write_tum(folder / "truth.tum", recording.truth)
