"""One autopilot, from its boot to its next. No I/O: messages come in, and go out through `out`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from ...estimate import Estimate
from ...finding import Finding, Level
from ...measurements import Height, Imu
from .. import frames
from ..autopilot_imu import AutopilotImu
from ..following import Following
from ..remote_clock import RemoteClock
from . import parameter_rules, pose
from .origin import Origin
from .parameters import Parameters
from .streams import Streams

SILENT_AFTER = 3.0  # s
_MILLI_G = 9.80665e-3  # m/s^2
_ACCELEROMETER_AND_GYRO = 0b111111  # in HIGHRES_IMU's fields_updated
_REBOOT_STEP = 1.0  # s that the autopilot's clock must go back


class Rebooted(Exception):
    """The autopilot's clock has started again."""


class Session:
    """`now` is a steady clock's time. `stamp` is the time on the clock of our measurements."""

    def __init__(
        self, config: Config, heartbeat: Any, out: Any, deliver: Callable[[Imu | Height], None], now: float
    ) -> None:
        self.source = heartbeat.get_srcSystem(), heartbeat.get_srcComponent()
        self.px4 = px4 = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4
        self.heard = now
        self.holding = True  # poses wait for the parameters, unless the vehicle is armed already
        self.rival = ""  # another vehicle that would take our poses for its own
        self._config, self._out, self._deliver = config, out, deliver
        rules = (parameter_rules.px4_rules if px4 else parameter_rules.ardupilot_rules)(config)
        self._parameters = Parameters(rules, px4, now)
        self._origin = Origin(config.mavlink.origin, required=not px4)
        self._inertial_id = mavlink.MAVLINK_MSG_ID_HIGHRES_IMU if px4 else mavlink.MAVLINK_MSG_ID_RAW_IMU
        self._streams = Streams(self._wanted_rates(), now)
        self._clock, self._imu, self._following = RemoteClock(), AutopilotImu(), Following()
        self._armed = self._refused = False
        self._ekf_flags: int | None = None
        self._uptime = 0.0
        self._second = self._ekf_time = -math.inf
        self._sync_request = 0
        self._warning = ""
        self._sent = 0

    def receive(self, message: Any, now: float, stamp: float) -> None:
        self.heard = now
        self._streams.count(message.get_msgId())
        match message.get_type():
            case "HEARTBEAT":
                self._armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                self._decide_hold(now)
            case "TIMESYNC":
                self._synchronise(message, stamp)
            case "PARAM_VALUE":
                self._parameters.receive(message)
            case "GPS_GLOBAL_ORIGIN":
                self._origin.receive(message, now, self._ekf_started)
            case "EKF_STATUS_REPORT" | "ESTIMATOR_STATUS":
                self._ekf_flags, self._ekf_time = message.flags, now
            case "LOCAL_POSITION_NED":
                self._following.heard(now, message.y, message.x)
            case "STATUSTEXT" if message.severity <= mavlink.MAV_SEVERITY_WARNING:
                self._warning = message.text
            case _:
                if measurement := self._measurement(message, stamp):
                    self._deliver(measurement)

    def tick(self, now: float, stamp: float) -> None:
        out = self._out
        for name in self._parameters.due(now) if not self._armed or not self._parameters.settled(now) else ():
            out.param_request_read_send(*self.source, name.encode(), -1)
        for identity, rate in self._streams.due(now).items():
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, identity, 1e6 / rate)
        if now - self._second >= 1.0:
            self._second, self._sync_request = now, round(stamp * 1e9)
            out.timesync_send(0, self._sync_request)
            self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)
            if self._ekf_started and not self._armed and (origin := self._origin.to_send(now)):
                out.set_gps_global_origin_send(self.source[0], *origin)
        self._decide_hold(now)

    def send(self, estimate: Estimate, now: float) -> None:
        ours = self._config.output.send_heading
        # ArduPilot would take any yaw for its first heading, and arm on it.
        if self.holding or (ours and estimate.heading is None and not self._armed):
            return
        enu = frames.in_enu(estimate, self._config.output.yaw_to_north)
        if self.px4:
            fields = pose.for_px4(enu, ours)
        else:
            with_height = parameter_rules.ardupilot_uses_height(self._parameters.values)
            fields = pose.for_ardupilot(enu, self._imu.orientation, with_height, ours)
        self._out.vision_position_estimate_send(*fields)
        self._following.sent(now, enu.position, enu.velocity)
        self._sent += 1

    @property
    def heading(self) -> float:
        return self._imu.heading

    def findings(self, now: float) -> dict[str, Finding]:
        return {
            "link": self._link_finding(),
            "parameters": self._parameters.finding(now, self.holding),
            "origin": self._origin.finding(now, self._ekf_started),
            "fusion": self._fusion_finding(now),
        }

    def _decide_hold(self, now: float) -> None:
        """Arming freezes a refusal, since that vehicle never had our poses. Nothing else holds in flight."""
        if self._armed:
            self._refused = self._refused and bool(self._parameters.faults(dangerous=True))
            self.holding = self._refused
        else:
            self._refused = bool(self._parameters.faults(dangerous=True))
            self.holding = self._refused or bool(self.rival) or not self._parameters.settled(now)

    @property
    def _ekf_started(self) -> bool:
        flags = self._ekf_flags or 0
        return self.px4 or bool(flags & mavlink.EKF_ATTITUDE and not flags & mavlink.EKF_UNINITIALIZED)

    def _wanted_rates(self) -> dict[int, float]:
        status = (
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS if self.px4 else mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT
        )
        imu_rate = self._config.mavlink.imu_rate
        rates = {
            self._inertial_id: imu_rate,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: min(imu_rate, 25.0),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 5.0,
            status: 2.0,
        }
        if self._config.height_sensor.topic:
            rates[mavlink.MAVLINK_MSG_ID_DISTANCE_SENSOR] = 20.0
        return rates

    def _command(self, command: int, first: float, second: float = 0.0) -> None:
        self._out.command_long_send(*self.source, command, 0, first, second, 0, 0, 0, 0, 0)

    def _synchronise(self, message: Any, stamp: float) -> None:
        if message.tc1 == 0:  # PX4 asks, and then trusts the stamps of our poses
            self._out.timesync_send(round(stamp * 1e9), message.ts1)
        elif message.ts1 == self._sync_request:
            self._clock.note_round_trip(stamp - message.ts1 / 1e9)

    def _local(self, uptime: float, stamp: float) -> float:
        if uptime < self._uptime - _REBOOT_STEP:
            raise Rebooted
        self._uptime = uptime
        return self._clock.local(uptime, stamp)

    def _measurement(self, message: Any, stamp: float) -> Imu | Height | None:
        kind = message.get_type()
        if kind == "ATTITUDE_QUATERNION":
            wxyz = message.q1, message.q2, message.q3, message.q4
            rates = message.rollspeed, message.pitchspeed, message.yawspeed
            return self._imu.attitude(self._local(message.time_boot_ms / 1e3, stamp), wxyz, rates)
        if message.get_msgId() == self._inertial_id and not message.id:
            if self.px4 and not message.fields_updated & _ACCELEROMETER_AND_GYRO:
                return None
            turn, push = (1.0, 1.0) if self.px4 else (1e-3, _MILLI_G)
            rates = turn * message.xgyro, turn * message.ygyro, turn * message.zgyro
            force = push * message.xacc, push * message.yacc, push * message.zacc
            return self._imu.inertial(self._local(message.time_usec / 1e6, stamp), rates, force)
        if kind == "DISTANCE_SENSOR" and message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270:
            valid = message.min_distance < message.current_distance < message.max_distance
            if valid and message.signal_quality != 1:  # 1 means no signal
                return Height(
                    self._clock.local(message.time_boot_ms / 1e3, stamp), message.current_distance / 100
                )
        return None

    def _link_finding(self) -> Finding:
        name, rate = "PX4" if self.px4 else "ArduPilot", self._streams.rates[self._inertial_id]
        values: dict[str, object] = {
            "autopilot": name,
            "armed": self._armed,
            "heading_deg": math.degrees(self._imu.heading),
            "imu_rate_hz": rate,
            "round_trip_ms": 1e3 * (self._clock.round_trip or math.nan),
            "poses_sent": self._sent,
            "last_warning": self._warning,
        }
        if self.rival:
            return Finding(Level.ERROR, self.rival, values)
        text = f"{name}, system {self.source[0]}"
        if self._streams.is_slow(self._inertial_id):
            text += f", sends its IMU at {rate:.0f} Hz; raise the baud rate, or lower mavlink.imu_rate"
            return Finding(Level.WARN, text, values)
        return Finding(Level.OK, text, values)

    def _fusion_finding(self, now: float) -> Finding:
        following, flags = self._following.finding(now), self._ekf_flags or 0
        positioned = flags & mavlink.EKF_POS_HORIZ_REL and not flags & mavlink.EKF_CONST_POS_MODE
        if self.holding:
            level, text = Level.ERROR, "not fusing: poses are held back"
        elif not parameter_rules.uses_position(self._parameters.values):
            level, text = Level.ERROR, "not fusing: the autopilot's parameters select another position source"
        elif following.level is Level.ERROR:
            level, text = following.level, following.text
        elif now - self._ekf_time > SILENT_AFTER:
            level, text = Level.WARN, "the autopilot does not report the state of its EKF"
        elif not positioned:
            level, text = (
                Level.ERROR,
                "not fusing: the autopilot's EKF has no position; allow it a minute after boot",
            )
        else:
            level, text = (
                following.level,
                ("fusing: " if following.level is Level.OK else "") + following.text,
            )
        return Finding(level, text, {**following.values, "fusing": level is Level.OK})
