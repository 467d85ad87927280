"""What differs between ArduCopter and PX4."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from .reports import Reports
from .rules import ardupilot, px4
from .rules.rule import Rule, Uses, Values

_PREARM = mavlink.MAV_SYS_STATUS_PREARM_CHECK
_PX4_MODES = {1: "Manual", 2: "Altitude", 3: "Position", 5: "Acro", 6: "Offboard", 7: "Stabilized"}
_PX4_AUTO_MODES = {2: "Takeoff", 3: "Hold", 4: "Mission", 5: "Return", 6: "Land"}


class Firmware(ABC):
    """Where a parameter was not answered, the manual's value is assumed."""

    name: str
    inertial_id: int  # this and the following are message ids
    ekf_status_id: int
    flow_id: int
    true_state_id: int  # only a simulator has it

    @abstractmethod
    def rules(self, config: Config) -> list[Rule]: ...

    @abstractmethod
    def uses_position(self, values: Values) -> bool: ...

    @abstractmethod
    def uses_height(self, values: Values) -> bool: ...

    @abstractmethod
    def uses_flow(self, values: Values) -> bool: ...

    @abstractmethod
    def ekf_started(self, flags: int) -> bool: ...

    @abstractmethod
    def has_position(self, flags: int) -> bool: ...

    @abstractmethod
    def needs_position(self, mode: int) -> bool:
        """Whether the mode steers by the position, and is no landing."""

    @abstractmethod
    def is_landing(self, mode: int) -> bool: ...

    @abstractmethod
    def mode_name(self, mode: int) -> str: ...

    @abstractmethod
    def may_arm(self, status: Any) -> bool | None:
        """From SYS_STATUS; None if it makes no checks."""

    def blends_barometer(self, values: Values) -> bool:
        """Whether it fuses its barometer beside our height. ArduPilot takes one or the other."""
        return False

    def other_aid(self, values: Values, reports: Reports) -> str:
        """What holds the vehicle without us, if anything does."""
        return "optical flow" if self.uses_flow(values) and reports.flow_works else ""


class ArduCopter(Firmware):
    name = "ArduPilot"
    inertial_id = mavlink.MAVLINK_MSG_ID_RAW_IMU
    ekf_status_id = mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT
    flow_id = mavlink.MAVLINK_MSG_ID_OPTICAL_FLOW
    true_state_id = mavlink.MAVLINK_MSG_ID_SIMSTATE

    _LAND = 9
    # Auto, Guided, Loiter, RTL, Circle, Drift, PosHold, Brake, Throw, Avoid, SmartRTL, Follow, ZigZag and
    # Auto RTL.
    _POSITION_MODES = frozenset({3, 4, 5, 6, 7, 11, 16, 17, 18, 19, 21, 23, 24, 27})

    def rules(self, config: Config) -> list[Rule]:
        return ardupilot.rules(config, Uses())

    def uses_position(self, values: Values) -> bool:
        return values.get("EK3_SRC1_POSXY", ardupilot.EXTERNAL) == ardupilot.EXTERNAL

    def uses_height(self, values: Values) -> bool:
        return values.get("EK3_SRC1_POSZ") == ardupilot.EXTERNAL

    def uses_flow(self, values: Values) -> bool:
        return values.get("EK3_SRC1_VELXY") == ardupilot.FLOW

    def ekf_started(self, flags: int) -> bool:
        return bool(flags & mavlink.EKF_ATTITUDE and not flags & mavlink.EKF_UNINITIALIZED)

    def has_position(self, flags: int) -> bool:
        return bool(flags & mavlink.EKF_POS_HORIZ_REL and not flags & mavlink.EKF_CONST_POS_MODE)

    def needs_position(self, mode: int) -> bool:
        return mode in self._POSITION_MODES

    def is_landing(self, mode: int) -> bool:
        return mode == self._LAND

    def mode_name(self, mode: int) -> str:
        entry = mavlink.enums["COPTER_MODE"].get(mode)
        return entry.name.removeprefix("COPTER_MODE_").title().replace("_", "") if entry else str(mode)

    def may_arm(self, status: Any) -> bool | None:
        checks = status.onboard_control_sensors_enabled & _PREARM
        return bool(status.onboard_control_sensors_health & _PREARM) if checks else None


class Px4(Firmware):
    name = "PX4"
    inertial_id = mavlink.MAVLINK_MSG_ID_HIGHRES_IMU
    ekf_status_id = mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS
    flow_id = mavlink.MAVLINK_MSG_ID_OPTICAL_FLOW_RAD
    true_state_id = mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION

    _POSITION, _AUTO, _OFFBOARD = 3, 4, 6  # main modes, in the third byte
    _LAND = 6  # a sub-mode of Auto, in the fourth

    def rules(self, config: Config) -> list[Rule]:
        return px4.rules(config, Uses())

    def uses_position(self, values: Values) -> bool:
        enabled = int(values.get("EKF2_SENS_EN", px4.VISION_ENABLED)) & px4.VISION_ENABLED
        return bool(enabled and int(values.get("EKF2_EV_CTRL", px4.EV_POSITION)) & px4.EV_POSITION)

    def uses_height(self, values: Values) -> bool:
        return px4.uses_height(values)

    def uses_flow(self, values: Values) -> bool:
        return bool(values.get("EKF2_OF_CTRL", 0))

    def blends_barometer(self, values: Values) -> bool:
        return px4.uses_height(values)  # turning EKF2_BARO_CTRL off would leave it no height once ranges stop

    def ekf_started(self, flags: int) -> bool:
        return True

    def has_position(self, flags: int) -> bool:
        """At rest it also sets CONST_POS_MODE, while it fuses our poses."""
        moving = flags & mavlink.EKF_POS_HORIZ_REL and not flags & mavlink.EKF_CONST_POS_MODE
        return bool(moving or flags & mavlink.EKF_PRED_POS_HORIZ_REL)

    def needs_position(self, mode: int) -> bool:
        return (mode >> 16) & 0xFF in (self._POSITION, self._AUTO, self._OFFBOARD) and not self.is_landing(
            mode
        )

    def is_landing(self, mode: int) -> bool:
        return ((mode >> 16) & 0xFF, mode >> 24) == (self._AUTO, self._LAND)

    def mode_name(self, mode: int) -> str:
        main = (mode >> 16) & 0xFF
        name = _PX4_AUTO_MODES.get(mode >> 24) if main == self._AUTO else _PX4_MODES.get(main)
        return name or str(mode)

    def may_arm(self, status: Any) -> bool | None:
        return bool(status.onboard_control_sensors_health & _PREARM)

    def other_aid(self, values: Values, reports: Reports) -> str:
        gps = reports.fresh("GPS_RAW_INT")
        fuses_gps = (reports.ekf_flags or 0) & mavlink.EKF_PRED_POS_HORIZ_ABS
        if values.get("EKF2_GPS_CTRL") and gps and gps.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX and fuses_gps:
            return "the GPS"
        return super().other_aid(values, reports)


def firmware_of(heartbeat: Any) -> Firmware:
    return Px4() if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4 else ArduCopter()
