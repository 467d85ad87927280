"""A scripted autopilot on loopback or a pseudo-terminal. It speaks through pymavlink's own parser."""

import math
import os
import pty
import select
import socket
import struct
import threading
import time
import tty
from collections import defaultdict
from contextlib import suppress

from pymavlink.dialects.v20 import ardupilotmega, common

ARDUPILOT = {
    "VISO_TYPE": 1, "AHRS_EKF_TYPE": 3, "EK3_SRC1_POSXY": 6, "EK3_SRC1_POSZ": 1, "EK3_SRC1_VELXY": 0,
    "EK3_SRC1_VELZ": 0, "EK3_SRC1_YAW": 1, "VISO_SCALE": 1.0, "VISO_QUAL_MIN": 0, "FS_EKF_ACTION": 1,
    "FS_EKF_THRESH": 0.8, "VISO_DELAY_MS": 10, "VISO_POS_M_NSE": 0.1, "GPS1_TYPE": 0, "FS_THR_ENABLE": 3,
}  # fmt: skip
PX4 = {
    "EKF2_EV_CTRL": 1, "EKF2_EV_NOISE_MD": 0, "EKF2_HGT_REF": 0, "EKF2_GPS_CTRL": 0, "EKF2_EV_QMIN": 0,
    "EKF2_EV_DELAY": 10.0, "EKF2_NOAID_TOUT": 5_000_000, "EKF2_EVP_NOISE": 0.1, "NAV_RCL_ACT": 3,
    "EKF2_OF_CTRL": 1,
}  # fmt: skip
MODES = {  # by whether it is PX4
    False: {"hold": 5, "guided": 4, "altitude": 2, "land": 9},
    True: {"hold": 3 << 16, "guided": 6 << 16, "altitude": 2 << 16, "land": 4 << 16 | 6 << 24},
}
PATIENCE = 30.0  # s; only a failing test waits this long


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


class Wire:
    """The autopilot's end of a connection, and the url of the other end."""

    def __init__(self, kind):
        self._kind, self._peer, self._connection = kind, None, None
        if kind == "serial":
            self._master, self._slave = pty.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self.url = f"{os.ttyname(self._slave)},921600"
        else:
            self._socket = socket.socket(type=socket.SOCK_DGRAM if kind == "udpout" else socket.SOCK_STREAM)
            self._socket.bind(("127.0.0.1", 0))
            if kind == "tcp":
                self._socket.listen()
            self.url = f"{kind}:127.0.0.1:{self._socket.getsockname()[1]}"

    def read(self):
        source = self._master if self._kind == "serial" else self._connection or self._socket
        if not select.select([source], [], [], 0.004)[0]:
            return b""
        if self._kind == "serial":
            return os.read(source, 4096)
        if self._kind == "udpout":
            data, self._peer = source.recvfrom(4096)
            return data
        if self._connection is None:
            self._connection = source.accept()[0]
            self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := source.recv(4096):
                return data
        self.hang_up()
        return b""

    def write(self, data):
        with suppress(OSError):
            if self._kind == "serial":
                os.write(self._master, data)
            elif self._connection:
                self._connection.send(data)
            elif self._peer:
                self._socket.sendto(data, self._peer)

    def hang_up(self):
        if self._connection:
            self._connection.close()
        self._connection = None

    def close(self):
        self.hang_up()
        if self._kind == "serial":
            os.close(self._master)
            os.close(self._slave)
        else:
            self._socket.close()


