"""The thread that owns the connection, so that the estimator never waits for it."""

from __future__ import annotations

import math
import select
import socket
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ...config import Config
from ...errors import LocalizerError
from ...estimate import Estimate
from ...finding import Finding, Level
from ...measurements import Measurement
from ..autopilot_state import AutopilotState
from .framing import Framer
from .sensors import Rebooted
from .session import Session
from .transport import Transport, opener

_TICK = 0.05  # s
_RETRY = 0.5  # s between attempts to open the connection
_SILENT_AFTER = 3.0  # s
_REOPEN_AFTER = 5.0  # s of silence
_MAX_POSE_WAIT = 0.1  # s; the autopilot would take an older pose for a new one
_AUTOPILOTS = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4


class Link:
    def __init__(
        self,
        config: Config,
        clock: Callable[[], float],
        deliver: Callable[[Measurement], None],
        sim_time: Callable[[], bool] = lambda: False,
    ) -> None:
        """`clock` is that of the measurements. `deliver` is called on the link's thread."""
        self._config, self._clock, self._deliver, self._sim_time = config, clock, deliver, sim_time
        self.heading_error = 0.0  # rad to add to the autopilot's yaw, if that is too far off to steer by
        self._flight_time, self._heard = 0.0, -math.inf
        self._readings = time.monotonic(), clock()
        self._open = opener(config.mavlink.url)
        self.findings = {"link": Finding(Level.ERROR, f"opening {config.mavlink.url}")}  # replaced whole
        self._session: Session | None = None
        self._out = mavlink.MAVLink(None, config.mavlink.system_id or 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._vehicles: dict[int, float] = {}  # when each system's autopilot was last heard
        self._newest: deque[tuple[float, Estimate, float]] = deque(maxlen=1)
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mavlink", daemon=True)
        self._thread.start()

    def send(self, estimate: Estimate, blind: float = 0.0) -> None:
        """`blind` is the time since the last usable range."""
        self._newest.append((time.monotonic(), estimate, blind))
        with suppress(OSError):
            self._ringer.send(b"!")

    @property
    def state(self) -> AutopilotState:
        session = self._session
        return session.state if session else AutopilotState()

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(2.0)
        self._bell.close()
        self._ringer.close()

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                with closing(self._open()) as transport:
                    self._serve(transport)
            except LocalizerError as error:
                self._fail(str(error))
            except OSError as error:
                self._fail(f"{self._config.mavlink.url}: {error}; check mavlink.url and the cable")
            except Exception:  # an aircraft depends on this thread
                self._fail(f"an internal error: {traceback.format_exc(limit=-2)}")

    def _fail(self, cause: str) -> None:
        self.findings = {"link": Finding(Level.ERROR, cause)}
        self._stopped.wait(_RETRY)

    def _serve(self, transport: Transport) -> None:
        """Returns after a long silence, which a dead TCP peer or a replugged adapter may cause."""
        self._out.file, framer = transport, Framer()
        sources: list[Any] = [transport, self._bell]
        heard = time.monotonic()
        tick_at = flight_tick_at = beat_at = -math.inf
        while not self._stopped.is_set() and time.monotonic() - heard < _REOPEN_AFTER:
            ready = select.select(sources, [], [], _TICK)[0]
            now, stamp = self._read_clocks()
            if transport in ready:
                for message in framer.feed(transport.read()):
                    heard = now
                    self._receive(message, now, stamp)
            if self._bell in ready:
                self._bell.recv(4096)
                self._send_newest(now)
            if now >= beat_at:
                beat_at = now + 1.0
                self._out.heartbeat_send(
                    mavlink.MAV_TYPE_ONBOARD_CONTROLLER,
                    mavlink.MAV_AUTOPILOT_INVALID,
                    0,
                    0,
                    mavlink.MAV_STATE_ACTIVE,
                )
            if now >= tick_at or self._flight_time >= flight_tick_at:
                tick_at, flight_tick_at = now + _TICK, self._flight_time + _TICK
                self._tick(now, stamp, framer.garbled)

    def _read_clocks(self) -> tuple[float, float]:
        """Also advances the session's steady clock, which keeps a simulator's pace under sim time."""
        (before, old_stamp), self._readings = self._readings, (time.monotonic(), self._clock())
        now, stamp = self._readings
        self._flight_time += min(max(stamp - old_stamp, 0.0), _RETRY) if self._sim_time() else now - before
        return now, stamp

    def _send_newest(self, now: float) -> None:
        if self._newest:
            queued, estimate, blind = self._newest.pop()
            if self._session and now - queued < _MAX_POSE_WAIT:
                self._session.send(estimate, blind, self._flight_time)

    def _receive(self, message: Any, now: float, stamp: float) -> None:
        system = message.get_srcSystem()
        if message.get_type() == "HEARTBEAT" and _is_autopilot(message):
            self._vehicles[system] = now
            if self._session is None and self._config.mavlink.system_id in (0, system):
                self._out.srcSystem = system
                self._session = Session(self._config, message, self._out, self._deliver, self._flight_time)
                self._session.sim_time = self._sim_time()
        if self._session and self._session.source == (system, message.get_srcComponent()):
            self._heard = now
            try:
                self._session.receive(message, self._flight_time, stamp)
            except Rebooted:
                self._session = None

    def _tick(self, now: float, stamp: float, garbled: int) -> None:
        session, settings = self._session, self._config.mavlink
        heard = sorted(system for system, when in self._vehicles.items() if now - when < _SILENT_AFTER)
        listed = ", ".join(map(str, heard))
        if session:
            unclear = len(heard) > 1 and not settings.system_id
            session.rival = f"systems {listed} are on this link; set mavlink.system_id" if unclear else ""
            session.sim_time, session.heading_error = self._sim_time(), self.heading_error
            session.tick(self._flight_time, stamp)
        if session and now - self._heard < _SILENT_AFTER:
            self.findings = session.findings(self._flight_time)
            return
        if heard:
            remedy = f"only system {listed} is heard; check mavlink.system_id"
        elif garbled:
            remedy = "bytes come garbled; check the baud rate"
        else:
            remedy = "check the wiring, and that the autopilot's port speaks MAVLink 2 at this baud rate"
        self.findings = {"link": Finding(Level.ERROR, f"no autopilot on {settings.url}: {remedy}")}


def _is_autopilot(heartbeat: Any) -> bool:
    """Gimbals and CAN nodes run the same firmware, and some ground stations claim to."""
    is_first = heartbeat.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
    return is_first and heartbeat.autopilot in _AUTOPILOTS and heartbeat.type != mavlink.MAV_TYPE_GCS
