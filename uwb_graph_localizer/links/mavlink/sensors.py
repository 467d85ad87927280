"""The autopilot's own sensors, as measurements on our clock."""

from __future__ import annotations

from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from ...finding import Finding, Level
from ...measurements import Flow, Height, Imu, Measurement, Pressure
from ..autopilot_imu import AutopilotImu
from ..remote_clock import RemoteClock
from .firmware import Firmware
from .rules.rule import Values

_MILLI_G = 9.80665e-3  # m/s^2
_ACCELEROMETER_AND_GYRO = 0b111111  # in HIGHRES_IMU's fields_updated
_NO_SIGNAL = 1  # in DISTANCE_SENSOR's signal_quality
_REBOOT_STEP = 1.0  # s that the autopilot's clock must go back


class Rebooted(Exception):
    """The autopilot's clock has started again."""


class Sensors:
    def __init__(self, config: Config, firmware: Firmware, values: Values) -> None:
        """`values` are the autopilot's parameters, as they come to be known."""
        self.clock, self.imu = RemoteClock(), AutopilotImu()
        imu_rate, inertial_id = config.mavlink.imu_rate, firmware.inertial_id
        self.rates = {inertial_id: imu_rate, mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: min(imu_rate, 25.0)}
        if config.height_sensor.topic:
            self.rates[mavlink.MAVLINK_MSG_ID_DISTANCE_SENSOR] = 20.0
        if config.barometer.topic:
            self.rates[mavlink.MAVLINK_MSG_ID_SCALED_PRESSURE] = 20.0
        if config.flow.topic:
            self.rates[firmware.flow_id] = 50.0
        self._config, self._firmware, self._values = config, firmware, values
        self._inertial_id, self._uptime = inertial_id, 0.0

    def measurement(self, message: Any, stamp: float) -> Measurement | None:
        kind = message.get_type()
        if kind == "ATTITUDE_QUATERNION":
            wxyz = message.q1, message.q2, message.q3, message.q4
            rates = message.rollspeed, message.pitchspeed, message.yawspeed
            return self.imu.attitude(self._local(message.time_boot_ms / 1e3, stamp), wxyz, rates)
        if message.get_msgId() == self._inertial_id and not message.id:
            return self._inertial(message, stamp)
        if kind == "DISTANCE_SENSOR" and message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270:
            valid = message.min_distance < message.current_distance < message.max_distance
            if valid and message.signal_quality != _NO_SIGNAL:
                t = self.clock.local(message.time_boot_ms / 1e3, stamp)
                return Height(t, message.current_distance / 100)
        if kind == "SCALED_PRESSURE" and not self._firmware.blends_barometer(self._values):
            return Pressure(self.clock.local(message.time_boot_ms / 1e3, stamp), 100 * message.press_abs)
        if message.get_msgId() == self._firmware.flow_id and not self._firmware.uses_flow(self._values):
            return self._flow(message, stamp) if message.quality else None
        return None

    def finding(self) -> Finding | None:
        """A sensor that it fuses beside our poses is left to it, or it would count that sensor twice."""
        left = []
        if self._config.barometer.topic and self._firmware.blends_barometer(self._values):
            left.append("barometer")
        if self._config.flow.topic and self._firmware.uses_flow(self._values):
            left.append("optical flow")
        if not left:
            return None
        return Finding(Level.OK, f"the autopilot fuses its own {' and '.join(left)}, so we do not")

    def _flow(self, message: Any, stamp: float) -> Flow | None:
        """Both give the turn of the image about the forward and the right axis."""
        t = self.clock.local(self._uptime, stamp)  # the IMU's, since ArduPilot puts milliseconds in time_usec
        if message.get_type() == "OPTICAL_FLOW":
            return Flow(t, message.flow_rate_y, message.flow_rate_x)
        seconds = message.integration_time_us / 1e6
        return Flow(t, message.integrated_y / seconds, message.integrated_x / seconds) if seconds else None

    def _inertial(self, message: Any, stamp: float) -> Imu | None:
        if message.get_type() == "RAW_IMU":
            turn, push = 1e-3, _MILLI_G
        elif message.fields_updated & _ACCELEROMETER_AND_GYRO:
            turn, push = 1.0, 1.0
        else:
            return None
        rates = turn * message.xgyro, turn * message.ygyro, turn * message.zgyro
        force = push * message.xacc, push * message.yacc, push * message.zacc
        return self.imu.inertial(self._local(message.time_usec / 1e6, stamp), rates, force)

    def _local(self, uptime: float, stamp: float) -> float:
        if uptime < self._uptime - _REBOOT_STEP:
            raise Rebooted
        self._uptime = uptime
        return self.clock.local(uptime, stamp)
