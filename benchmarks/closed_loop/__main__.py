"""Flies each case in real time, in a network namespace of its own: the simulator sends multicast."""

from __future__ import annotations

import os
import subprocess
import sys
from argparse import ArgumentParser
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from uwb_graph_localizer.ros.isolation import keep_dds_local

from ..output import table
from ..real import ROOT
from .cases import CASES, Case
from .verdict import Flight, plot

# Brings loopback up without `ip`, which slim systems lack, and becomes the pilot.
_INSIDE = (
    "import fcntl, runpy, socket, struct; "
    "fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 0x41)); "
    "runpy.run_module('benchmarks.closed_loop.pilot', run_name='__main__')"
)
_UNSHARE = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-r", "-n"]


def fly(binary: Path, case: Case, out: Path) -> Flight:
    folder = out / case.name
    folder.mkdir(parents=True, exist_ok=True)
    # Namespaces share memory, through which DDS would join the flights.
    environment = os.environ | {"ROS_DOMAIN_ID": str(20 + CASES.index(case)), "ROS_LOG_DIR": str(folder)}
    command = [*_UNSHARE, sys.executable, "-c", _INSIDE, str(binary), case.name, str(folder)]
    subprocess.run(command, cwd=ROOT, env=environment, check=True)
    flight = Flight(case, folder / "flight.json")
    print(f"{case.name}: {flight.miss or case.outcome.value}", file=sys.stderr)
    return flight


def main() -> int | str:
    parser, names = ArgumentParser(description=__doc__), [case.name for case in CASES]
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(names)}; all by default")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "closed_loop")
    parser.add_argument("--jobs", type=int, default=2, help="flights at one time; each needs half a core")
    options = parser.parse_args()
    binary = Path(os.environ.get("ARDUCOPTER", "")).resolve()
    if unknown := set(options.cases) - set(names):
        return f"error: no case is named {min(unknown)}"
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        return (
            "error: set ARDUCOPTER to ArduCopter's SITL binary, build/sitl/bin/arducopter in ArduPilot's tree"
        )
    if not find_spec("rclpy"):
        return "error: this needs ROS 2; source it, or use .venv/bin/python after `make demo`"
    if subprocess.run([*_UNSHARE, "true"]).returncode:
        return "error: this needs `unshare -n`, to keep the simulator off the network; run it as root"
    keep_dds_local()
    chosen, out = [case for case in CASES if case.name in (options.cases or names)], options.out.resolve()
    with ThreadPoolExecutor(options.jobs) as pool:
        flights = list(pool.map(lambda case: fly(binary, case, out), chosen))
    rows = [[f.case.name, f.hover, f.square, f.clearance, f.miss or f.case.outcome.value] for f in flights]
    table("True horizontal error, m rms", ["case", "hover", "square", "nearest wall, m", "result"], rows)
    plot(flights, out / "flights.png")
    print(f"\nwrote {out / 'flights.png'}")
    return int(any(flight.miss for flight in flights))


sys.exit(main())
