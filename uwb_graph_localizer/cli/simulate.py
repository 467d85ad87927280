"""uwb_localizer simulate."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields

from ..config.values import from_flat
from ..errors import LocalizerError
from ..files.staging import new_folder
from ..recordings.folder import write_folder
from ..recordings.simulator import Scenario, simulate
from .common import tell, user_settings


def run(options: Namespace) -> None:
    scenario = Scenario(
        **{item.name: getattr(options, item.name) for item in fields(Scenario) if item.name in options}
    )
    recording = simulate(scenario, from_flat(user_settings(options).over({})))
    if options.live:
        try:
            from ..ros.player import play_live
        except ImportError as error:
            raise LocalizerError(
                f"--live needs ROS 2, and {error.name} is missing; source its setup file"
            ) from None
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
