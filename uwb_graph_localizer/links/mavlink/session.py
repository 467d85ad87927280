"""One autopilot, from its boot to its next. No I/O: messages come in, and go out through `out`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from ...estimate import Estimate, Status
from ...finding import Finding, Level
from ...measurements import Measurement
from .. import frames
from ..autopilot_state import AutopilotState
from ..following import Following
from . import pose, readiness
from .firmware import Px4, firmware_of
from .landing import LOST_AFTER, Landing, Order
from .origin import ArduPilotOrigin, Px4Origin
from .parameters import Parameters
from .reports import Reports
from .rules.rule import Harm
from .sensors import Sensors
from .streams import Streams
from .texts import Announcer, Text

_FIRST_FIX_TIME = 3.0  # s that a node which starts in flight gets for its first pose
_ROLL_CALL = 1.3  # s in which every autopilot on the link sends a heartbeat
_NOT_SIMULATED = "use_sim_time is set, and the autopilot is no simulator; see mavlink.allow_sim_time"
_ORDER_TEXTS = {Order.SENT: Text.LANDING, Order.CONFIRMED: Text.LANDING, Order.FAILED: Text.NOT_LANDING}


class Session:
    """`now` is a steady clock's time. `stamp` is the time on the clock of our measurements."""

    def __init__(
        self, config: Config, heartbeat: Any, out: Any, deliver: Callable[[Measurement], None], now: float
    ) -> None:
        self.source = heartbeat.get_srcSystem(), heartbeat.get_srcComponent()
        self.rival = ""  # another vehicle that would take our poses for its own
        self.sim_time = False
        self.heading_error = 0.0  # rad to add to the autopilot's yaw, if that is too far off to steer by
        self._config, self._out, self._deliver = config, out, deliver
        self._firmware = firmware = firmware_of(heartbeat)
        self._px4 = isinstance(firmware, Px4)
        self._reports = Reports(heartbeat, now)
        self._parameters = Parameters(firmware.rules(config), bytewise=self._px4)
        self._origin = (Px4Origin if self._px4 else ArduPilotOrigin)(
            config.mavlink.origin, firmware, self._reports
        )
        self._sensors = Sensors(config, firmware, self._parameters.values)
        self._streams, self._following = Streams(), Following()
        self._landing = Landing(firmware, self._reports) if config.mavlink.on_loss == "land" else None
        self._announcers = Announcer(), Announcer()
        self._held = "the link is starting"  # why poses are held back; empty if they are not
        self._refused = self._is_ours = self._had_position = False
        self._newest: Estimate | None = None  # that was sent, east-north-up
        self._rescue: pose.Turn | None = None  # while it lands with a wrong heading
        self._started, self._second = now, -math.inf
        self._usable = now + _FIRST_FIX_TIME - LOST_AFTER  # when the position last was
        self._sync_request = self._sent = 0

    def receive(self, message: Any, now: float, stamp: float) -> None:
        self._reports.note(message, now)
        self._streams.count(message.get_msgId())
        match message.get_type():
            case "HEARTBEAT":
                self._held = self._why_hold(now)
            case "TIMESYNC":
                self._synchronise(message, stamp)
            case "PARAM_VALUE":
                self._parameters.receive(message)
            case "GPS_GLOBAL_ORIGIN":
                self._origin.receive(message, now)
            case "COMMAND_ACK" if self._landing:
                self._landing.receive(message)
            case "LOCAL_POSITION_NED":
                self._following.heard(now, (message.y, message.x, -message.z), self._sensors.imu.heading)
            case _:
                measurement = self._sensors.measurement(message, stamp)
                if measurement and not self._is_out_of_bounds:
                    self._deliver(measurement)

    def tick(self, now: float, stamp: float) -> None:
        self._reports.now = now
        self._had_position |= not self._sent and self._has_position
        self._held = self._why_hold(now)
        if not self._why_stranger(now):
            self._watch_over(now)
            self._give_origin(now)
        for name in self._parameters.due(now, self._reports.armed):
            self._out.param_request_read_send(*self.source, name.encode(), -1)
        for identity, rate in self._streams.due(now, self._wanted_rates()).items():
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, identity, 1e6 / rate)
        if now - self._second >= 1.0:
            self._second = now
            self._each_second(now, stamp)

    def send(self, estimate: Estimate, blind: float, now: float) -> None:
        """`blind` is the time since the last usable range."""
        ours = self._config.output.send_heading
        self._usable = now - blind
        # ArduPilot would take any yaw for its first heading, and arm on it.
        if self._held or (ours and estimate.heading is None and not self._reports.armed):
            return
        self._newest = enu = frames.in_enu(estimate, self._config.output.yaw_to_north)
        if not self._reports.armed:
            self._rescue = None
        elif self._landing and self.heading_error and not self._rescue:
            self._rescue = pose.Turn(enu.position, -self.heading_error)
        if self._rescue:
            enu = self._rescue.of(enu)
        if self._px4:
            fields = pose.for_px4(enu, ours)
        else:
            fields = pose.for_ardupilot(enu, self._sensors.imu.orientation, self._uses_height, ours)
        self._out.vision_position_estimate_send(*fields)
        self._following.sent(now, enu)
        self._sent += 1
        self._is_ours |= not self._reports.armed

    @property
    def state(self) -> AutopilotState:
        fed_before = self._had_position or self._origin.was_set
        return AutopilotState(
            self._sensors.imu.heading,
            self._reports.armed,
            self._reports.has_armed,
            fed_before,
            self._following.reported,
        )

    def findings(self, now: float) -> dict[str, Finding]:
        firmware, reports, following = self._firmware, self._reports, self._following
        no_landing = Finding(Level.OK, "no landing is ordered if the position is lost", {"on_loss": "none"})
        findings = {
            "link": self._link_finding(now),
            "parameters": self._parameters.finding(reports.armed),
            "failsafes": self._parameters.failsafe_finding(reports.armed),
            "landing": self._landing.finding() if self._landing else no_landing,
            "origin": self._origin.finding(now),
            "fusion": readiness.fusion(
                firmware, reports, self._parameters.values, following.position(now), self._held
            ),
            "arming": readiness.arming(firmware, reports),
        }
        if sensors := self._sensors.finding():
            findings["sensors"] = sensors
        return findings | following.height_and_heading(now, self._config, self._uses_height)

    def _why_stranger(self, now: float) -> str:
        """Why this may not be the vehicle whose position we know. Such a one is only asked questions."""
        if self._is_out_of_bounds:
            return _NOT_SIMULATED
        if not self._config.mavlink.system_id and now - self._started < _ROLL_CALL:
            return "other vehicles may yet be heard"
        return "" if self._is_ours and self._reports.armed else self.rival

    def _why_hold(self, now: float) -> str:
        """Arming freezes a refusal, as that vehicle never had our poses. None begins in flight."""
        misleading = bool(self._parameters.faults(Harm.MISLEADS))
        armed = self._reports.armed
        self._refused = misleading and (self._refused or not armed)
        if stranger := self._why_stranger(now):
            return stranger
        if self._refused:
            return "a parameter is dangerous"
        if not armed and not self._parameters.settled:
            return "the parameters are still being read"
        if not armed and self._origin.holds_poses(now, self._uses_height):
            return "the origin is being set"
        return ""

    def _watch_over(self, now: float) -> None:
        """Orders a landing if one is needed, and tells the pilot."""
        lost = now - self._usable >= LOST_AFTER
        order = Order.NONE
        if self._landing:
            if self._landing.is_due(now, self._why_adrift(lost)):
                self._command(mavlink.MAV_CMD_NAV_LAND, 0, 0, 0, *[math.nan if self._px4 else 0] * 4)
            order = self._landing.order
        for announcer, text in zip(self._announcers, (self._state_text(lost), _ORDER_TEXTS.get(order))):
            if news := announcer.news(now, text):
                self._out.statustext_send(*news)

    def _give_origin(self, now: float) -> None:
        our_z = self._newest.position.item(2) if self._newest else None
        if not self._reports.armed and (origin := self._origin.due(now, our_z, self._uses_height)):
            self._out.set_gps_global_origin_send(self.source[0], *origin)

    def _why_adrift(self, lost: bool) -> str:
        values = self._parameters.values
        if not self._firmware.uses_position(values) or self._firmware.other_aid(values, self._reports):
            return ""
        if self._rescue:
            return "the autopilot's heading is wrong"
        return "the position is lost" if lost and not self._refused else ""

    def _state_text(self, lost: bool) -> Text:
        if self._refused:
            return Text.HELD
        if self._rescue or (self.heading_error and self._reports.armed):
            return Text.WRONG_HEADING
        if self._newest is None:
            return Text.LOST if lost and self._reports.armed else Text.WAITING
        if lost:
            return Text.LOST
        if self._newest.weak_height and not self._uses_height:
            return Text.WEAK_HEIGHT
        return Text.TRACKING if self._newest.status is Status.TRACKING else Text.DEGRADED

    def _each_second(self, now: float, stamp: float) -> None:
        self._sync_request = round(stamp * 1e9)
        self._out.timesync_send(0, self._sync_request)
        if self._is_out_of_bounds:
            self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, self._firmware.true_state_id)
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)
        self._origin.note_question()

    @property
    def _is_out_of_bounds(self) -> bool:
        """Sim time comes from a simulator or from a bag, and a bag must reach no aircraft."""
        return self.sim_time and not (self._reports.is_simulated or self._config.mavlink.allow_sim_time)

    @property
    def _has_position(self) -> bool:
        return self._firmware.has_position(self._reports.ekf_flags or 0)

    @property
    def _uses_height(self) -> bool:
        return self._firmware.uses_height(self._parameters.values)

    def _wanted_rates(self) -> dict[int, float]:
        rates = self._sensors.rates | {
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 5.0,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2.0,
            self._firmware.ekf_status_id: 2.0,
        }
        if self._px4:
            rates[mavlink.MAVLINK_MSG_ID_ALTITUDE] = 2.0
        if self._landing:
            rates[mavlink.MAVLINK_MSG_ID_HEARTBEAT] = 5.0  # so that the pilot's change of mode is soon known
            rates[mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE] = 5.0
            if self._firmware.uses_flow(self._parameters.values):
                rates.setdefault(self._firmware.flow_id, 5.0)
        return rates

    def _command(self, command: int, *values: float) -> None:
        self._out.command_long_send(*self.source, command, 0, *values, *[0] * (7 - len(values)))

    def _synchronise(self, message: Any, stamp: float) -> None:
        if message.tc1 == 0 and not self._is_out_of_bounds:  # PX4 asks, and then trusts our poses' stamps
            self._out.timesync_send(round(stamp * 1e9), message.ts1)
        elif message.ts1 == self._sync_request:
            self._sensors.clock.note_round_trip(stamp - message.ts1 / 1e9)

    def _link_finding(self, now: float) -> Finding:
        name, rate = self._firmware.name, self._streams.rates.get(self._firmware.inertial_id, 0.0)
        values: dict[str, object] = {
            "autopilot": name,
            "armed": self._reports.armed,
            "uses_height": self._uses_height,
            "mode": self._reports.mode,
            "mode_name": self._firmware.mode_name(self._reports.mode),
            "heading_deg": math.degrees(self._sensors.imu.heading),
            "imu_rate_hz": rate,
            "round_trip_ms": 1e3 * (self._sensors.clock.round_trip or math.nan),
            "poses_sent": self._sent,
            "last_warning": self._reports.last_warning,
        }
        if self.rival or (self._is_out_of_bounds and now - self._started > _ROLL_CALL):
            return Finding(Level.ERROR, self.rival or _NOT_SIMULATED, values)
        text = f"{name}, system {self.source[0]}"
        if self._streams.stays_slow(self._firmware.inertial_id):
            text += f", sends its IMU at {rate:.0f} Hz; raise the baud rate, or lower mavlink.imu_rate"
            return Finding(Level.WARN, text, values)
        return Finding(Level.OK, text, values)
