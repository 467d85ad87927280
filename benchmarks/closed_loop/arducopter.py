"""ArduCopter's SITL."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer.arrays import Array
from uwb_graph_localizer.graph.lie import rpy_rotation

from .case import PLACE
from .sitl import TICK, Sitl, Truth

_GUIDED = 4
# What a builder's own set-up leaves behind: a frame, calibrated sensors and a receiver. There is no GPS.
_AIRFRAME = (
    {"FRAME_CLASS": 1, "FRAME_TYPE": 0, "MOT_THST_HOVER": 0.39, "SIM_GPS1_ENABLE": 0, "LOG_BACKEND_TYPE": 0}
    | {f"INS_ACC{unit}OFFS_{axis}": 0.001 for unit in ("", "2") for axis in "XYZ"}
    | {f"INS_ACC{unit}SCAL_{axis}": 1.001 for unit in ("", "2") for axis in "XYZ"}
    | {f"COMPASS_OFS{unit}_{axis}": v for unit in ("", "2", "3") for axis, v in zip("XYZ", (5, 13, -18))}
    | {f"RC{channel}_{end}": v for channel in range(1, 9) for end, v in (("MIN", 1000), ("MAX", 2000))}
    | {"SIM_WIND_DIR": 60, "SIM_WIND_T": 1}  # the same wind at every height
)


class ArduCopter(Sitl):
    station_url, node_url = "tcp:127.0.0.1:5760", "tcp:127.0.0.1:5762"
    metres_per_degree = 111318.845
    streams = {  # noqa: RUF012
        mavlink.MAVLINK_MSG_ID_SYSTEM_TIME: TICK,
        mavlink.MAVLINK_MSG_ID_SIM_STATE: TICK,
        mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 0.2,
        mavlink.MAVLINK_MSG_ID_HEARTBEAT: 0.2,
    }

    def start(self) -> None:
        lines = [f"{name} {value}\n" for name, value in (_AIRFRAME | self.parameters).items()]
        (self._folder / "defaults.parm").write_text("".join(lines))
        home = ",".join(map(str, (*PLACE, self._case.heading)))
        options = [
            "--model",
            "+",
            "--home",
            home,
            "--defaults",
            "defaults.parm",
            "--speedup",
            str(self._speed),
        ]
        self._launch([self._binary, *options])

    def prepare_to_arm(self) -> bool:
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, _GUIDED)
        return self.is_guided

    def take_off(self, metres: float) -> bool:
        self.command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, metres)
        return True

    def blow(self, speed: float) -> None:
        self.set_parameter("SIM_WIND_SPD", speed)

    def tend_rc(self) -> None:
        if not self.has_rc:
            self.set_parameter("SIM_RC_FAIL", 1)

    def shove(self, enu: Array | None, truth: Truth) -> None:
        """A hand that gives the vehicle this specific force; None lets go."""
        if enu is not None:
            for axis, value in zip("XYZ", np.dot((enu[1], enu[0], -enu[2]), truth.rotation)):
                self.set_parameter(f"SIM_SHOVE_{axis}", value)
        self.set_parameter("SIM_SHOVE_TIME", 0 if enu is None else 60000)

    @property
    def is_guided(self) -> bool:
        return self.mode == _GUIDED

    def _truth(self, message: Any) -> Truth | None:
        if message.get_type() != "SIM_STATE" or not message.lat_int or "SYSTEM_TIME" not in self.newest:
            return None
        return Truth(
            self.newest["SYSTEM_TIME"].time_boot_ms / 1e3,
            self._local(message.lat_int, message.lon_int, message.alt),
            np.array([message.ve, message.vn, -message.vd]),
            rpy_rotation((message.roll, message.pitch, message.yaw)),
        )
