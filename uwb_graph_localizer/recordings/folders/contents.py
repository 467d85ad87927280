"""What each file of a folder holds, by its name or else by its header."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ...errors import LocalizerError
from ...files.formats import CONVERTED_SUFFIXES, starts_of
from ...files.header import Header, find_sheet
from ...links.radios.decoder import Decoder
from ...tracking.sources import SENSORS
from ..capture import chunks_of
from ..recording import UserSettings

COLUMNS = {  # that each kind needs, in the order in which kinds are tried
    "tdoa": ["t", "anchor_a", "anchor_b", "difference"],
    "ranges": ["t", "anchor_id", "range"],
    "moving_anchors": ["t", "id", "x", "y", "z"],
    "imu": ["t", "wx", "wy", "wz"],
    "truth": ["t", "x", "y", "z"],
    "anchors": ["id", "x", "y", "z"],
    "one anchor": ["t", "range"],
}
KINDS = (
    "ranges",
    "tdoa",
    "anchors",
    "tags",
    "moving_anchors",
    "imu",
    "truth",
    *(kind.name for kind in SENSORS),
)
RADIO_KINDS = "ranges", "tdoa", "one anchor", "wide", "capture"
TABLE_SUFFIXES = (
    *CONVERTED_SUFFIXES,
    ".csv",
    ".tsv",
    ".txt",
    ".tum",
    ".log",
    ".dat",
    ".cap",
    ".bin",
    ".raw",
    "",
)
_TRUTH_NAME = re.compile(r"truth|vicon|mocap|optitrack|qualisys|(?<![a-z])gt(?![a-z])")
_WORDS = {
    "tag": "tags",
    "height": "height",
    "altitude": "height",
    "lidar": "height",
    "odom": "odometry",
    "baro": "barometer",
    "press": "barometer",
}
_FOREIGN_SUFFIXES = ".xls", ".ods", ".mat", ".ulg", ".h5", ".npy", ".parquet", ".zip", ".gz"
_BAG_PARTS = ".db3", ".mcap", ".bag", ".bag.active", ".zstd"
_BAG_STARTS = b"#ROSBAG", b"\x89MCAP", b"SQLite", b"\x28\xb5\x2f\xfd"
_MAX_FILES = 600
Contents = dict[str, list[Path]]


def is_tabular(path: Path) -> bool:
    """As opposed to a bag."""
    if not path.is_dir():
        if not path.is_file() or path.name.lower().endswith((*_BAG_PARTS, ".yaml")):
            return False
        with path.open("rb") as stream:
            return not stream.read(16).startswith(_BAG_STARTS)
    names = [entry.name.lower() for entry in path.iterdir()]
    return "ranges.csv" in names or not any(n == "metadata.yaml" or n.endswith(_BAG_PARTS) for n in names)


def contents_of(path: Path, settings: UserSettings, notes: list[str]) -> Contents:
    """A file by itself holds the ranges, and only the site is taken from beside it."""
    columns, pattern = settings.columns, settings.config_without_points({}).radio.pattern
    found: Contents = defaultdict(list)
    files = [f for f in sorted((path if path.is_dir() else path.parent).iterdir()) if f.is_file()]
    for file in files:
        stem, suffix = file.stem.lower(), file.suffix.lower()
        if stem in KINDS and suffix in (".csv", ".tum") and not found[stem] and file != path:
            found[stem] = [file]
        elif file.name.lower() == "params.yaml":
            found["params"] = [file]
    if path.is_file():
        kind = "ranges" if "ranges" in columns else _kind_of(path, columns, pattern)
        site = {kind: found.pop(kind, []) for kind in ("anchors", "tags", "params")}
        if beside := [file.name for paths in found.values() for file in paths]:
            notes.append(f"not used: {', '.join(beside)}; name the folder to use all that is in it")
        return defaultdict(list, site | {kind if kind in RADIO_KINDS else "ranges": [path]})
    named = {kind for kind, paths in found.items() if paths}
    named |= {*RADIO_KINDS} if named & {*RADIO_KINDS} else set()
    taken, unused = {file for paths in found.values() for file in paths}, []
    taken |= {file for file in files if file.resolve() in settings.given}
    for file in [f for f in files if f not in taken and not f.name.startswith(".")][:_MAX_FILES]:
        kind = _kind_of(file, columns, pattern) if file.suffix.lower() in TABLE_SUFFIXES else ""
        if kind and kind not in named:
            found[kind].append(file)
        elif file.suffix.lower() in (*TABLE_SUFFIXES[:-1], ".yaml", ".yml", *_FOREIGN_SUFFIXES):
            unused.append(file)
    if any(found[kind] for kind in RADIO_KINDS if kind != "wide"):  # any log of many columns passes for that
        unused += found.pop("wide", [])
    for kind in [k for k, paths in found.items() if len(paths) > 1 and k not in (*RADIO_KINDS, "anchors")]:
        unused += found.pop(kind)
    tables = [file for file in unused if file.suffix.lower() in (*TABLE_SUFFIXES, *_FOREIGN_SUFFIXES)]
    if not any(found[kind] for kind in RADIO_KINDS) and tables:  # reading it says what it lacks
        found["ranges"] = [max(tables, key=lambda file: file.stat().st_size)]
        unused.remove(found["ranges"][0])
    if unused:
        names = ", ".join(file.name for file in unused[:12]) + ", ..." * (len(unused) > 12)
        notes.append(
            f"not used: {names}; give such a file with --truth or --params, or name it as in the manual"
        )
    return found


def header_of(
    file: Path, required: Sequence[str], chosen: Mapping[str, str] | None = None, optional: Sequence[str] = ()
) -> Header | None:
    with suppress(LocalizerError):
        return find_sheet(starts_of(file), file, required, optional, chosen or {})[1]
    return None


def _kind_of(file: Path, columns: Mapping[str, Mapping[str, str]], pattern: str) -> str:
    name = file.stem.lower()
    by_name = next((kind for word, kind in _WORDS.items() if word in name), "")
    for kind, required in COLUMNS.items():
        if header_of(file, required):
            if kind == "truth":  # any other path may as well be an estimate
                return "truth" if _TRUTH_NAME.search(name) else "odometry" * (by_name == "odometry")
            return by_name if (kind, by_name) in (("anchors", "tags"), ("one anchor", "height")) else kind
    if _TRUTH_NAME.search(name):
        return "truth"
    if header_of(file, ["lat", "lon", "alt", "id"]) and not header_of(file, ["t"]):
        return "anchors"
    if header_of(file, ["t", "flow_x", "flow_y"]):
        return "flow"
    if header_of(file, ["t", "pressure"]) and by_name == "barometer":
        return by_name
    if header_of(file, ["t", "qx", "qw"]) or header_of(file, ["t", "ax", "az"]):
        return "imu"
    if Decoder(pattern).feed(b"".join(islice(chunks_of(file), 16))):
        return "capture"
    if by_word := next((kind for kind in KINDS if kind in columns and kind.rstrip("s") in name), ""):
        return by_word
    header = header_of(file, ["t"])
    return "wide" if header and len(header.headings) > 3 and "ranges" not in columns else ""
