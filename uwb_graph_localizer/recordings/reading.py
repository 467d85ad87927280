"""Opens any recording."""

from __future__ import annotations

from pathlib import Path

from ..errors import LocalizerError
from ..measurements import RADIO
from ..packages import BAG_PACKAGES, require
from .folders.contents import is_tabular
from .folders.reader import read_folder
from .recording import Recording, UserSettings
from .trajectory import read_tum


def read_recording(
    path: Path, settings: UserSettings | None = None, truth: str = "auto", msg_paths: tuple[Path, ...] = ()
) -> Recording:
    """`truth` is auto, none, a TUM file or a topic. `msg_paths` hold definitions that an old bag lacks."""
    settings = settings or UserSettings()
    if not path.exists():
        raise LocalizerError(f"recording {path} does not exist")
    truth_file = Path(truth) if truth not in ("auto", "none") and Path(truth).is_file() else None
    if is_tabular(path):
        if truth_file is None and truth not in ("auto", "none"):
            raise LocalizerError(f"truth file {truth} does not exist")
        recording = read_folder(path, settings, with_truth=truth == "auto")
    else:
        require("reading a bag", *BAG_PACKAGES)
        from .bags.reader import read_bag  # rosbags is slow to import, and apt does not have it

        recording = read_bag(path, settings, "none" if truth_file else truth, msg_paths)
    if truth_file:
        recording.truth = read_tum(truth_file, recording.notes, settings.columns.get("truth"))
    if (found := recording.truth) and not found.has_height:
        found.positions[:, 2] = recording.config.fixed_height
        if recording.config.dimensions == 3:
            recording.truth, recording.plane_truth = None, found
            recording.notes.append("the truth has no z, so only replay uses it, and only in the plane")
    if not any(isinstance(measurement, RADIO) for measurement in recording.measurements):
        raise LocalizerError(f"{path} holds no ranges" + "".join(f"; {note}" for note in recording.notes))
    return recording