class Autopilot:
    def __init__(self, wire="udpout", px4=False, **parameters):
        self.wire, self.px4 = Wire(wire), px4
        self.parameters = (PX4 if px4 else ARDUPILOT) | parameters  # None: never answered
        self.dialect = common if px4 else ardupilotmega
        self.out = self.dialect.MAVLink(self, 7, 1)
        self.heard = defaultdict(list)
        self.armed = self.airborne = self.silent = self.simulated = False
        self.ekf_started = self.follows = self.may_arm = self.obeys = True
        self.mode, self.flow_quality, self.height_error = "hold", None, 0.0
        self.heading = math.pi / 2  # east
        self.spoil = lambda frame: frame
        self.others = []  # functions that send as other systems
        self.reboot(uptime=100.0)
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def reboot(self, uptime=0.0):
        self.booted, self.origin, self.intervals = time.time() - uptime, None, {}

    @property
    def poses(self):
        return self.heard["VISION_POSITION_ESTIMATE"]

    @property
    def landings(self):
        return [m for m in self.heard["COMMAND_LONG"] if m.command == common.MAV_CMD_NAV_LAND]

    @property
    def texts(self):
        return [message.text for message in self.heard["STATUSTEXT"]]

    def write(self, frame):
        self.wire.write(self.spoil(frame))

    def close(self):
        self._running = False
        self._thread.join()
        self.wire.close()

    def _run(self):
        parser, due = self.dialect.MAVLink(None), defaultdict(float)
        parser.robust_parsing = True
        while self._running:
            if self.silent:
                self.wire.hang_up()
                time.sleep(0.01)
                continue
            for message in parser.parse_buffer(self.wire.read()) or ():
                self.take(message)
            self.stream_due(due, time.time(), time.time() - self.booted)

    def stream_due(self, due, now, uptime):
        for identity, interval in ({0: 0.2} | self.intervals).items():
            if now >= due[identity]:
                due[identity] = max(due[identity] + interval, now - interval)
                self._stream(self.dialect.mavlink_map[identity].msgname, uptime)

    def take(self, message):
        self.heard[message.get_type()].append(message)
        kind, out = message.get_type(), self.out
        if kind == "PARAM_REQUEST_READ" and (value := self.parameters.get(message.param_id)) is not None:
            form = common.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else common.MAV_PARAM_TYPE_REAL32
            if self.px4 and isinstance(value, int):
                (value,) = struct.unpack("<f", struct.pack("<i", value))
            out.param_value_send(message.param_id.encode(), value, form, 1000, 1)
        elif kind == "TIMESYNC" and message.tc1 == 0:
            out.timesync_send(round((time.time() - self.booted) * 1e9), message.ts1)
        elif kind == "SET_GPS_GLOBAL_ORIGIN":
            place = message.latitude, message.longitude, message.altitude
            out.gps_global_origin_send(*place)  # acknowledged even when it is too early to be kept
            self.origin = self.origin or (place if self.ekf_started else None)
        elif kind == "COMMAND_LONG" and message.command == common.MAV_CMD_SET_MESSAGE_INTERVAL:
            self.intervals = self.intervals | {int(message.param1): message.param2 / 1e6}
        elif kind == "COMMAND_LONG" and message.command == common.MAV_CMD_NAV_LAND:
            if self.obeys:
                self.mode = "land"
                out.command_ack_send(message.command, common.MAV_RESULT_ACCEPTED)
        elif kind == "COMMAND_LONG" and message.param1 == common.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN:
            if self.origin:
                out.gps_global_origin_send(*self.origin)
        elif kind == "COMMAND_LONG" and self.simulated:
            if self.px4:
                out.hil_state_quaternion_send(0, [1, 0, 0, 0], *[0] * 14)
            else:
                out.simstate_send(*[0] * 11)

    def _stream(self, name, uptime):
        """It rolls right at 0.1 rad/s, and is pushed forward at 0.1 g, and sees the floor pass backwards."""
        out, ms, us = self.out, round(uptime * 1e3), round(uptime * 1e6)
        flags = 0b1111 if self.poses else 0b1
        if self.px4 and self.poses and not self.airborne:  # as PX4 has them at rest
            flags |= common.ESTIMATOR_CONST_POS_MODE | common.ESTIMATOR_PRED_POS_HORIZ_REL
        flags = flags if self.ekf_started else ardupilotmega.EKF_UNINITIALIZED
        if name == "HEARTBEAT":
            mode = MODES[self.px4][self.mode]
            out.heartbeat_send(common.MAV_TYPE_QUADROTOR, 12 if self.px4 else 3, 128 * self.armed, mode, 3)
            if self.px4:
                out.timesync_send(0, 12345)
            for send in self.others:
                send()
        elif name == "RAW_IMU":
            out.raw_imu_send(us, 100, 0, -1000, 100, 0, 0, 0, 0, 0)
        elif name == "HIGHRES_IMU":
            out.highres_imu_send(us, 0.980665, 0, -9.80665, 0.1, 0, 0, *[0] * 7, 63)
        elif name == "ATTITUDE_QUATERNION":
            half = self.heading / 2
            out.attitude_quaternion_send(ms, math.cos(half), 0, 0, math.sin(half), 0.1, 0, 0)
        elif name == "DISTANCE_SENSOR":
            out.distance_sensor_send(ms, 5, 800, 123, 0, 0, 25, 0)
            out.distance_sensor_send(ms, 5, 800, 456, 0, 1, 0, 0)  # one that looks ahead
        elif name == "LOCAL_POSITION_NED" and self.poses:
            pose = self.poses[-1]
            out.local_position_ned_send(
                ms, pose.x + 2 * (not self.follows), pose.y, pose.z - self.height_error, 0, 0, 0
            )
        elif name == "SYS_STATUS":
            check = common.MAV_SYS_STATUS_PREARM_CHECK
            out.sys_status_send(
                check * (not self.px4), check * (not self.px4), check * self.may_arm, *[0] * 10
            )
        elif name == "EXTENDED_SYS_STATE":
            out.extended_sys_state_send(0, 2 if self.airborne else 1)
        elif name == "SCALED_PRESSURE":
            out.scaled_pressure_send(ms, 966.25, 0, 2000)
        elif name == "ALTITUDE":
            out.altitude_send(us, 0, 433.0, 0, 0, 0, 0)
        elif name == "OPTICAL_FLOW" and self.flow_quality is not None:
            out.optical_flow_send(ms, 0, 0, 0, 0, 0, self.flow_quality, 1, 0.1, 0.5)
        elif name == "OPTICAL_FLOW_RAD" and self.flow_quality is not None:
            out.optical_flow_rad_send(us, 0, 10000, 0.001, 0.005, *[0] * 4, self.flow_quality, 0, 1)
        elif name == "EKF_STATUS_REPORT":
            out.ekf_status_report_send(flags, *[0] * 5)
        elif name == "ESTIMATOR_STATUS":
            out.estimator_status_send(us, flags, *[0] * 8)
