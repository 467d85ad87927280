"""What a builder does: start, check, take off, hover, fly a square, land."""

from __future__ import annotations

import math
import time
from functools import partial
from itertools import pairwise

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer.arrays import Array

from .arducopter import ArduCopter
from .case import HEIGHT, HOVER_TIME, SIDE_TIME, SQUARE, START, Case, Outcome
from .companion import Companion
from .sitl import Sitl
from .world import Over, World

_CARRY_TIME, _CLIMB_TIME = 14.0, 4.0  # s
_START_TIME, _CHECK_TIME, _ARMING_TIME = 50.0, 30.0, 60.0  # s of patience
_STILL = np.zeros(3)


class Pilot:
    def __init__(self, case: Case, sitl: Sitl, companion: Companion, world: World, speed: float) -> None:
        self.armed = False
        self.log_in_flight = ""
        self._case, self._sitl, self._companion, self._world, self._speed = (
            case,
            sitl,
            companion,
            world,
            speed,
        )
        self._shift = _STILL  # of the autopilot's frame from the room's, as the pilot allows for it

    def fly(self) -> None:
        self._start()
        if self._case.before:
            getattr(self, self._case.before)()
        if self._case.check != "none":
            self._check()
        self._arm()
        said = len(self._companion.log)
        try:
            self._take_off()
            self._fly_square()
            self._land()
        finally:
            self.log_in_flight = (self.log_in_flight or self._companion.log)[said:]

    def restart_node(self) -> None:
        self._companion.stop()
        self._world.wait(5)
        self._companion.start()
        self._await_start()

    def reboot_autopilot(self) -> None:
        self._sitl.close()
        time.sleep(1)
        self._sitl.start()
        self._world.wait(5)
        self._await_start()

    def lose_rc(self) -> None:
        self._sitl.has_rc = False

    def _start(self) -> None:
        if self._case.node_starts < 0:
            self._companion.start()
            time.sleep(-self._case.node_starts)
        self._sitl.start()
        if self._case.node_starts >= 0:
            self._world.wait(self._case.node_starts)
            self._companion.start()
        self._await_start()

    def _await_start(self) -> None:
        """Until the log shows that the autopilot fuses, or that a carry is needed; or for long enough."""
        companion, said = self._companion, len(self._companion.log)
        needs_carry = not self._case.compass and self._case.check == "carry"
        sign = "origin is set" if needs_carry else "fusion: fusing"
        patience = 0.0 if self._case.outcome is Outcome.REFERENCE else _START_TIME
        self._world.until(lambda: sign in companion.log[said:] or companion.has_failed, patience)
        if companion.has_failed:
            raise Over("the node refused to start")

    def _check(self) -> None:
        options = [
            "--wait",
            f"{_CHECK_TIME / self._speed:g}",
            *["--nose-along-y"] * (self._case.check == "nose"),
        ]
        if self._case.check == "carry":
            self._carry()
        check = self._companion.preflight(*options)
        if not self._world.until(lambda: check.poll() is not None, 10 * _CHECK_TIME):
            raise Over("preflight hung")
        if check.returncode:
            raise Over("preflight failed")

    def _carry(self) -> None:
        """A hand lifts the vehicle, moves it to and fro in two directions, and puts it back."""
        sitl, world = self._sitl, self._world
        assert isinstance(sitl, ArduCopter)

        def push(elapsed: float) -> None:
            lifted = min(max(min(elapsed, _CARRY_TIME - 1.5 - elapsed) / 2, -0.05), 1.0)
            swing = 0.6 * max(lifted, 0.0) ** 2
            target = np.array([swing * math.sin(1.7 * elapsed), swing * math.sin(1.2 * elapsed), lifted])
            wanted = 12 * (target - world.truth.position) - 6 * world.truth.velocity
            sitl.shove(wanted + np.array([0, 0, 9.81]), world.truth)

        world.wait(5)
        world.phase = "carried"
        world.wait(_CARRY_TIME, push)
        sitl.shove(None, world.truth)
        world.phase = "ground"

    def _arm(self) -> None:
        sitl, world = self._sitl, self._world

        def hold(_: float) -> None:
            if not isinstance(sitl, ArduCopter):  # Offboard mode needs setpoints first
                sitl.aim(sitl.believed - (0, 0, 0.2), _STILL, _STILL)

        deadline = world.t + _ARMING_TIME
        while not sitl.armed:
            if world.t > deadline:
                raise Over("never armed")
            if sitl.prepare_to_arm():
                sitl.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            world.until(lambda: sitl.armed, 2, hold)
        self.armed = True
        world.wait(0.5, hold)
        self._shift = sitl.believed - world.position @ self._to_room
        # After a mistake the pilot flies from where the autopilot thinks it is. Otherwise only a
        # barometer's zero is allowed for, so that every other error is measured.
        if self._case.outcome not in (Outcome.SAFE, Outcome.BY_HAND):
            self._shift = np.array([0.0, 0.0, 0.0 if self._case.our_height else self._shift[2]])

    def _take_off(self) -> None:
        world = self._world
        world.phase = "take-off"
        begin, end = world.position, np.array([*START, HEIGHT])
        if self._sitl.take_off(HEIGHT - begin[2]):
            world.until(lambda: world.position[2] > HEIGHT - 0.2 or not self._sitl.is_guided, 15)
            begin = world.position
        world.wait(_CLIMB_TIME + 2, partial(self._aim, begin, end, _CLIMB_TIME))
        if self._case.wind:
            self._sitl.blow(self._case.wind)
            world.wait(5, partial(self._aim, end, end, 1.0))

    def _fly_square(self) -> None:
        world, corners = self._world, [np.array([*corner, HEIGHT]) for corner in (START, *SQUARE)]
        world.phase, world.hover_began = "hover", world.t
        hover = partial(self._aim, corners[0], corners[0], 1.0)
        world.wait(5, hover)
        if self._case.during:
            getattr(self, self._case.during)()
        world.until(lambda: not self._sitl.is_guided, HOVER_TIME - 5, hover)
        for begin, end in pairwise(corners[: 1 + self._case.sides]):
            if self._sitl.is_guided:
                world.phase = "square"
                world.wait(SIDE_TIME, partial(self._aim, begin, end, SIDE_TIME))

    def _land(self) -> None:
        sitl, world = self._sitl, self._world
        world.phase = "landing"
        if sitl.is_guided:  # else the link or a failsafe has taken over
            sitl.command(
                mavlink.MAV_CMD_NAV_LAND, 0, 0, 0, *[0 if isinstance(sitl, ArduCopter) else math.nan] * 4
            )
        world.until(lambda: world.truth.position[2] < 0.05, 30)
        self.log_in_flight = self._companion.log
        if not world.until(lambda: not sitl.armed, 30):
            raise Over("never landed")

    def _aim(self, begin: Array, end: Array, duration: float, elapsed: float) -> None:
        """Along the path of least jerk."""
        s, way = min(elapsed / duration, 1.0), end - begin
        position = begin + way * s**3 * (10 - 15 * s + 6 * s**2)
        velocity = way * 30 * s**2 * (1 - s) ** 2 / duration
        acceleration = way * 60 * s * (1 - s) * (1 - 2 * s) / duration**2
        position, velocity, acceleration = np.array([position, velocity, acceleration]) @ self._to_room
        self._sitl.aim(position + self._shift, velocity, acceleration)

    @property
    def _to_room(self) -> Array:
        """From the autopilot's axes. Without a compass they are the room's."""
        return self._world.to_room if self._case.compass else np.eye(3)
