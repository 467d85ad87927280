"""Measurements in, estimates out: intake, estimator, integrity, output cadence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..config import Config
from ..estimate import Estimate, Status
from ..measurements import Measurement
from .cadence import BURST_GAP, Cadence
from .geometry import Geometry
from .health import Health
from .history import History
from .inertial.imu import FreeMotion
from .inertial.start_heading import StartHeading
from .inertial.stream import InertialStep
from .intake.intake import Intake
from .observations import Event, Observation, Tick
from .orientation import Orientation
from .supervisor import Supervisor
from .tracker import Tracker

_MOVING_SPEED = 0.3  # m/s


class Pipeline:
    """The inside of a Localizer. The node and replay also read its health."""

    def __init__(self, config: Config, history: History | None = None) -> None:
        self.config, self.history = config, history or History()
        self.geometry = Geometry(config)
        self._intake = Intake(config, self.geometry)
        self._supervisor = Supervisor(config, self.geometry, self._intake, self.history)
        self._orientation = Orientation(config)
        self._cadence = Cadence(config)
        self._moving, self._imu_matches = False, 0

    def add(self, measurement: Measurement) -> list[Estimate]:
        return self._follow(self._intake.add(measurement, self._moving))

    def advance(self, t: float) -> list[Estimate]:
        """Bridges a stall, for a caller with a clock."""
        return self._follow([Tick(t)])

    def flush(self) -> list[Estimate]:
        return self._follow(self._intake.synchronizer.flush()) + self._end_burst()

    def _follow(self, events: Iterable[Event]) -> list[Estimate]:
        estimates: list[Estimate] = []
        cadence, supervisor = self._cadence, self._supervisor
        for event in events:
            if cadence.open and event.t - cadence.t >= BURST_GAP:  # the burst was shorter than usual
                estimates += self._end_burst()
            if type(event) is Observation:
                if event.t - cadence.posed > cadence.period:
                    for t in cadence.missed(event.t):
                        estimates += self._estimate(t)
                self._imu_matches += event.attitude is not None
                supervisor.add(event)
                if cadence.completes_burst(event.t):
                    estimates += self._estimate(cadence.t) if cadence.allows_pose() else []
            elif type(event) is Tick:
                if cadence.is_due(event.t):
                    for t in (*cadence.missed(event.t), event.t):
                        estimates += self._estimate(t)
            elif type(event) is InertialStep:
                supervisor.add_inertial(event)
            else:
                estimates += self._end_burst()
                self.restart("the clock jumped back")
                cadence = self._cadence = Cadence(self.config)
        return estimates

    def _end_burst(self) -> list[Estimate]:
        cadence = self._cadence
        return self._estimate(cadence.t) if cadence.open and cadence.allows_pose() else []

    def _estimate(self, t: float) -> list[Estimate]:
        estimate, tracker = self._supervisor.estimate(t), self._supervisor.tracker
        self._moving = tracker is not None and tracker.speed > _MOVING_SPEED
        if estimate is None:
            if tracker is None:
                self._cadence.posed = math.inf
            return []
        self._cadence.posed, synchronizer = t, self._intake.synchronizer
        self._orientation.complete(
            estimate, synchronizer.nearest(estimate.t) or synchronizer.latest(estimate.t)
        )
        return [estimate]

    def finish(self) -> list[Estimate]:
        """Ends a recording: what is still in the window becomes final."""
        estimates = self.flush() + self._follow(self._intake.timeline.finish()) + self._end_burst()
        self._supervisor.finish()
        return estimates

    def reset(self) -> None:
        self._supervisor.reset()

    def restart(self, reason: str) -> None:
        self._supervisor.restart(reason)

    def retune(self, config: Config) -> None:
        """Takes over the tunable settings."""
        if config.imu != self.config.imu:
            self._orientation = Orientation(config)
        self.config = config
        self._cadence.retune(config)
        self._intake.retune(config)
        self._supervisor.retune(config)

    def take_notices(self) -> dict[str, str]:
        stages = self._intake, self._supervisor, self._orientation
        return {kind: text for stage in stages for kind, text in stage.remarks.take_notices().items()}

    def status(self, silence: float = 0.0) -> Status:
        """`silence` is the time since the last pose, if the caller has a clock."""
        stale = silence > self._supervisor.patience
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
            supervisor.imu_use,
            self._orientation.check.error,
            self._orientation.check.contradicted,
            supervisor.diagnosis.fault.text if supervisor.diagnosis.fault else "",
        )

    @property
    def supported(self) -> float:
        """When ranges or odometry last held the position. Since then only the IMU or a guess has."""
        return self._supervisor.supported

    @property
    def heading_is_stated(self) -> bool:
        return self.tracker is not None and self.tracker.heading_is_stated

    @property
    def start_heading(self) -> StartHeading:
        return self._supervisor.imu.start_heading

    @property
    def free_motion(self) -> FreeMotion:
        return self._supervisor.imu.free_motion

    @property
    def waiting(self) -> bool:
        """Whether `flush` could give a pose."""
        return self._cadence.open or bool(self._intake.synchronizer.waiting)
