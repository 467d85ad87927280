"""A Session and the scripted autopilot, stepped by hand on one clock, so that times can be asserted."""

from collections import defaultdict
from contextlib import closing

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer import load_config
from uwb_graph_localizer.links.mavlink.framing import Framer
from uwb_graph_localizer.links.mavlink.session import Session

from .autopilot import Autopilot
from .vehicle import POSE

STEP = 0.05  # s


class SteppedFlight:
    def __init__(self, px4, settings=None, **parameters):
        with closing(Autopilot(px4=px4, **parameters)) as self.autopilot:
            pass  # only its script is used, not its thread or its socket
        self.now, self.session, self.lose_orders = 0.0, None, 0
        self.delivered = []
        self.when = defaultdict(list)  # each kind of message reached the autopilot
        self._config = load_config(
            None, {"mavlink.origin": [47, 8, 400], "mavlink.imu_rate": 1 / STEP} | (settings or {})
        )
        self._inbox, self._to_autopilot, self._to_session = [], Framer(), Framer()
        self.autopilot.write = lambda frame: self._inbox.extend(self._to_session.feed(frame))
        self._due = defaultdict(float)

    def write(self, frame):
        for message in self._to_autopilot.feed(frame):
            is_order = getattr(message, "command", 0) == mavlink.MAV_CMD_NAV_LAND
            self.when["order" if is_order else message.get_type()].append(self.now)
            if is_order and self.lose_orders:
                self.lose_orders -= 1
            else:
                self.autopilot.take(message)

    def run(self, seconds, pose=POSE, blind=0.0):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            self.autopilot.stream_due(self._due, self.now, 100 + self.now)
            arrived, self._inbox[:] = list(self._inbox), []
            for message in arrived:
                if self.session is None:
                    out = mavlink.MAVLink(self, 7, 191)
                    self.session = Session(self._config, message, out, self.delivered.append, self.now)
                self.session.receive(message, self.now, self.now)
            if pose:
                self.session.send(pose, blind, self.now)
            self.session.tick(self.now, self.now)
        return self

    def take_off(self):
        self.run(8)
        self.autopilot.armed = self.autopilot.airborne = True
        return self.run(2)

    def finding(self, name):
        return self.session.findings(self.now)[name]
