"""A folder of tables, or one by itself, as a Recording."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...config import Config
from ...config.files import read_parameters, without_ros_settings
from ...config.points import read_points
from ...config.values import Flat, from_flat
from ...errors import LocalizerError
from ...files.table import Table, read_table
from ...measurements import AnchorPose, Imu, Measurement, Range
from ...messages.ids import Ids
from ...tracking.sources import SENSORS
from ...tracking.sources.imu import IMU_COLUMNS, IMU_PARTS
from ...tracking.sources.kind import SensorKind
from ..capture import read_capture
from ..merging import merge
from ..recording import Recording, UserSettings, point_ids, stated_site
from ..trajectory import read_tum
from .contents import COLUMNS, RADIO_KINDS, Contents, contents_of
from .ranges import RangeTables


def read_folder(path: Path, settings: UserSettings, with_truth: bool) -> Recording:
    notes, columns = list[str](), settings.columns
    files = contents_of(path, settings, notes)

    def table(kind: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        found = read_table(files[kind][0], required, optional, columns.get(kind), kind)
        notes.extend(found.notes)
        return found

    recorded = _recorded_settings(files, settings, notes)
    if moving := files["moving_anchors"] and table("moving_anchors", COLUMNS["moving_anchors"], IMU_PARTS[0]):
        listed = Ids(point_ids(settings.over(recorded), "moving_anchors"), False)
        names = [listed.of_cell(name) for name in moving.texts("id")]
        recorded = {f"moving_anchors.{name}.topic": "" for name in names if name} | recorded
    config = from_flat(settings.over(recorded))
    streams: list[Sequence[Measurement]] = []
    if files["imu"]:
        streams.append(_imu(table("imu", ["t"], IMU_COLUMNS), notes))
    for kind in SENSORS:
        if files[kind.name] and kind.topic_in(config):
            streams.append(_sensor(kind, files[kind.name][0], columns.get(kind.name), notes))
    if moving:
        rows = zip(
            moving.stamps().tolist(), names, *(_tuples(moving.vectors(n)) for n in ("xyz", IMU_PARTS[0]))
        )
        placed = [AnchorPose(t, name, place, orientation=turn) for t, name, place, turn in rows if place]
        streams.append(sorted(placed, key=lambda pose: pose.t))
    streams += _radio_streams(files, config, settings, notes)
    for file in files["capture"]:
        captured, places = read_capture(file, config, settings.capture_rate, notes)
        streams.append(captured)
        if not config.anchors:
            config = from_flat(settings.over(stated_site(places) | recorded))
    truth = (
        read_tum(files["truth"][0], notes, columns.get("truth")) if with_truth and files["truth"] else None
    )
    _tell_roles(files, notes)
    return Recording(config, merge(streams), truth, notes)


def _recorded_settings(files: Contents, settings: UserSettings, notes: list[str]) -> Flat:
    """params.yaml, under the tables of anchors and tags."""
    stored = (
        without_ros_settings(read_parameters(files["params"][0], warnings=notes)) if files["params"] else {}
    )
    recorded = Flat()
    for group in ("anchors", "tags"):
        if settings.lists(group) or point_ids(stored, group):
            if (unused := files.pop(group, None)) and not settings.lists(group):
                notes.append(f"the {group} in params.yaml replace those in {unused[0].name}")
        elif len(files[group]) > 1:
            raise LocalizerError(
                f"{', '.join(f.name for f in files[group])} list {group}; choose with --anchors"
            )
        elif files[group]:
            recorded |= read_points(files[group][0], group, notes, settings.columns.get(group))
    adaptive = settings.config_without_points(stored).estimator != "paper"
    for kind in SENSORS:
        if files[kind.name] and adaptive:
            recorded[kind.setting] = kind.topic
        elif files[kind.name]:
            notes.append(f"{files[kind.name][0].name} is not used by the paper estimator")
    return {name: value for name, value in stored.items() if name not in recorded} | recorded


def _radio_streams(files: Contents, config: Config, settings: UserSettings, notes: list[str]) -> list[Any]:
    tables = RangeTables(config, settings.columns, notes)
    readers = {"ranges": tables.rows, "one anchor": tables.rows, "wide": tables.wide}
    ranges: dict[Path, list[Range]] = {
        file: read(file) for kind, read in readers.items() for file in files[kind]
    }
    links = [link for measured in ranges.values() for link in {(m.anchor, m.tag) for m in measured}]
    if len(links) > len(set(links)) or len(files["capture"]) + bool(ranges) > 1:
        names = ", ".join(file.name for file in [*ranges, *files["capture"]][:6])
        raise LocalizerError(f"{names} each hold ranges to the same anchors; name the one file to replay")
    return [*ranges.values(), *map(tables.differences, files["tdoa"])]


def _sensor(
    kind: SensorKind, file: Path, chosen: Mapping[str, str] | None, notes: list[str]
) -> list[Measurement]:
    if kind.file.endswith(".tum"):
        poses = read_tum(file, notes, chosen, kind.name)
        rows = np.column_stack([poses.t, poses.positions, poses.quaternions])
    else:
        table = read_table(file, kind.columns, (), chosen, kind.name)
        rows = np.column_stack([table.stamps(), *map(table.numbers, kind.columns[1:])])
        notes += table.notes
    return list(map(kind.of_row, rows.tolist()))


def _imu(table: Table, notes: list[str]) -> list[Imu]:
    for part, name in zip(IMU_PARTS, ("orientation", "gyroscope", "accelerometer")):
        absent = [column for column in part if column not in table.columns]
        if absent and (len(absent) < len(part) or len(table.columns) == 1):
            option = ",".join(f"{column}=COLUMN" for column in absent)
            notes.append(f"{table.path.name}: its {name} is not read; name it with --columns imu:{option}")
    return list(map(Imu, table.stamps().tolist(), *(_tuples(table.vectors(part)) for part in IMU_PARTS)))


def _tuples(rows: Array) -> list[Any]:
    whole: Any = np.isfinite(rows).all(axis=1).tolist()
    return [row if complete else None for row, complete in zip(zip(*rows.T.tolist()), whole)]


def _tell_roles(files: Contents, notes: list[str]) -> None:
    """Of files whose names do not say what they were taken for."""
    names = dict.fromkeys(RADIO_KINDS[2:], "ranges") | {"params": "settings"}
    roles = [
        f"{names.get(kind, kind)} from {', '.join(file.name for file in paths[:8])}"
        for kind, paths in files.items()
        if paths and (kind == "params" or paths[0].stem.lower() != kind)
    ]
    notes[:0] = ["read " + "; ".join(roles)] if roles else []
