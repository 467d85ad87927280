"""uwb_localizer simulate."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields, replace

from ..config.files import NODE_NAME
from ..config.values import from_flat, updated
from ..errors import LocalizerError
from ..files.staging import new_folder
from ..recordings.folders.writer import write_folder
from ..recordings.recording import Recording
from ..recordings.serial_player import serve
from ..recordings.simulator import Scenario, resting_on, simulate
from ..recordings.swarm import simulate_swarm
from .common import needing_ros, tell, user_settings

_FRESH_RATE = 40.0  # ranges a second to each anchor


def run(options: Namespace) -> None:
    scenario = Scenario(
        **{item.name: getattr(options, item.name) for item in fields(Scenario) if item.name in options}
    )
    if options.vehicles:
        if not options.live:
            raise LocalizerError("--vehicles needs --live, since each vehicle's poses come from its own node")
        configs = {
            name: from_flat(user_settings(options, f"/{name.strip('/')}/{NODE_NAME}").over({}))
            for name in options.vehicles
        }
        return _publish({f"{name}/": r for name, r in simulate_swarm(scenario, configs).items()}, scenario)
    config = from_flat(user_settings(options).over({}))
    if options.serial:  # the radio takes each anchor's newest range, at its own pace
        scenario = replace(scenario, range_rate=_FRESH_RATE * max(len(config.anchors), 4), imu_rate=0)
        config = updated(config, {"radio.nearest": 0})
    recording = simulate(scenario, config, resting_on(options.at) if options.at else None)
    if options.live:
        return _publish({"": recording}, scenario)
    if options.serial:
        tell([f"a simulated {options.radio.upper()} is on {options.serial} for {scenario.duration:g} s"])
        return serve(recording, options.serial, options.radio, options.factory)
    with new_folder(options.out) as scratch:
        if options.format == "folder":
            write_folder(scratch, recording)
        else:
            from ..recordings.bags.writer import write_bag  # only bags need rosbags

            write_bag(scratch, recording, options.format)
    return tell([f"wrote {options.out}"])


def _publish(recordings: dict[str, Recording], scenario: Scenario) -> None:
    with needing_ros("--live"):
        from ..ros.player import play_live
    anchors = dict.fromkeys(name for recording in recordings.values() for name in recording.config.anchors)
    tell([f"publishing {scenario.duration:g} s among anchors {', '.join(anchors)}"])
    play_live(recordings)
