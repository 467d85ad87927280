"""Keeps the simulator, the radio and the clock going, and writes down where the vehicle truly is."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from uwb_graph_localizer.graph.lie import yaw_rotation
from uwb_graph_localizer.links.frames import swap_convention

from .case import CEILING, HALF_ROOM, START, Case
from .companion import Companion
from .radio import SimulatedRadio
from .sitl import TICK, Sitl, Truth

BODY_HEIGHT = 0.1  # m above the floor, at rest
_FIRST_STAMP = 1000.0  # s
_SILENT_SIMULATOR = 30.0  # s


class Over(Exception):
    """The flight cannot go on. The message says why."""


class World:
    def __init__(
        self, case: Case, sitl: Sitl, companion: Companion, radio: SimulatedRadio, sim_time: bool
    ) -> None:
        self.t = _FIRST_STAMP  # on the simulator's clock, carried across its reboots
        self.phase, self.hover_began = "ground", math.inf
        self.to_room = yaw_rotation(math.radians(case.room))
        self.rest = np.array([*START, BODY_HEIGHT + case.table])
        self.position = self.rest
        self.truth: Truth
        self.track: list[tuple[float, str, float, float, float, float]] = []  # last: the autopilot's own z
        self._sitl, self._companion, self._radio, self._sim_time = sitl, companion, radio, sim_time
        self._uptime = math.inf

    def wait(self, seconds: float, each: Callable[[float], None] | None = None) -> None:
        """`each` gets the time that has passed, with every other true state."""
        started, heard = self.t, time.monotonic()
        while self.t - started < seconds:
            for truth in self._sitl.poll():
                heard = time.monotonic()
                self._step(truth)
                if each and len(self.track) % 2:
                    each(self.t - started)
            if time.monotonic() - heard > _SILENT_SIMULATOR:
                raise Over("the simulator is silent")

    def until(
        self, condition: Callable[[], bool], seconds: float, each: Callable[[float], None] | None = None
    ) -> bool:
        deadline = self.t + seconds
        while not condition() and self.t < deadline:
            self.wait(0.2, each)
        return condition()

    def _step(self, truth: Truth) -> None:
        self.t += truth.uptime - self._uptime if truth.uptime >= self._uptime else TICK
        self.truth, self._uptime = truth, truth.uptime
        self.position = self.rest + self.to_room @ truth.position
        stamp, rotation = (
            self.t if self._sim_time else time.time(),
            self.to_room @ swap_convention(truth.rotation),
        )
        ranges = self._radio.measure(stamp, self.position, rotation, self.t - self.hover_began)
        self._companion.tick(stamp, ranges, self.position)
        self.track.append((self.t, self.phase, *self.position.tolist(), self._sitl.believed.item(2)))
        if len(self.track) % 5 == 0:
            self._sitl.tend_rc()
        if max(abs(self.position[:2])) > HALF_ROOM or self.position[2] > CEILING:
            raise Over("hit the ceiling" if self.position[2] > CEILING else "hit a wall")
