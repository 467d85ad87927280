"""One flight: arm, take off, hover, fly a square, land. Run by __main__ inside a network namespace."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from subprocess import Popen

import numpy as np
import rclpy
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from rclpy.signals import SignalHandlerOptions

from uwb_graph_localizer.graph.lie import rpy_rotation, yaw_rotation

from .cases import CASES, CEILING, HALF_ROOM, HEIGHT, SQUARE, START, Case, Outcome
from .companion import Companion
from .sitl import Sitl, manual_parameters

_GUIDED, _LAND = 4, 9  # ArduCopter's modes
_POSITION_AND_VELOCITY = 0b110111000000  # a type mask
_HOVER_TIME, _SIDE_TIME, _CARRY_TIME = 20.0, 7.0, 14.0  # s
_ARMING_PATIENCE = 70.0  # s
_BODY_HEIGHT = 0.1  # m above the floor, at rest


class Over(Exception):
    """The flight cannot go on. The message says why."""


class Pilot:
    def __init__(self, case: Case, sitl: Sitl, companion: Companion) -> None:
        self.track: list[tuple[float, str, float, float, float]] = []
        self.landed = self.armed = False
        self._case, self._sitl, self._companion = case, sitl, companion
        self._to_room = yaw_rotation(math.radians(case.room))
        self._phase, self._hover_began = "ground", math.inf
        self._position = np.array([*START, _BODY_HEIGHT])

    def fly(self) -> None:
        if self._case.before:
            self._require(lambda: "origin is set" in self._companion.log, _ARMING_PATIENCE, "no origin")
            getattr(self, self._case.before)()
        self._take_off()
        self._phase, self._hover_began = "hover", time.monotonic()
        self._wait(_HOVER_TIME, each=lambda _: self._aim(START, (0, 0)))
        if self._mode == _GUIDED:
            self._phase = "square"
            for begin, end in zip((START, *SQUARE), SQUARE):
                self._fly_side(np.array(begin), np.array(end))
            self._sitl.command(mavlink.MAV_CMD_DO_SET_MODE, 1, _LAND)
        self._phase = "landing"
        self._require(lambda: not self._sitl.armed, 40, "never landed")
        self.landed = True

    def check(self) -> None:
        self._await(self._companion.preflight("--nose-along-y"))

    def carry(self) -> None:
        """A hand lifts the vehicle, moves it to and fro in two directions, and puts it back."""
        process = self._companion.preflight("--wait", "30")
        self._wait(5)
        self._phase = "carried"
        self._wait(_CARRY_TIME, each=self._push)
        self._sitl.set_parameter("SIM_SHOVE_TIME", 0)
        self._phase = "ground"
        self._await(process)

    def _push(self, elapsed: float) -> None:
        state = self._sitl.newest["SIM_STATE"]
        lifted = min(max(min(elapsed, _CARRY_TIME - 1.5 - elapsed) / 2, -0.05), 1.0)
        swing = 0.6 * max(lifted, 0.0) ** 2
        target = np.array([swing * math.sin(1.7 * elapsed), swing * math.sin(1.2 * elapsed), lifted])
        wanted = 12 * (target - self._sitl.true_enu) - 6 * np.array([state.ve, state.vn, -state.vd])
        east, north, up = (wanted + np.array([0, 0, 9.81])).tolist()
        in_body = np.dot((north, east, -up), rpy_rotation((state.roll, state.pitch, state.yaw)))
        for axis, value in zip(("X", "Y", "Z", "TIME"), (*in_body, 60000)):
            self._sitl.set_parameter(f"SIM_SHOVE_{axis}", value)

    def _await(self, check: Popen[bytes]) -> None:
        self._require(lambda: check.poll() is not None, 90, "the pre-flight check hung")
        if check.returncode:
            raise Over("the pre-flight check failed")

    def restart_node(self) -> None:
        self._companion.node.terminate()
        self._wait(5)
        self._companion.start()

    def reboot_autopilot(self) -> None:
        self._sitl.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
        self._sitl.texts.clear()
        self._require(lambda: "ArduPilot Ready" in self._sitl.texts, 30, "never rebooted")

    @property
    def _mode(self) -> int:
        return self._sitl.newest["HEARTBEAT"].custom_mode

    def _take_off(self) -> None:
        sitl, deadline = self._sitl, time.monotonic() + _ARMING_PATIENCE
        while not sitl.armed:
            if time.monotonic() > deadline:
                raise Over("never armed")
            if "HEARTBEAT" in sitl.newest:
                with suppress(OSError):
                    sitl.command(mavlink.MAV_CMD_DO_SET_MODE, 1, _GUIDED)
                    if self._mode == _GUIDED:
                        sitl.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            self._wait(2)
        self._phase, self.armed = "take-off", True
        sitl.command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, HEIGHT)
        self._require(lambda: self._position[2] > HEIGHT - 0.4, 20, "never took off")
        self._wait(3)
        self._wait(3, each=lambda _: self._aim(START, (0, 0)))

    def _fly_side(self, begin: np.ndarray, end: np.ndarray) -> None:
        def aim(elapsed: float) -> None:
            angle = math.pi * min(elapsed / _SIDE_TIME, 1.0)
            rate = 0.5 * math.pi * math.sin(angle) / _SIDE_TIME
            self._aim(begin + (end - begin) * 0.5 * (1 - math.cos(angle)), (end - begin) * rate)

        self._wait(_SIDE_TIME + 1, each=aim)

    def _aim(
        self, position: tuple[float, ...] | np.ndarray, velocity: tuple[float, ...] | np.ndarray
    ) -> None:
        (east, north), (v_east, v_north) = np.array([position, velocity]) @ self._to_room[:2, :2]
        target = north, east, -HEIGHT, v_north, v_east, *[0] * 6
        self._sitl.out.set_position_target_local_ned_send(
            0, 1, 1, mavlink.MAV_FRAME_LOCAL_NED, _POSITION_AND_VELOCITY, *target
        )

    def _require(self, condition: Callable[[], bool], seconds: float, failure: str) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise Over(failure)
            self._wait(0.2)

    def _wait(self, seconds: float, each: Callable[[float], None] | None = None) -> None:
        """Keeps the radio going. `each` gets the time that has passed, with every other true state."""
        started = time.monotonic()
        while (now := time.monotonic()) - started < seconds:
            if not self._sitl.poll():
                time.sleep(0.003)
                continue
            self._position = (*START, _BODY_HEIGHT) + self._to_room @ self._sitl.true_enu
            self._companion.measure(self._position, now - self._hover_began)
            self.track.append((now, self._phase, *self._position.tolist()))
            outside = max(abs(self._position[:2])) > HALF_ROOM or self._position[2] > CEILING
            if outside and self._case.outcome is not Outcome.FAILSAFE:  # there, the drift is what is measured
                raise Over("hit a wall or the ceiling")
            if each and len(self.track) % 2:
                each(now - started)


def main(binary: str, name: str, out: str) -> None:
    case, folder = next(case for case in CASES if case.name == name), Path(out)
    parameters = manual_parameters() | ({} if case.compass else manual_parameters("Without a compass"))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with (
        closing(Sitl(binary, folder, case.heading, parameters | case.autopilot)) as sitl,
        closing(Companion(case, folder)) as companion,
    ):
        pilot, ending = Pilot(case, sitl, companion), ""
        try:
            pilot.fly()
        except Over as reason:
            ending = str(reason)
    result = {"ending": ending, "armed": pilot.armed, "landed": pilot.landed, "texts": sitl.texts}
    (folder / "flight.json").write_text(json.dumps(result | {"log": companion.log, "track": pilot.track}))


if __name__ == "__main__":
    main(*sys.argv[1:])
