"""The vehicle's companion computer: the real node and preflight, or the true position in their place."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

import numpy as np
import rclpy
import yaml
from rosgraph_msgs.msg import Clock

from uwb_graph_localizer import Estimate, Range, load_config
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.links.mavlink.link import Link
from uwb_graph_localizer.messages.stamps import nanoseconds
from uwb_graph_localizer.recordings import outgoing
from uwb_graph_localizer.ros.interfaces import fill, message_type

_PROGRAMS = Path(sys.executable).parent
_CLOCK_LEAD = 0.04  # s; about what the clock loses on its way, which the autopilot's own messages do not
_TRUE_VARIANCE = 0.02**2  # m^2


def write_site(file: Path, settings: dict[str, object]) -> None:
    """Unchecked, since it may hold a mistake for the node to refuse."""
    plain = {name: list(value) if isinstance(value, tuple) else value for name, value in settings.items()}
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": plain}}))


class Companion:
    def __init__(self, site: Path, sim_time: bool) -> None:
        self._site, self._sim_time = site, sim_time
        self._log_file = site.with_name("node.log")
        self._type, node = message_type(outgoing.TOPICS["uwb/range"]), rclpy.create_node("radio")
        self._radio = node.create_publisher(self._type, "uwb/range", 100)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._node: subprocess.Popen[bytes] | None = None
        self._started: list[subprocess.Popen[bytes]] = []

    def start(self) -> None:
        options = ["-p", f"params_file:={self._site}", "-p", f"use_sim_time:={str(self._sim_time).lower()}"]
        self._node = self._run("localizer_node", "--ros-args", *options)

    def stop(self) -> None:
        if self._node:
            self._node.terminate()
        self._node = None

    @property
    def has_failed(self) -> bool:
        return bool(self._node and self._node.poll())

    @property
    def log(self) -> str:
        return self._log_file.read_text() if self._log_file.exists() else ""

    def preflight(self, *options: str) -> subprocess.Popen[bytes]:
        return self._run("uwb_localizer", "preflight", *options)

    def tick(self, t: float, ranges: list[Range], position: Array) -> None:
        if self._sim_time:
            clock = Clock()
            clock.clock.sec, clock.clock.nanosec = divmod(nanoseconds(t + _CLOCK_LEAD), 10**9)
            self._clock.publish(clock)
        for measured in ranges:
            self._radio.publish(fill(self._type(), outgoing.message_fields(measured, measured.t)[1]))

    def close(self) -> None:
        for process in self._started:
            process.terminate()
            process.wait()

    def _run(self, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        with self._log_file.open("a") as log:
            self._started.append(subprocess.Popen([_PROGRAMS / program, *arguments], stdout=log, stderr=log))
        return self._started[-1]


class TrueCompanion(Companion):
    """The same link, with no estimator before it."""

    _t = 0.0
    _link: Link | None = None

    def start(self) -> None:
        self._link = Link(load_config(self._site), lambda: self._t, lambda _: None, lambda: self._sim_time)

    def tick(self, t: float, ranges: list[Range], position: Array) -> None:
        self._t = t
        if self._link:
            self._link.send(Estimate(t, position, _TRUE_VARIANCE * np.eye(3)))

    def close(self) -> None:
        if self._link:
            self._link.close()
