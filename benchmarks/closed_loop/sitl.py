"""The simulated autopilot, and a ground station's connection to it."""

from __future__ import annotations

import math
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.links.mavlink.framing import Framer
from uwb_graph_localizer.links.mavlink.transport import Transport, opener

from ..real import ROOT

PLACE = 47.0, 8.0, 400.0
NODE_URL, _STATION_URL = "tcp:127.0.0.1:5762", "tcp:127.0.0.1:5760"
_METRES_PER_DEGREE = 111318.845  # as ArduPilot has it
# What a builder's own set-up leaves behind: a frame, calibrated sensors and a receiver. There is no GPS.
_AIRFRAME = (
    {"FRAME_CLASS": 1, "FRAME_TYPE": 0, "MOT_THST_HOVER": 0.39, "SIM_GPS1_ENABLE": 0, "LOG_BACKEND_TYPE": 0}
    | {f"INS_ACC{unit}OFFS_{axis}": 0.001 for unit in ("", "2") for axis in "XYZ"}
    | {f"INS_ACC{unit}SCAL_{axis}": 1.001 for unit in ("", "2") for axis in "XYZ"}
    | {f"COMPASS_OFS{unit}_{axis}": v for unit in ("", "2", "3") for axis, v in zip("XYZ", (5, 13, -18))}
    | {f"RC{channel}_{end}": v for channel in range(1, 9) for end, v in (("MIN", 1000), ("MAX", 2000))}
)


def manual_parameters(heading: str = "ArduPilot") -> dict[str, float]:
    """The table under a heading of the manual, so that what is flown is what is printed."""
    page = (ROOT / "docs" / "autopilots.md").read_text()
    section = page.partition(f"# {heading}\n")[2].partition("\n#")[0]
    return {name: float(value) for name, value in re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", section, re.M)}


class Sitl:
    def __init__(self, binary: str, folder: Path, heading: float, parameters: dict[str, float]) -> None:
        lines = [f"{name} {value}\n" for name, value in (_AIRFRAME | parameters).items()]
        (folder / "defaults.parm").write_text("".join(lines))
        (folder / "eeprom.bin").unlink(missing_ok=True)
        home = ",".join(map(str, (*PLACE, heading)))
        command = [binary, "--model", "+", "--home", home, "--defaults", "defaults.parm", "--speedup", "1"]
        with (folder / "sitl.log").open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        self.out = mavlink.MAVLink(None, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self.newest: dict[str, Any] = {}
        self.texts: list[str] = []
        self._transport: Transport | None = None
        self._framer, self._asked = Framer(), -math.inf

    def command(self, command: int, *values: float) -> None:
        self.out.command_long_send(1, 1, command, 0, *values, *[0] * (7 - len(values)))

    def set_parameter(self, name: str, value: float) -> None:
        self.out.param_set_send(1, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)

    def poll(self) -> bool:
        """Whether a new true state has come."""
        try:
            if self._transport is None:
                self.out.file = self._transport = opener(_STATION_URL)()
            if time.monotonic() - self._asked > 1.0:
                self._asked = time.monotonic()
                self.out.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_SIM_STATE, 20000)
            messages = self._framer.feed(self._transport.read())
        except OSError:  # it is still starting, or rebooting
            self._disconnect()
            return False
        messages = [message for message in messages if message.get_srcComponent() == 1]  # not the node's
        self.newest |= {message.get_type(): message for message in messages}
        self.texts += [message.text for message in messages if message.get_type() == "STATUSTEXT"]
        return any(message.get_type() == "SIM_STATE" and message.lat_int for message in messages)

    @property
    def armed(self) -> bool:
        heartbeat = self.newest.get("HEARTBEAT")
        return bool(heartbeat and heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def true_enu(self) -> Array:
        """From where it started, m."""
        state = self.newest["SIM_STATE"]
        north = (state.lat_int / 1e7 - PLACE[0]) * _METRES_PER_DEGREE
        east = (state.lon_int / 1e7 - PLACE[1]) * _METRES_PER_DEGREE * math.cos(math.radians(PLACE[0]))
        return np.array([east, north, state.alt - PLACE[2]])

    def close(self) -> None:
        self._disconnect()
        self.process.kill()
        self.process.wait()

    def _disconnect(self) -> None:
        if self._transport:
            with suppress(OSError):
                self._transport.close()
        self._transport = None
        self.newest.pop("HEARTBEAT", None)
