"""Screens each measurement, puts it in order, and gives each range its IMU sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...config import Config
from ...errors import LocalizerError
from ...measurements import RADIO, AnchorPose, Imu, Measurement, Range, Tdoa
from ..geometry import Geometry
from ..inertial.stream import ImuStream
from ..observations import ClockJump, Event, Observation, Tick
from ..remarks import Remarks
from ..sources import SENSORS
from .aiding import Aiding
from .attitude import Attitude, Mounting
from .peers import Peers
from .screen import MAX_STAMP, RangeScreen
from .synchronizer import Synchronizer
from .timeline import SAME_CLOCK, Pace, StreamClock, Timeline

_CLOCK_EVIDENCE = 20  # IMU samples in a row


class Intake:
    def __init__(self, config: Config, geometry: Geometry, remarks: Remarks, ranges: int = 0) -> None:
        self.remarks, self.ranges = remarks, ranges
        self._strays = 0
        self.timeline, self.aiding = Timeline(remarks), Aiding(remarks)
        self.synchronizer = Synchronizer(
            config.imu.tolerance, config.imu.max_wait if config.estimator == "paper" else 0.0
        )
        self.imu_stream = ImuStream(remarks)
        self._fuses = config.estimator == "adaptive" and config.imu.fuse
        self._clocks = {name: StreamClock() for name in ("imu", "unused ranges", *(k.name for k in SENSORS))}
        self._now = -math.inf  # the time by those clocks
        self._met = -math.inf  # when they were last compared with the ranges
        self._peers = Peers(config, remarks)
        self.screen = RangeScreen(config, geometry, self._peers, remarks)
        self._moving = False
        self._readers: dict[type, Callable[[Any], Sequence[Event]]] = {
            Range: self._range,
            Tdoa: self._difference,
            AnchorPose: self._anchor_pose,
            Imu: self._imu,
        }
        self._readers |= {kind.measurement: partial(self._sensor, row) for row, kind in enumerate(SENSORS)}
        self.retune(config)

    def retune(self, config: Config) -> None:
        self._config, self._mounting, self._period = config, Mounting(config.imu), config.state_period
        self.pace = Pace(self.timeline, config)

    def add(self, measurement: Measurement, moving: bool) -> Sequence[Event]:
        """`moving` is whether the vehicle is known to move, which a held value would hide."""
        self._moving = moving
        if type(measurement) is Range:  # the commonest by far
            return self._order(self.screen.range(measurement, moving, self._config.max_range), measurement.t)
        kind = type(measurement)
        reader = self._readers.get(kind) or next(r for k, r in self._readers.items() if issubclass(kind, k))
        return (
            reader(measurement) if -MAX_STAMP < measurement.t < MAX_STAMP or issubclass(kind, RADIO) else ()
        )

    def _range(self, measured: Range) -> Sequence[Event]:
        return self._order(self.screen.range(measured, self._moving, self._config.max_range), measured.t)

    def _difference(self, measured: Tdoa) -> Sequence[Event]:
        if self._config.estimator == "paper":
            raise LocalizerError("the paper estimator takes no time differences; use estimator: adaptive")
        return self._order(self.screen.difference(measured, self._moving), measured.t)

    def _anchor_pose(self, pose: AnchorPose) -> Sequence[Event]:
        self._peers.add(pose)
        return ()

    def _order(self, observation: Observation | None, t: float) -> Sequence[Event]:
        self.ranges += 1
        if observation is None:
            return self._tick("unused ranges", t)
        before = self.timeline.newest
        admitted = self.timeline.admit(observation, self._now)
        if admitted and not 0 <= observation.t - self._met < 0.05:
            self._met = self._clocks["unused ranges"].last = observation.t
            for clock in self._clocks.values():
                clock.meet(observation.t)
        if len(admitted) == 1:
            return self.synchronizer.add_range(observation)
        events: list[Event] = []
        if self.timeline.newest < before:
            events += *self.synchronizer.flush(), ClockJump(before)
        for observation in admitted:
            events += self.synchronizer.add_range(observation)
        return events

    def _imu(self, sample: Imu) -> Sequence[Event]:
        t, mounting = sample.t - self._config.imu.delay, self._mounting
        events: list[Event] = [*self.synchronizer.add_imu(Attitude(sample, mounting, t))]
        clock = self._clocks["imu"]
        if not (tick := self._tick("imu", t)):
            self._doubt_imu_clock(t, clock.offset)
            return events
        self._strays = 0
        rates, force = sample.angular_velocity, sample.acceleration
        if self._fuses and rates is not None and force is not None:
            rates, force = mounting.in_body(rates), mounting.in_body(force)
            if step := self.imu_stream.add(t, rates, force, self._period, self._moving):
                events.append(step)
        return [*events, *tick]

    def _doubt_imu_clock(self, t: float, offset: float) -> None:
        if self._fuses and abs(offset) >= SAME_CLOCK and abs(t - self.timeline.newest - offset) < 0.1:
            self._strays += 1
            if self._strays > _CLOCK_EVIDENCE:
                cause = f"it is stamped {offset:+.3g} s from the ranges, so it is late or on another clock"
                self.remarks.notify("imu", f"the IMU is set aside: {cause}")

    def _sensor(self, row: int, measured: Measurement) -> Sequence[Event]:
        kind = SENSORS[row]
        if not kind.topic_in(self._config):
            self.remarks.notify(
                kind.section, f"{kind.section} input is ignored, because {kind.setting} is not set"
            )
            return ()
        self.aiding.add(kind, measured, self.synchronizer.nearest(measured.t), self._config)
        return self._tick(kind.name, measured.t)

    def _tick(self, stream: str, t: float) -> Sequence[Event]:
        if not self._clocks[stream].vouches_for(t):
            return ()
        self._now = t
        return (Tick(t),)
