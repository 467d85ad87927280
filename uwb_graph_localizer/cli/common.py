"""What the commands share: settings, recordings and messages to the user."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..config.files import NODE_NAME, located, parameter_text, read_parameters, without_ros_settings
from ..config.points import read_points
from ..config.schema import SETTINGS
from ..config.values import flatten
from ..errors import LocalizerError, quoted
from ..files.staging import write_text
from ..files.yaml_tree import parse_yaml
from ..recordings.folders.contents import KINDS
from ..recordings.reading import read_recording
from ..recordings.recording import Recording, UserSettings
from ..site.result import SiteResult


def user_settings(options: Namespace, node: str = "/" + NODE_NAME) -> UserSettings:
    settings, warnings = UserSettings(capture_rate=getattr(options, "capture_rate", 0.0)), list[str]()
    for choices in getattr(options, "columns", ()):
        _choose_columns(choices, settings.columns)
    if options.params:
        settings.from_file = without_ros_settings(read_parameters(located(options.params), node, warnings))
    if table := getattr(options, "anchors", None):
        others = {
            name: value for name, value in settings.from_file.items() if not name.startswith("anchors.")
        }
        settings.from_file = others | read_points(table, "anchors", warnings, settings.columns.get("anchors"))
    named = options.params, table, getattr(options, "truth", None)
    settings.given = {Path(name).resolve() for name in named if name}
    tell([], warnings)
    for assignment in options.set:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise LocalizerError(f"--set needs NAME=VALUE, not {quoted(assignment)}")
        is_text = name.strip() in SETTINGS and isinstance(SETTINGS[name.strip()].default, str)
        settings.overrides |= flatten({name: text if is_text else parse_yaml(text, f"--set {name}") or ""})
    return settings


def _choose_columns(text: str, columns: dict[str, dict[str, str]]) -> None:
    kind, _, first = text.partition("=")[0].rpartition(":")
    pairs = [part.partition("=") for part in text[len(kind) + bool(kind) :].split(",")]
    if (kind or "ranges") not in KINDS or not first or not all(column for _, _, column in pairs):
        raise LocalizerError(f"--columns needs [{'|'.join(KINDS)}:]NAME=COLUMN,..., not {quoted(text)}")
    columns.setdefault(kind or "ranges", {}).update(
        {name.strip(): column.strip() for name, _, column in pairs}
    )


def open_recording(options: Namespace, settings: UserSettings | None = None) -> Recording:
    recording = read_recording(
        options.recording, settings or user_settings(options), options.truth, tuple(options.msg)
    )
    return (
        recording.between(options.start, options.end)
        if options.start or options.end < math.inf
        else recording
    )


@contextmanager
def needing_ros(purpose: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise LocalizerError(
            f"{purpose} needs ROS 2, and {error.name} is missing; source its setup file"
        ) from None


def tell(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        print(printable(line))
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def printable(text: str) -> str:
    """Ids and names may hold control characters, or ones that the terminal's encoding lacks."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return text.encode(sys.stdout.encoding or "ascii", "backslashreplace").decode(
        sys.stdout.encoding or "ascii"
    )


def deliver_site(result: SiteResult, verb: str, path: Path, notes: Iterable[str]) -> None:
    title = f"{verb} from {result.method}. Uncertainties are one sigma."
    heading = "\n".join(
        map(printable, [title, *result.notes, *(f"Warning: {text}" for text in result.warnings)])
    )
    write_text(path, parameter_text(result.config, everything=False, heading=heading, notes=result.anchors))
    values = [f"  {name}: {words}" for name, words in result.anchors.items()]
    tell([*notes, title, *values, *result.notes, f"wrote {path}"], result.warnings)
