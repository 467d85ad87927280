"""Flies the simulators that $ARDUCOPTER and $PX4 name, each flight in a network namespace of its own."""

from __future__ import annotations

import os
import pickle
import shutil
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue

from uwb_graph_localizer.ros.isolation import keep_dds_local

from ..output import table
from ..real import ROOT, available
from .case import ARDUPILOT, PX4, Case, Outcome
from .cases import CASES
from .mistakes import mistakes
from .plot import plot
from .verdict import Flight

# Brings loopback up without `ip`, which slim systems lack, and flies.
_INSIDE = (
    "import fcntl, runpy, socket, struct; "
    "fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 0x41)); "
    "runpy.run_module('benchmarks.closed_loop.flight', run_name='__main__')"
)
_UNSHARE = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-r", "-n"]
_VARIABLES = {ARDUPILOT: "ARDUCOPTER", PX4: "PX4"}


def fly_all(cases: list[Case], binaries: dict[str, Path], options: Namespace) -> list[Flight]:
    slots: SimpleQueue[int] = SimpleQueue()
    for slot in range(options.jobs):
        slots.put(slot)

    def fly(case: Case) -> Flight:
        folder, slot = options.out.resolve() / case.label, slots.get()
        shutil.rmtree(folder, ignore_errors=True)  # the autopilots keep their parameters there
        folder.mkdir(parents=True)
        # Namespaces share memory, through which DDS would join the flights.
        environment = os.environ | {"ROS_DOMAIN_ID": str(20 + slot), "ROS_LOG_DIR": str(folder)}
        job = pickle.dumps((case, str(binaries[case.autopilot]), folder, options.speed, slot))
        try:
            command = [*_UNSHARE, sys.executable, "-c", _INSIDE]
            subprocess.run(
                command, input=job, stdout=subprocess.DEVNULL, cwd=ROOT, env=environment, check=True
            )
        finally:
            slots.put(slot)
        flight = Flight(case, folder / "flight.json")
        print(f"{case.label}: {flight.result}", file=sys.stderr)
        return flight

    with ThreadPoolExecutor(options.jobs) as pool:
        flights = list(pool.map(fly, cases))
    references = {f.case.autopilot: f for f in flights if f.case.outcome is Outcome.REFERENCE}
    for flight in flights:
        flight.reference = references.get(flight.case.autopilot)
    return flights


def choose(options: Namespace, autopilots: list[str]) -> list[Case]:
    cases = mistakes(options.seed) if options.mistakes else [replace(c, seed=options.seed) for c in CASES]
    cases = [case for case in cases if case.autopilot in autopilots]
    patterns = options.cases or ["*"]
    chosen = [
        case for case in cases if any(fnmatch(case.name, p) or fnmatch(case.label, p) for p in patterns)
    ]
    compared = {case.autopilot for case in chosen if case.outcome is Outcome.FLIES}
    chosen = [c for c in cases if c in chosen or (c.outcome is Outcome.REFERENCE and c.autopilot in compared)]
    return [case for case in chosen if not case.radio.errors_of or available(case.radio.errors_of)]


def parse_options() -> Namespace:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", help="names or patterns, such as manual or 'px4-loss-*'; all by default"
    )
    parser.add_argument("--mistakes", action="store_true", help="fly the campaign of mistakes instead")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "closed_loop")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--speed", type=float, default=2.0, help="times real time; at 1 the wall clock is used"
    )
    parser.add_argument(
        "--jobs", type=int, default=2, help="flights at one time; each needs a core at speed 2"
    )
    return parser.parse_args()


def main() -> int | str:
    options = parse_options()
    binaries = {
        name: Path(os.environ[key]).resolve() for name, key in _VARIABLES.items() if os.environ.get(key)
    }
    if not binaries or not all(path.is_file() and os.access(path, os.X_OK) for path in binaries.values()):
        return (
            "error: set ARDUCOPTER to ArduPilot's build/sitl/bin/arducopter, "
            "or PX4 to PX4's build/px4_sitl_default/bin/px4, or both"
        )
    if not find_spec("rclpy"):
        return "error: this needs ROS 2; source it, or use .venv/bin/python after `make demo`"
    if subprocess.run([*_UNSHARE, "true"]).returncode:
        return "error: this needs `unshare -n`, to keep the simulator off the network; run it as root"
    if not (cases := choose(options, list(binaries))):
        return f"error: no case matches {' '.join(options.cases)}"
    keep_dds_local()
    flights = fly_all(cases, binaries, options)
    header = ["flight", "hover", "square", "height", "drift", "nearest wall", "top", "result", "missed"]
    rows = [
        [f.case.label, f.hover, f.square, f.height_error, f.drift, f.clearance, f.top, f.result, f.miss]
        for f in flights
    ]
    table("True errors and distances, m", header, rows, digits=2)
    plot(flights, options.out / "flights.png")
    print(f"\nwrote {options.out / 'flights.png'}")
    return int(any(flight.miss for flight in flights))


sys.exit(main())
