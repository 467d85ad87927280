"""The autopilot's own sensors, as measurements on our clock."""

from __future__ import annotations

from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from ...measurements import Height, Imu
from ..autopilot_imu import AutopilotImu
from ..remote_clock import RemoteClock

_MILLI_G = 9.80665e-3  # m/s^2
_ACCELEROMETER_AND_GYRO = 0b111111  # in HIGHRES_IMU's fields_updated
_NO_SIGNAL = 1  # in DISTANCE_SENSOR's signal_quality
_REBOOT_STEP = 1.0  # s that the autopilot's clock must go back


class Rebooted(Exception):
    """The autopilot's clock has started again."""


class Sensors:
    def __init__(self, config: Config, inertial_id: int) -> None:
        self.clock, self.imu = RemoteClock(), AutopilotImu()
        imu_rate = config.mavlink.imu_rate
        self.rates = {inertial_id: imu_rate, mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: min(imu_rate, 25.0)}
        if config.height_sensor.topic:
            self.rates[mavlink.MAVLINK_MSG_ID_DISTANCE_SENSOR] = 20.0
        self._inertial_id, self._uptime = inertial_id, 0.0

    def measurement(self, message: Any, stamp: float) -> Imu | Height | None:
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
        return None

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
