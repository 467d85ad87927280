"""One flight. __main__ runs it inside a network namespace."""

from __future__ import annotations

import json
import pickle
import sys
from contextlib import closing
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from . import manual
from .arducopter import ArduCopter
from .case import ARDUPILOT, Case, Outcome
from .companion import Companion, TrueCompanion, write_site
from .pilot import Pilot
from .px4 import Px4
from .radio import SimulatedRadio
from .world import Over, World


def fly(case: Case, binary: str, folder: Path, speed: float, slot: int) -> None:
    radio = SimulatedRadio(case.radio, [case.seed, *case.label.encode()])
    sitl = (ArduCopter if case.autopilot == ARDUPILOT else Px4)(binary, folder, case, speed, slot)
    settings = manual.site_settings(case, sitl.node_url)
    settings |= {f"tags.{name}": offset for name, offset in case.radio.tags.items()}
    for name, position in case.radio.anchors.items():
        settings |= {f"anchors.{name}.{axis}": value for axis, value in zip("xyz", position)}
        settings[f"anchors.{name}.bias"] = radio.calibration[name] if case.calibrated else 0.0
    if "recorder.folder" in settings:
        settings["recorder.folder"] = str(folder / "flights")
    site = folder / "site.yaml"
    settings |= {name: value for name, value in case.settings.items() if name == "barometer.topic"}
    write_site(site, settings)  # the autopilot is set up for the right file, whatever the node then gets
    sitl.parameters = manual.autopilot_parameters(case, site) | case.parameters
    write_site(site, {name: value for name, value in (settings | case.settings).items() if value is not None})
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    companion = (TrueCompanion if case.outcome is Outcome.REFERENCE else Companion)(site, sim_time=speed != 1)
    with closing(sitl), closing(companion):
        world = World(case, sitl, companion, radio, sim_time=speed != 1)
        pilot, ending = Pilot(case, sitl, companion, world, speed), ""
        try:
            pilot.fly()
        except Over as reason:
            ending = str(reason)
    record = {"ending": ending, "armed": pilot.armed, "texts": sitl.texts, "hover_began": world.hover_began}
    record |= {"log": companion.log, "log_in_flight": pilot.log_in_flight, "track": world.track}
    (folder / "flight.json").write_text(json.dumps(record))


if __name__ == "__main__":
    fly(*pickle.load(sys.stdin.buffer))
