"""Measurements in, estimates out: intake, estimator, integrity, output cadence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..arrays import Quaternion
from ..config import Config
from ..estimate import Estimate, Status
from ..graph import lie
from ..measurements import Measurement
from .health import Health
from .intake.aiding import MAX_AGE
from .intake.attitude import Attitude
from .intake.intake import Intake
from .intake.timeline import Stopwatch
from .integrity.supervisor import Supervisor
from .observations import Event, Observation, Residual, Tick
from .pacer import Pacer
from .tracker import Tracker

_MOVING_SPEED = 0.3  # m/s
_COAST_AFTER = 0.15  # s without ranges, until odometry gives the poses


class Pipeline:
    """The inside of a Localizer. The node and replay also read its health."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._intake = Intake(config)
        self._supervisor = Supervisor(config, self._intake.timeline, self._intake.aiding)
        self.geometry = self._supervisor.geometry
        self._synchronizer = self._intake.synchronizer
        self._pacer = Pacer()
        self._attitude: Attitude | None = None
        self._quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self._imu_watch, self._odometry_watch = Stopwatch(), Stopwatch()
        self._burst_time = -math.inf
        self._moving, self._imu_matches = False, 0

    def add(self, measurement: Measurement) -> list[Estimate]:
        return self._track(self._intake.add(measurement, self._moving))

    def flush(self) -> list[Estimate]:
        estimates = self._track(self._synchronizer.flush())
        return estimates + self._conclude_burst() if self._pacer.open else estimates

    def finish(self) -> list[Estimate]:
        """Ends a recording: what is still in the window becomes final."""
        estimates = self.flush()
        self._intake.timeline.drop_held()
        if self.tracker:
            self.tracker.retire(math.inf)
        return estimates

    def reset(self) -> None:
        self._supervisor.reset()

    def restart(self, reason: str) -> None:
        self._supervisor.restart(reason)

    def retune(self, config: Config) -> None:
        """Takes over the tunable settings."""
        self.config = config
        self._intake.retune(config)
        self._supervisor.retune(config)

    def take_smoothed(self) -> list[Estimate]:
        smoothed = list(self._supervisor.smoothed)
        self._supervisor.smoothed.clear()
        return smoothed

    def take_residuals(self) -> list[Residual]:
        residuals = list(self._supervisor.residuals)
        self._supervisor.residuals.clear()
        return residuals

    def take_notices(self) -> dict[str, str]:
        return self._intake.remarks.take_notices() | self._supervisor.remarks.take_notices()

    def status(self, silence: float = 0.0) -> Status:
        """`silence` is the time since the last pose, if the caller has a clock. The IMU's stamps are one."""
        stale = max(silence, self._imu_watch.elapsed) > self._supervisor.patience
        return Status.LOST if stale and self.tracker else self._supervisor.status

    @property
    def tracker(self) -> Tracker | None:
        return self._supervisor.tracker

    @property
    def health(self) -> Health:
        intake, supervisor = self._intake, self._supervisor
        biases = self.tracker.biases() if self.tracker else {}
        return Health(
            supervisor.reason,
            max(supervisor.resets, 0),
            supervisor.patience,
            [replace(record, bias=biases.get(k, 0.0)) for k, record in enumerate(supervisor.ledger.anchors)],
            intake.ranges,
            self._imu_matches,
            intake.remarks.dropped + supervisor.remarks.dropped,
        )

    @property
    def waiting(self) -> bool:
        """Whether `flush` could give a pose."""
        return self._pacer.open or bool(self._synchronizer.waiting)

    def _tick(self, tick: Tick) -> list[Estimate]:
        (self._imu_watch if tick.source == "imu" else self._odometry_watch).tick(tick.t)
        silence = self._odometry_watch.elapsed
        # The two must agree, or the odometry is on another clock than the ranges.
        if (
            tick.source != "moved"
            or silence < _COAST_AFTER
            or abs(tick.t - self._burst_time - silence) > MAX_AGE
        ):
            return []
        if silence < 2 * self._intake.timeline.usual_gap or not self.tracker:
            return []
        estimates = self.flush()
        self._attitude = self._synchronizer.nearest(tick.t)
        return estimates + self._estimate(tick.t)

    def _track(self, events: Iterable[Event]) -> list[Estimate]:
        estimates = []
        for event in events:
            if isinstance(event, Observation):
                if self._pacer.ends_burst(event.t):
                    estimates += self._conclude_burst()
                self._attitude = event.attitude
                self._imu_matches += event.attitude is not None
                self._supervisor.add(event)
                if self._pacer.completes_burst(event.t):
                    estimates += self._conclude_burst()
            elif isinstance(event, Tick):
                estimates += self._tick(event)
            else:
                estimates += self._conclude_burst() if self._pacer.open else []
                self.restart("the clock jumped back")
                self._pacer = Pacer()
        return estimates

    def _conclude_burst(self) -> list[Estimate]:
        self._burst_time, self._odometry_watch.elapsed = self._pacer.t, 0.0
        return self._estimate(self._pacer.t) if self._pacer.allows_pose() else []

    def _estimate(self, t: float) -> list[Estimate]:
        estimate = self._supervisor.estimate(t)
        if estimate is None:
            self._moving &= self._supervisor.tracker is not None
            return []
        self._imu_watch.elapsed, tracker = 0.0, self._supervisor.tracker
        self._moving = tracker is not None and tracker.speed > _MOVING_SPEED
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
