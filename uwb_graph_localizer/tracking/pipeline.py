"""Measurements in, estimates out: screen, timeline, synchronizer, pacer, supervisor."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..arrays import Array, Quaternion
from ..config import Config
from ..estimate import Estimate, Status
from ..graph import lie
from ..measurements import Height, Imu, Measurement, Odometry, Range
from .aiding import MAX_AGE, Aiding
from .attitude import Attitude, Mounting
from .health import Health
from .observation import Observation
from .pacer import Pacer
from .screen import MAX_STAMP, RangeScreen
from .supervisor import Supervisor
from .synchronizer import Synchronizer
from .timeline import Stopwatch, Timeline

_MOVING_SPEED = 0.3  # m/s
_COAST_AFTER = 0.15  # s without ranges, until odometry gives the poses


class Pipeline:
    """The inside of a Localizer. The node and replay also read its health."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.health = Health(config.anchors)
        self._timeline = Timeline(self.health)
        self._aiding = Aiding(self.health)
        self.supervisor = Supervisor(config, self.health, self._timeline, self._aiding)
        self._screen = RangeScreen(config, self.health)
        self._mounting = Mounting(config.imu)
        self._synchronizer = Synchronizer(config.imu.tolerance, config.imu.max_wait)
        self._pacer = Pacer()
        self._attitude: Attitude | None = None
        self._quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self._imu_watch, self._odometry_watch = Stopwatch(), Stopwatch()
        self._burst_time = -math.inf

    def add(self, measurement: Measurement) -> list[Estimate]:
        if isinstance(measurement, Range):
            return self._add_range(measurement)
        if not -MAX_STAMP < measurement.t < MAX_STAMP:
            return []
        if isinstance(measurement, Imu):
            self._imu_watch.tick(measurement.t)
            return self._track(self._synchronizer.add_imu(Attitude(measurement, self._mounting)))
        sensor = "height_sensor" if isinstance(measurement, Height) else "odometry"
        if not getattr(self.config, sensor).topic:
            self.health.notify(sensor, f"{sensor} input is ignored, because {sensor}.topic is not set")
            return []
        if isinstance(measurement, Height):
            self._aiding.add_height(
                measurement, self._rotation_at(measurement.t), self.config.height_sensor.offset
            )
            return []
        return self._add_odometry(measurement)

    def flush(self) -> list[Estimate]:
        estimates = self._track(self._synchronizer.flush())
        return estimates + self._conclude_burst() if self._pacer.open else estimates

    def finish(self) -> list[Estimate]:
        """Ends a recording: what is still in the window becomes final."""
        estimates = self.flush()
        self._timeline.drop_held()
        if self.supervisor.tracker:
            self.supervisor.tracker.retire(math.inf)
        return estimates

    def reset(self) -> None:
        self.supervisor.restart("reset on request")
        self.supervisor.status = Status.INITIALISING

    def retune(self, config: Config) -> None:
        """Takes over the tunable settings."""
        self.config = self._screen.config = self.supervisor.config = config
        self._mounting = Mounting(config.imu)
        if self.supervisor.tracker:
            self.supervisor.tracker.config = config

    def take_smoothed(self) -> list[Estimate]:
        smoothed = list(self.supervisor.smoothed)
        self.supervisor.smoothed.clear()
        return smoothed

    def status(self, silence: float = 0.0) -> Status:
        """`silence` is the time since the last pose, if the caller has a clock. The IMU's stamps are one."""
        stale = max(silence, self._imu_watch.elapsed) > self.supervisor.patience
        return Status.LOST if stale and self.supervisor.tracker else self.supervisor.status

    @property
    def waiting(self) -> bool:
        """Whether `flush` could give a pose."""
        return self._pacer.open or bool(self._synchronizer.waiting)

    def _add_range(self, measured: Range) -> list[Estimate]:
        self.health.ranges += 1
        observation = self._screen(measured)
        estimates: list[Estimate] = []
        if observation is not None:
            admitted = self._timeline.admit(observation)
            if self._timeline.jumped_back:
                estimates += self.flush()
                self.supervisor.restart("the clock jumped back")
                self._timeline.jumped_back, self._pacer = False, Pacer()
            for observation in admitted:
                if released := self._synchronizer.add_range(observation):
                    estimates += self._track(released)
        return estimates

    def _add_odometry(self, measured: Odometry) -> list[Estimate]:
        self._odometry_watch.tick(measured.t)
        moved = self._aiding.add_odometry(measured, self._rotation_at(measured.t))
        silence = self._odometry_watch.elapsed
        # The two must agree, or the odometry is on another clock than the ranges.
        if moved is None or silence < _COAST_AFTER or abs(measured.t - self._burst_time - silence) > MAX_AGE:
            return []
        if silence < 2 * self._timeline.usual_gap or not self.supervisor.tracker:
            return []
        estimates = self.flush()
        self._attitude = self._synchronizer.nearest(measured.t)
        return estimates + self._estimate(measured.t)

    def _track(self, observations: Iterable[Observation]) -> list[Estimate]:
        estimates, pacer = [], self._pacer
        for observation in observations:
            if pacer.ends_burst(observation.t):
                estimates += self._conclude_burst()
            self._attitude = observation.attitude
            self.health.anchors[observation.anchor].heard += 1
            if observation.attitude is not None:
                self.health.imu_matches += 1
            self.supervisor.add(observation)
            if pacer.completes_burst(observation.t):
                estimates += self._conclude_burst()
        return estimates

    def _conclude_burst(self) -> list[Estimate]:
        self._burst_time, self._odometry_watch.elapsed = self._pacer.t, 0.0
        return self._estimate(self._pacer.t) if self._pacer.allows_pose() else []

    def _estimate(self, t: float) -> list[Estimate]:
        estimate = self.supervisor.estimate(t)
        if estimate is None:
            self._screen.moving &= self.supervisor.tracker is not None
            return []
        self._imu_watch.elapsed, tracker = 0.0, self.supervisor.tracker
        self._screen.moving = tracker is not None and tracker.speed > _MOVING_SPEED
        self._orient(estimate)
        return [estimate]

    def _orient(self, estimate: Estimate) -> None:
        attitude = self._attitude or self._synchronizer.latest(estimate.t)
        if attitude is not None:
            estimate.angular_velocity = attitude.angular_velocity
        if attitude is None or attitude.rotation is None:
            estimate.orientation = None
            return
        x, y, z, w = quaternion = estimate.orientation or lie.quaternion_of(attitude.rotation)
        if sum(new * old for new, old in zip(quaternion, self._quaternion)) < 0:
            quaternion = -x, -y, -z, -w  # the same turn, without a jump
        estimate.orientation = self._quaternion = quaternion
        estimate.orientation_covariance = attitude.covariance

    def _rotation_at(self, t: float) -> Array | None:
        attitude = self._synchronizer.nearest(t)
        return None if attitude is None else attitude.rotation
