"""Screens each measurement, puts it in order, and gives each range its IMU sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...arrays import Array
from ...config import Config
from ...measurements import Height, Imu, Measurement, Odometry, Range
from ..observations import ClockJump, Event, Tick
from ..remarks import Remarks
from .aiding import Aiding
from .attitude import Attitude, Mounting
from .screen import MAX_STAMP, RangeScreen
from .synchronizer import Synchronizer
from .timeline import Timeline


class Intake:
    def __init__(self, config: Config) -> None:
        self.remarks = remarks = Remarks()
        self.ranges = 0
        self.timeline, self.aiding = Timeline(remarks), Aiding(remarks)
        self.synchronizer = Synchronizer(config.imu.tolerance, config.imu.max_wait)
        self._screen = RangeScreen(config, remarks)
        self._moving = False
        self._readers: dict[type, Callable[[Any], Sequence[Event]]] = {
            Range: self._range,
            Imu: self._imu,
            Height: self._height,
            Odometry: self._odometry,
        }
        self.retune(config)

    def retune(self, config: Config) -> None:
        self._config, self._mounting = config, Mounting(config.imu)

    def add(self, measurement: Measurement, moving: bool) -> Sequence[Event]:
        """`moving` is whether the vehicle is known to move, which a held value would hide."""
        self._moving = moving
        kind = type(measurement)
        reader = self._readers.get(kind) or next(r for k, r in self._readers.items() if issubclass(kind, k))
        return reader(measurement) if -MAX_STAMP < measurement.t < MAX_STAMP or kind is Range else ()

    def _range(self, measured: Range) -> Sequence[Event]:
        self.ranges += 1
        observation = self._screen(measured, self._moving, self._config.max_range)
        if observation is None:
            return ()
        before = self.timeline.newest
        admitted = self.timeline.admit(observation)
        events: list[Event] = []
        if self.timeline.newest < before:
            events += *self.synchronizer.flush(), ClockJump(before)
        for observation in admitted:
            events += self.synchronizer.add_range(observation)
        return events

    def _imu(self, sample: Imu) -> Sequence[Event]:
        return [Tick(sample.t, "imu"), *self.synchronizer.add_imu(Attitude(sample, self._mounting))]

    def _height(self, measured: Height) -> Sequence[Event]:
        if self._is_enabled("height_sensor"):
            self.aiding.add_height(measured, self._rotation_at(measured.t), self._config.height_sensor.offset)
        return ()

    def _odometry(self, measured: Odometry) -> Sequence[Event]:
        if not self._is_enabled("odometry"):
            return ()
        moved = self.aiding.add_odometry(measured, self._rotation_at(measured.t))
        return [Tick(measured.t, "moved" if moved else "odometry")]

    def _is_enabled(self, sensor: str) -> bool:
        if not (topic := getattr(self._config, sensor).topic):
            self.remarks.notify(sensor, f"{sensor} input is ignored, because {sensor}.topic is not set")
        return bool(topic)

    def _rotation_at(self, t: float) -> Array | None:
        attitude = self.synchronizer.nearest(t)
        return None if attitude is None else attitude.rotation
