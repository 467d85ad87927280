"""PX4's SITL, on its built-in simulator SIH."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from uwb_graph_localizer.graph.lie import rotation_of

from .case import PLACE
from .sitl import TICK, Sitl, Truth

_OFFBOARD = 6
# No GPS and no log. The simulated battery would otherwise sink to half within a minute.
_AIRFRAME = {
    "SENS_EN_GPSSIM": 0,
    "SYS_HAS_GPS": 0,
    "SDLOG_BACKEND": 0,
    "SIM_BAT_DRAIN": 3600,
    "COM_RC_LOSS_T": 1.0,
}
_UNUSED = (
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET,
    mavlink.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW,
)
_CENTRED_THROTTLE = 500


class Px4(Sitl):
    metres_per_degree = 111194.927
    streams = dict.fromkeys(_UNUSED, -1.0) | {
        mavlink.MAVLINK_MSG_ID_ATTITUDE: TICK,  # for its time, which the true state lacks
        mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION: TICK,
        mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 0.2,
        mavlink.MAVLINK_MSG_ID_HEARTBEAT: 0.2,
    }

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.system = self._slot + 1
        self.station_url = f"udpout:127.0.0.1:{18570 + self._slot}"
        self.node_url = f"udpin:127.0.0.1:{14540 + self._slot}"

    def start(self) -> None:
        programs = Path(self._binary).parent
        environment = dict(os.environ, PATH=f"{programs}:{os.environ['PATH']}")
        environment |= {"PX4_SIM_MODEL": "sihsim_quadx", "PX4_SYS_AUTOSTART": "10040"}
        environment |= {"PX4_SIM_SPEED_FACTOR": f"{self._speed:g}"}
        environment |= dict(zip(("PX4_HOME_LAT", "PX4_HOME_LON", "PX4_HOME_ALT"), map(str, PLACE)))
        environment |= {
            f"PX4_PARAM_{name}": f"{value:.10g}" for name, value in (_AIRFRAME | self.parameters).items()
        }
        options = ["-d", "-i", str(self._slot), "-w", str(self._folder), str(programs.parent / "etc")]
        self._launch([self._binary, *options], environment)

    def prepare_to_arm(self) -> bool:
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, _OFFBOARD)
        return self.is_guided

    def take_off(self, metres: float) -> bool:
        return False

    def blow(self, speed: float) -> None:
        self.set_parameter("SIH_WIND_N", -0.5 * speed)
        self.set_parameter("SIH_WIND_E", -0.866 * speed)

    def tend_rc(self) -> None:
        if self.has_rc:
            self.out.manual_control_send(self.system, 0, 0, _CENTRED_THROTTLE, 0, 0)

    @property
    def is_guided(self) -> bool:
        return (self.mode >> 16) & 0xFF == _OFFBOARD

    def _truth(self, message: Any) -> Truth | None:
        if message.get_type() != "HIL_STATE_QUATERNION" or not message.lat or "ATTITUDE" not in self.newest:
            return None
        w, x, y, z = message.attitude_quaternion
        return Truth(
            self.newest["ATTITUDE"].time_boot_ms / 1e3,
            self._local(message.lat, message.lon, message.alt / 1e3),
            np.array([message.vy, message.vx, -message.vz]) / 100,
            rotation_of((x, y, z, w)),
        )
