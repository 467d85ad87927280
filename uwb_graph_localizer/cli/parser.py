"""Every command and option."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..recordings.simulated_radios import RADIOS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return float(text)

    return number


_COORDINATE = _between(-1e8, 1e8)


def seconds_or_auto(text: str) -> float | str:
    return text if text == "auto" else _between(-1e11, 1e11)(text)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="uwb_localizer",
        description="UWB localization tools. Only preflight and simulate --live need ROS.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, description: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=description, description=description, allow_abbrev=False)

    listen = command("listen", "Show what a serial radio hears, and record it. Ctrl-C ends it.")
    listen.add_argument("port", metavar="PORT", help="such as /dev/ttyACM0, or a pyserial URL")
    listen.add_argument("--out", type=Path, metavar="DIR", help="the new recording, with a first site file")
    listen.add_argument("--seconds", type=_between(0.1, 1e6), default=math.inf, help="stop after this long")
    listen.add_argument("--params", type=Path, metavar="FILE", help="parameter file")
    _add_overrides(listen)
    _add_spots(listen, "guide a calibration from one such spot to the next, and end after the last")

    replay = command("replay", "Run the localizer on a recording, and report how it did.")
    _add_recording(replay, "DIR", "folder for the results")
    replay.add_argument("--no-html", action="store_true", help="skip the plots")
    replay.add_argument(
        "--shift-truth",
        type=seconds_or_auto,
        default=0.0,
        metavar="SECONDS|auto",
        help="how late the truth is",
    )
    replay.add_argument("--align", action="store_true", help="align the truth rigidly before scoring")
    replay.add_argument("--refine", action="store_true", help="also solve the whole flight at once")
    replay.add_argument("--stability", action="store_true", help="estimate the paper's alpha and error bound")

    convert = command("convert", "Write a recording as a ROS 2 bag of standard messages.")
    _add_recording(convert, "DIR", "the new bag")
    convert.add_argument("--format", choices=["sqlite3", "mcap"], default="sqlite3")
    convert.add_argument("--humble", action="store_true", help="use Humble's layout of sensor_msgs/Range")

    calibrate = command(
        "calibrate", "Find the ranges' offsets and pattern, and the IMU's mounting and delay."
    )
    _add_recording(calibrate, "FILE", "parameter file to write")
    _add_spots(calibrate, "where the antenna rests; once for each spot")
    calibrate.add_argument("--scale", action="store_true", help="find a common scale too")

    survey = command("survey", "Find the anchors' positions. RECORDING may be a CSV file of from, to, range.")
    _add_recording(survey, "FILE", "parameter file to write", truth="none")
    survey.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="ID=X,Y,Z",
        help="known coordinates; 101=,,2.5 pins a height",
    )
    survey.add_argument("--mirror", action="store_true", help="give the other mirror image")
    survey.add_argument(
        "--higher",
        nargs=2,
        metavar="ID",
        help="the first is mounted well above the second: that tells which way is up",
    )

    check = command("check", "Validate a parameter file, and tell the error to expect.")
    check.add_argument("params", type=Path, metavar="FILE", help="parameter file, or a shipped one's name")
    _add_overrides(check)
    check.add_argument("--out", type=Path, metavar="PNG", help="draw the map into this file")
    check.add_argument("--tdoa", action="store_true", help="for time differences, not ranges")
    check.add_argument(
        "--volume",
        type=_COORDINATE,
        nargs=6,
        metavar=("X0", "X1", "Y0", "Y1", "Z0", "Z1"),
        help="default: the anchors' box",
    )

    check.add_argument(
        "--room",
        action="append",
        default=[],
        metavar="ID,ID,...",
        help="the anchors that are heard in one room or on one floor; once for each",
    )

    plan = command("plan", "Propose where to put the anchors in a room, or where one more helps most.")
    shape = plan.add_mutually_exclusive_group()
    shape.add_argument("--size", type=_between(1, 500), nargs=2, metavar=("X", "Y"), help="of a box, m")
    shape.add_argument("--outline", nargs="+", metavar="X,Y", help="the floor's corners in turn, m")
    plan.add_argument(
        "--height", type=_between(1, 100), required=True, help="of the ceiling, or the highest mount, m"
    )
    plan.add_argument("--count", type=int, required=True, help="of anchors, in all")
    plan.add_argument("--params", type=Path, metavar="FILE", help="a site whose anchors stay where they are")
    plan.add_argument("--out", type=Path, metavar="FILE", help="parameter file to write")
    _add_overrides(plan)

    configure = command("configure", "Write the autopilot's parameters for a site, for a ground station.")
    configure.add_argument("params", type=Path, metavar="FILE", help="the site's parameter file")
    configure.add_argument("--autopilot", choices=["ardupilot", "px4"], required=True)
    configure.add_argument("--out", type=Path, metavar="FILE", required=True, help="the file to write")
    configure.add_argument("--our-height", action="store_true", help="in place of the barometer's")
    configure.add_argument("--flow", action="store_true", help="the autopilot has an optical flow sensor")
    _add_overrides(configure)

    preflight = command(
        "preflight", "Ask the running node whether all is ready to fly. Take the propellers off."
    )
    preflight.add_argument(
        "--namespace", default="", help="the node's (default: the only node that is heard)"
    )
    preflight.add_argument(
        "--nose-along-y",
        action="store_true",
        help="the nose points along the anchors' +y: check yaw_to_north or imu.start_heading by that",
    )
    preflight.add_argument(
        "--wait", type=_between(1, 600), default=10.0, metavar="SECONDS", help="for all to pass (default: 10)"
    )

    _add_simulation(
        command("simulate", "Fly a simulated quadcopter, into a recording, over ROS or on a port.")
    )
    return parser


def _add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change one setting")


def _add_spots(parser: argparse.ArgumentParser, description: str) -> None:
    parser.add_argument(
        "--at",
        type=_COORDINATE,
        nargs=3,
        action="append",
        default=[],
        metavar=("X", "Y", "Z"),
        help=description,
    )


def _add_recording(parser: argparse.ArgumentParser, kind: str, out: str, truth: str = "auto") -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a bag, a table, a folder of tables, or a serial capture",
    )
    parser.add_argument("--out", type=Path, required=True, metavar=kind, help=out)
    parser.add_argument(
        "--params", type=Path, metavar="FILE", help="parameter file; its anchors replace the recording's"
    )
    _add_overrides(parser)
    parser.add_argument("--anchors", type=Path, metavar="FILE", help="a table of id, x, y, z")
    parser.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="[KIND:]NAME=COLUMN,...",
        help="by heading or number, as in t=1:ms,anchor_id=node,range=3:cm; @ID is one anchor's column",
    )
    parser.add_argument(
        "--capture-rate",
        type=_between(0.5, 2000),
        default=0.0,
        metavar="HZ",
        help="of a capture without times",
    )
    parser.add_argument(
        "--truth", default=truth, metavar="FILE|TOPIC", help=f"also auto or none (default: {truth})"
    )
    parser.add_argument(
        "--msg",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help=".msg file or folder, for old bags",
    )
    parser.add_argument(
        "--start",
        type=_between(0, 1e9),
        default=0.0,
        metavar="SECONDS",
        help="skip to this time after the first range",
    )
    parser.add_argument(
        "--end",
        type=_between(0, 1e9),
        default=math.inf,
        metavar="SECONDS",
        help="stop at this time after the first range",
    )


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--out", type=Path, metavar="DIR", help="the new recording")
    target.add_argument("--live", action="store_true", help="publish in real time")
    target.add_argument("--serial", type=Path, metavar="LINK", help="be a radio on a port with this new name")
    parser.add_argument(
        "--radio", choices=RADIOS, default="dwm1001", help="that --serial is (default: dwm1001)"
    )
    parser.add_argument("--factory", action="store_true", help="with the settings that it ships with")
    parser.add_argument("--format", choices=["folder", "sqlite3", "mcap"], default="folder")
    parser.add_argument(
        "--params", type=Path, metavar="FILE", help="the site (default: the paper's indoor one)"
    )
    _add_overrides(parser)
    parser.add_argument("--shape", choices=["circle", "rectangle", "3d", "hover"], default=argparse.SUPPRESS)
    for name, kind, description in (
        ("duration", _between(1, 7200), "s"),
        ("speed", _between(0, 20), "m/s"),
        ("range-rate", _between(0.5, 2000), "ranges per second"),
        ("imu-rate", _between(0, 1000), "Hz; 0 for no IMU"),
        ("imu-noise", _between(0, 100), "times 0.05 m/s^2 and 0.003 rad/s"),
        ("imu-bias", _between(0, 100), "times a sigma of 0.1 m/s^2 and 0.005 rad/s"),
        ("vibration", _between(0, 100), "of the propellers, m/s^2"),
        ("noise", _between(0, 10), "sigma of a range, m"),
        ("bias", _between(-10, 10), "common to all anchors, m"),
        ("anchor-bias", _between(0, 10), "sigma of each anchor's own bias, m"),
        ("outliers", _between(0, 1), "share of ranges that read 0.5 to 3 m long"),
        ("dropouts", _between(0, 0.99), "share of ranges lost"),
        ("seed", _seed, "of the noise"),
    ):
        parser.add_argument(f"--{name}", type=kind, default=argparse.SUPPRESS, help=description)
    parser.add_argument("--raw-imu", action="store_false", dest="imu_orientation", help="with no orientation")
    parser.add_argument("--height-sensor", action="store_true", help="add a downward rangefinder")
    _add_spots(parser, "rest on each such spot in turn, in place of a shape")
    parser.add_argument("--tdoa", action="store_true", help="time differences, in place of ranges")
    parser.add_argument(
        "--vehicles", nargs="+", metavar="NAMESPACE", help="with --live: vehicles that range to each other"
    )
    parser.add_argument("--barometer", action="store_true", help="add a barometer")
    parser.add_argument("--flow", action="store_true", help="add optical flow")
    parser.add_argument("--odometry", action="store_true", help="add drifting odometry")


def _seed(text: str) -> int:
    return int(_between(0, 2**32)(text))
