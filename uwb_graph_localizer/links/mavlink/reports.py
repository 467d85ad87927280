"""What the autopilot has lately said of itself."""

from __future__ import annotations

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_FRESH = 3.0  # s
_FLOW_GAP = 1.0  # s
_FLOW = mavlink.MAV_SYS_STATUS_SENSOR_OPTICAL_FLOW
_COMPLAINT_LIFE = 35.0  # s; ArduPilot repeats its pre-arm complaints every 30 s
_COMPLAINTS = "PreArm", "Arm:", "Preflight Fail", "Arming denied"
_SIMULATOR_MESSAGES = {"SIMSTATE", "SIM_STATE", "HIL_STATE_QUATERNION"}  # the true state


class Reports:
    def __init__(self, heartbeat: Any, now: float) -> None:
        self.now = now
        self.has_armed = self.is_simulated = False
        self.last_warning = ""
        self._newest: dict[str, tuple[float, Any]] = {}
        self._complaint = (-math.inf, "")
        self.note(heartbeat, now)

    def note(self, message: Any, now: float) -> None:
        kind, self.now = message.get_type(), now
        self._newest[kind] = now, message
        if kind == "HEARTBEAT":
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self.mode: int = message.custom_mode
            self.has_armed |= self.armed
            self.is_simulated |= bool(message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)
        elif kind in _SIMULATOR_MESSAGES:
            self.is_simulated = True
        elif kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self.last_warning = message.text
            if message.text.startswith(_COMPLAINTS):
                self._complaint = now, message.text.strip()

    def fresh(self, kind: str, age: float = _FRESH) -> Any:
        """The newest message of a kind, or None."""
        when, message = self._newest.get(kind, (-math.inf, None))
        return message if self.now - when < age else None

    @property
    def airborne(self) -> bool:
        state = self.fresh("EXTENDED_SYS_STATE")
        if state and state.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            return self.armed and state.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND
        return self.armed and self._newest["HEARTBEAT"][1].system_status != mavlink.MAV_STATE_STANDBY

    @property
    def ekf_flags(self) -> int | None:
        """The two messages number their low bits alike."""
        status = self.fresh("EKF_STATUS_REPORT") or self.fresh("ESTIMATOR_STATUS")
        return None if status is None else status.flags

    @property
    def complaint(self) -> str:
        """Why it would not arm, if that text has reached this port."""
        return self._complaint[1] if self.now - self._complaint[0] < _COMPLAINT_LIFE else ""

    @property
    def flow_works(self) -> bool:
        flow = self.fresh("OPTICAL_FLOW", _FLOW_GAP) or self.fresh("OPTICAL_FLOW_RAD", _FLOW_GAP)
        status = self.fresh("SYS_STATUS")
        if flow and flow.quality == 0:
            return False
        if status and status.onboard_control_sensors_present & _FLOW:
            return bool(status.onboard_control_sensors_health & _FLOW)
        return bool(flow)
