"""uwb_localizer simulate."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields

from ..config.values import from_flat
from ..files.staging import new_folder
from ..recordings.folder import write_folder
from ..recordings.simulator import Scenario, simulate
from .common import needing_ros, tell, user_settings


def run(options: Namespace) -> None:
    scenario = Scenario(
        **{item.name: getattr(options, item.name) for item in fields(Scenario) if item.name in options}
    )
    recording = simulate(scenario, from_flat(user_settings(options).over({})))
    if options.live:
        with needing_ros("--live"):
            from ..ros.player import play_live
        tell([f"publishing {scenario.duration:g} s among anchors {', '.join(recording.config.anchors)}"])
        play_live(recording)
        return
    with new_folder(options.out) as scratch:
        if options.format == "folder":
            write_folder(scratch, recording)
        else:
            from ..recordings.bags.writer import write_bag  # only bags need rosbags

            write_bag(scratch, recording, options.format)
    tell([f"wrote {options.out}"])
