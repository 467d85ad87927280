"""A simulated autopilot, and a ground station's connection to it."""

from __future__ import annotations

import math
import select
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.links.mavlink.framing import Framer
from uwb_graph_localizer.links.mavlink.transport import Transport, opener

from .case import PLACE, Case

TICK = 0.02  # s between true states
_FULL_SETPOINT = 0b110000000000  # a type mask: position, velocity and acceleration, but no yaw


@dataclass(frozen=True)
class Truth:
    uptime: float  # s
    position: Array  # east, north and up from where it started, m
    velocity: Array  # the same axes
    rotation: Array  # from forward-right-down to north-east-down


class Sitl(ABC):
    """`slot` tells apart the simulators that run at one time."""

    station_url = node_url = ""
    system = 1
    metres_per_degree = 0.0
    streams: dict[int, float]  # s between messages, by id; -1: off

    def __init__(self, binary: str, folder: Path, case: Case, speed: float, slot: int) -> None:
        self._binary, self._folder, self._case, self._speed, self._slot = binary, folder, case, speed, slot
        self.parameters: dict[str, float] = {}
        self.out = mavlink.MAVLink(None, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self.newest: dict[str, Any] = {}
        self.texts: list[str] = []  # the node's too, as the autopilot passes them on
        self.has_rc = True
        self._process: subprocess.Popen[bytes] | None = None
        self._transport: Transport | None = None
        self._framer, self._asked, self._requests = Framer(), -math.inf, 0

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def prepare_to_arm(self) -> bool:
        """Whether it is in the mode that follows setpoints."""

    @abstractmethod
    def take_off(self, metres: float) -> bool:
        """Whether it climbs by itself; if not, the setpoints must."""

    @abstractmethod
    def blow(self, speed: float) -> None: ...

    @abstractmethod
    def tend_rc(self) -> None: ...

    @property
    @abstractmethod
    def is_guided(self) -> bool: ...

    @abstractmethod
    def _truth(self, message: Any) -> Truth | None: ...

    def command(self, command: int, *values: float) -> None:
        with suppress(OSError, AttributeError):  # it is still starting
            self.out.command_long_send(self.system, 1, command, 0, *values, *[0] * (7 - len(values)))

    def set_parameter(self, name: str, value: float) -> None:
        self.out.param_set_send(self.system, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)

    def aim(self, position: Array, velocity: Array, acceleration: Array) -> None:
        """East, north and up."""
        ned = [
            value for east, north, up in (position, velocity, acceleration) for value in (north, east, -up)
        ]
        self.out.set_position_target_local_ned_send(
            0, self.system, 1, mavlink.MAV_FRAME_LOCAL_NED, _FULL_SETPOINT, *ned, 0, 0
        )

    def poll(self) -> list[Truth]:
        """Waits a moment for true states."""
        try:
            if self._transport is None:
                self.out.file = self._transport = opener(self.station_url)()
            if time.monotonic() - self._asked > 1.0 / self._speed:
                self._greet()
            select.select([self._transport], [], [], TICK)
            messages = self._framer.feed(self._transport.read())
        except OSError:  # it is still starting
            self._disconnect()
            time.sleep(TICK)
            return []
        truths = []
        for message in messages:
            if message.get_type() == "STATUSTEXT":
                self.texts.append(message.text)
            if message.get_srcComponent() == 1:
                self.newest[message.get_type()] = message
                if truth := self._truth(message):
                    truths.append(truth)
        return truths

    @property
    def armed(self) -> bool:
        heartbeat = self.newest.get("HEARTBEAT")
        return bool(heartbeat and heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def mode(self) -> int:
        return self.newest["HEARTBEAT"].custom_mode if "HEARTBEAT" in self.newest else -1

    @property
    def believed(self) -> Array:
        """The autopilot's own position: east, north and up."""
        place = self.newest.get("LOCAL_POSITION_NED")
        return np.array([place.y, place.x, -place.z] if place else [math.nan] * 3)

    def close(self) -> None:
        self._disconnect()
        if self._process:
            self._process.kill()
            self._process.wait()

    def _launch(self, command: list[str], environment: dict[str, str] | None = None) -> None:
        with (self._folder / "sitl.log").open("a") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _local(self, latitude: int, longitude: int, altitude: float) -> Array:
        north = (latitude / 1e7 - PLACE[0]) * self.metres_per_degree
        east = (longitude / 1e7 - PLACE[1]) * self.metres_per_degree * math.cos(math.radians(PLACE[0]))
        return np.array([east, north, altitude - PLACE[2]])

    def _greet(self) -> None:
        self._asked = time.monotonic()
        self.out.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        if "HEARTBEAT" in self.newest and "LOCAL_POSITION_NED" in self.newest and self._requests > 2:
            return
        self._requests += "HEARTBEAT" in self.newest
        for identity, seconds in self.streams.items():
            self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, identity, 1e6 * seconds if seconds > 0 else -1)

    def _disconnect(self) -> None:
        if self._transport:
            with suppress(OSError):
                self._transport.close()
        self._transport, self._requests = None, 0
        self.newest.clear()
