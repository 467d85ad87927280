"""ROS parameter files, read and written without ROS."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import LocalizerError, quoted
from ..files.text import read_start
from ..files.yaml_tree import read_yaml
from .points import TABLE_SUFFIXES, read_points
from .schema import Config, walk
from .values import Flat, flatten, from_flat, points_of

NODE_NAME = "uwb_localizer"
_MARKER = "ros__parameters"


def load_config(
    path: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Config:
    """The defaults, then the parameter file, then `overrides` (nested or with dotted names)."""
    from_file = without_ros_settings(read_parameters(Path(path))) if path is not None else {}
    return from_flat(from_file | flatten(overrides or {}))


def located(path: Path) -> Path:
    """The file, or else the shipped one of that name: in a checkout, a colcon install or a pip install."""
    here = Path(__file__).resolve()
    folders = [
        here.parents[2] / "config",
        *(above / "share" / here.parents[1].name / "config" for above in here.parents),
    ]
    shipped = (folder / path for folder in folders if len(path.parts) == 1 and (folder / path).is_file())
    return path if path.exists() else next(shipped, path)


def without_ros_settings(flat: Flat) -> Flat:
    """Drops what every ROS node takes, and the parameter that names the file itself."""
    foreign = ("use_sim_time", "qos_overrides", "start_type_description_service", "params_file")
    return {name: value for name, value in flat.items() if name.partition(".")[0] not in foreign}


def read_parameters(path: Path, node: str = "/" + NODE_NAME, warnings: list[str] | None = None) -> Flat:
    """The sections that apply to `node`. A file for one node only applies under any name."""
    warnings = [] if warnings is None else warnings
    if path.suffix.lower() in TABLE_SUFFIXES and path.is_file() and "anchors:" not in read_start(path):
        return read_points(path, "anchors", warnings)
    tree = read_yaml(path) or {}
    try:
        if not isinstance(tree, dict):
            raise LocalizerError(f"expected settings, not {quoted(tree)}")
        sections = dict(_sections(tree, "")) or {"/**": tree}
        named = [name for name in sections if name != "/**"]
        chosen = [name for name in named if _matches(name, node)]
        chosen = chosen or [name for name in named if name.endswith("/" + NODE_NAME)]
        if not chosen and "/**" not in sections:
            chosen = named
        if len(chosen) > 1 and not _matches(chosen[0], node):
            raise LocalizerError(f"has sections for {', '.join(named)}, and none for {node} or /**")
        for name in named if not chosen else ():
            remedy = f"move its settings under /** or {node}"
            warnings.append(
                f"{path.name}: the section {quoted(name[1:])} does not apply to this node; {remedy}"
            )
        flat = flatten(sections.get("/**", {}))
        for name in chosen:
            flat |= flatten(sections[name])
        return flat
    except LocalizerError as error:
        raise LocalizerError(f"{path}: {error}") from None


def _sections(tree: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in tree.items():
        if key.lower() == _MARKER:
            if stray := [other for other in tree if other != key]:
                raise LocalizerError(f"{quoted(stray[0])} must be indented under {_MARKER}")
            if value and not isinstance(value, dict):
                raise LocalizerError(f"{_MARKER} must hold settings, not {quoted(value)}")
            yield name or "/**", value or {}
        elif isinstance(value, dict):
            yield from _sections(value, f"{name}/{key.strip('/')}")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def parameter_text(
    config: Config,
    *,
    everything: bool,
    heading: str = "",
    notes: Mapping[str, str] | None = None,
    unplaced: Sequence[str] = (),
) -> str:
    """For ROS's parser and ours. `notes` are comments on anchors; `unplaced` ones are left to fill in."""
    lines = [f"# {line}" for line in heading.splitlines()] + ["/**:", f"  {_MARKER}:"]
    section = ""
    for name, setting, value in walk(config):
        # ROS cannot load an empty list.
        if value != () and (everything or value != setting.default or name == "format_version"):
            group, _, key = name.rpartition(".")
            if group != section:
                lines.append(f"    {group}:")
                section = group
            lines.append(f"{'  ' * (3 if group else 2)}{key}: {_scalar(value)}")
    for group, points in points_of(config).items():
        blanks = [f"      # {_scalar(name)}: {{x: , y: , z: }}" for name in unplaced if group == "anchors"]
        lines += [f"    {group}:"] if points or blanks else []
        for name, keys in points.items():
            pairs = ", ".join(f"{key}: {_scalar(v)}" for key, v in keys.items() if v or key != "sigma")
            note = f"  # {notes[name]}" if notes and name in notes and group == "anchors" else ""
            lines.append(f"      {_scalar(name)}: {{{pairs}}}{note}")
        lines += blanks
    return "\n".join(lines) + "\n"


def _scalar(value: Any) -> str:
    if isinstance(value, str):
        escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
        return '"' + "".join(escaped) + '"'
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_scalar, value)) + "]"
    return json.dumps(value)
