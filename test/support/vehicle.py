"""The MAVLink link, joined to a scripted autopilot."""

import time

import numpy as np
import pytest

from uwb_graph_localizer import Estimate, load_config
from uwb_graph_localizer.finding import Finding, Level
from uwb_graph_localizer.links.mavlink.link import Link

from .autopilot import until

POSE = Estimate(1000.5, np.array([1.0, 2.0, 3.0]), np.diag([0.01, 0.04, 1.0]), resets=258)
BOTH = pytest.mark.parametrize("px4", [False, True], ids=["ardupilot", "px4"])


class Vehicle:
    def __init__(self, autopilot, settings, sim_time):
        self.autopilot, self.delivered = autopilot, []
        settings = {"mavlink.url": autopilot.wire.url, "mavlink.origin": [47, 8, 400]} | settings
        self.link = Link(load_config(None, settings), time.time, self.delivered.append, lambda: sim_time)

    def sending_until(self, condition, pose=POSE):
        return until(lambda: self.link.send(pose) or condition())

    def says(self, name, text, pose=POSE):
        self.sending_until(lambda: text in self.link.findings.get(name, Finding(Level.OK, "")).text, pose)
        return self.link.findings[name]

    def new_pose(self):
        count = len(self.autopilot.poses)
        return self.sending_until(lambda: self.autopilot.poses[count + 3 :])[-1]
