"""uwb_localizer convert."""

from __future__ import annotations

from argparse import Namespace

from ..files.staging import new_folder
from ..recordings.bags.writer import write_bag
from .common import open_recording, tell


def run(options: Namespace) -> None:
    with new_folder(options.out) as scratch:
        recording = open_recording(options)
        write_bag(scratch, recording, options.format, "humble" if options.humble else "jazzy")
    tell([*recording.notes, f"wrote {options.out}, with its settings in {options.out / 'params.yaml'}"])
