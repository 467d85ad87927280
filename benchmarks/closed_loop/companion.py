"""The vehicle's companion computer: the real node, and a radio that ranges from the true position."""

from __future__ import annotations

import math
import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path

import numpy as np
import rclpy

from uwb_graph_localizer import Range, load_config
from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.config.files import parameter_text
from uwb_graph_localizer.recordings import outgoing
from uwb_graph_localizer.ros.interfaces import fill, message_type

from .cases import ANCHORS, Case
from .sitl import NODE_URL, PLACE

_NOISE, _LARGEST_BIAS = 0.05, 0.1  # m
_PROGRAMS = Path(sys.executable).parent


class Companion:
    def __init__(self, case: Case, folder: Path) -> None:
        self._fault, self._folder = case.fault, folder
        settings = {
            "anchors": ANCHORS,
            "mavlink": {"url": NODE_URL, "origin": PLACE},
            "output.yaw_to_north": math.radians(case.room),
            "output.send_heading": not case.compass,
        }
        site = parameter_text(load_config(None, settings | case.settings), everything=False)
        (folder / "site.yaml").write_text(site)
        self._log = (folder / "node.log").open("w")
        self._random = np.random.default_rng(list(case.name.encode()))
        self._biases = dict(zip(ANCHORS, self._random.uniform(-_LARGEST_BIAS, _LARGEST_BIAS, len(ANCHORS))))
        self._turns = cycle(ANCHORS)
        self._type = message_type(outgoing.TOPICS["uwb/range"])
        self._radio = rclpy.create_node("radio").create_publisher(self._type, "uwb/range", 100)
        self.start()

    def start(self) -> None:
        self.node = self._run("localizer_node", "--ros-args", "-p", f"params_file:={self._folder}/site.yaml")

    def preflight(self, *options: str) -> subprocess.Popen[bytes]:
        return self._run("uwb_localizer", "preflight", *options)

    @property
    def log(self) -> str:
        return (self._folder / "node.log").read_text()

    def measure(self, position: Array, since_hover: float) -> None:
        name, fault = next(self._turns), self._fault
        place, error = np.array(ANCHORS[name]), self._random.normal(self._biases[name], _NOISE)
        if name in fault.anchors and fault.begin <= since_hover < fault.end:
            place += np.multiply(fault.push, min(since_hover - fault.begin, 1.0))
            error += fault.extra
        distance = math.dist(position, place) + error
        if math.isfinite(distance):
            now = time.time()
            self._radio.publish(
                fill(self._type(), outgoing.message_fields(Range(now, name, distance), now)[1])
            )

    def close(self) -> None:
        self.node.terminate()
        self.node.wait()

    def _run(self, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen([_PROGRAMS / program, *arguments], stdout=self._log, stderr=self._log)
