"""uwb_localizer calibrate."""

from __future__ import annotations

from argparse import Namespace

from ..site.calibration import calibrate
from .common import deliver_site, open_recording


def run(options: Namespace) -> None:
    recording = open_recording(options)
    deliver_site(
        calibrate(recording, [tuple(spot) for spot in options.at], options.scale),
        "Calibrated",
        options.out,
        recording.notes,
    )
