"""uwb_localizer survey."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path

from ..arrays import Vector
from ..errors import LocalizerError, quoted
from ..files.table import read_table
from ..measurements import Measurement, Range
from ..recordings.folders.contents import header_of, is_tabular
from ..recordings.recording import Recording, UserSettings
from ..site.survey import survey
from .common import deliver_site, open_recording, user_settings


def run(options: Namespace) -> None:
    pins, settings = dict(map(_pin, options.pin)), user_settings(options)
    if options.recording.is_file() and is_tabular(options.recording) and _has_distances(options.recording):
        recording = _distance_table(options.recording, settings)
    else:
        recording = open_recording(options, settings)
    if options.truth != "none" and recording.truth is None:
        raise LocalizerError("the recording has no known poses; name them with --truth FILE or TOPIC")
    deliver_site(
        survey(recording, pins, options.mirror, options.higher or ()),
        "Surveyed",
        options.out,
        recording.notes,
    )


def _has_distances(path: Path) -> bool:
    return header_of(path, ["from", "to"]) is not None


def _distance_table(path: Path, settings: UserSettings) -> Recording:
    table = read_table(path, ["from", "to", "range"])
    rows = zip(table.texts("to"), table.numbers("range", required=True).tolist(), table.texts("from"))
    distances: list[Measurement] = [Range(0.0, *row) for row in rows]
    return Recording(settings.config_without_points({}), distances, notes=table.notes)


def _pin(text: str) -> tuple[str, Vector]:
    name, _, values = text.rpartition("=")
    try:
        x, y, z = (float(part) if part.strip() else math.nan for part in values.split(","))
        if not name or any(abs(part) > 1e8 for part in (x, y, z)):
            raise ValueError(text)
    except ValueError:
        raise LocalizerError(
            f"--pin needs ID=X,Y,Z, with unknown parts left empty, not {quoted(text)}"
        ) from None
    return name, (x, y, z)
