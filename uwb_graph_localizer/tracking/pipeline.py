"""Measurements in, estimates out: intake, estimate, monitor, publish. It starts and ends the tracks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..config import Config
from ..estimate import Estimate, Status
from ..graph.solver import SolveError
from ..measurements import Measurement
from .cadence import BURST_GAP, Cadence
from .diagnosis import words
from .diagnosis.site import Diagnosis
from .fix.search import Search
from .geometry import Geometry
from .health import Health
from .history import History
from .inertial.imu import FreeMotion, Inertial
from .inertial.start_heading import StartHeading
from .inertial.stream import InertialStep
from .intake.intake import Intake
from .monitor.ledger import Ledger
from .monitor.monitor import Monitor
from .observations import Event, Observation, Tick
from .orientation import Orientation
from .remarks import Remarks
from .track import Surroundings, Track
from .tracker import Tracker, TrackLost

_MOVING_SPEED = 0.3  # m/s
_SCALE_STEP = 0.015
_FAILURES = TrackLost, SolveError


class Pipeline:
    """The inside of a Localizer. The node and replay also read its health."""

    def __init__(self, config: Config, history: History | None = None) -> None:
        self.config, self.history = config, history or History()
        self.geometry, self._remarks = Geometry(config), Remarks()
        self._ledger = Ledger(config.anchor_ids)
        self._track: Track | None = None
        self._resets, self._imu_matches = -1, 0  # the first start is no reset
        self._cadence: Cadence
        self._heard: float
        self._published: float
        self.start_heading = StartHeading(config.imu.start_heading, self._remarks)
        self._begin("waiting for ranges", Intake(config, self.geometry, Remarks()))

    def add(self, measurement: Measurement) -> list[Estimate]:
        return self._follow(self._intake.add(measurement, self._moving))

    def advance(self, t: float) -> list[Estimate]:
        """Bridges a stall, for a caller with a clock."""
        return self._follow([Tick(t)])

    def flush(self) -> list[Estimate]:
        return self._follow(self._intake.synchronizer.flush()) + self._end_burst()

    def finish(self) -> list[Estimate]:
        """Ends a recording: what is still in the window becomes final."""
        estimates = self.flush() + self._follow(self._intake.timeline.finish()) + self._end_burst()
        if self._track:
            self._track.finish()
        return estimates

    def reset(self) -> None:
        """Forgets all but the counts. A stated heading holds again only if the vehicle has never moved."""
        self.start_heading.interrupt(0.0)
        self._begin(
            "reset on request", Intake(self.config, self.geometry, self._intake.remarks, self._intake.ranges)
        )

    def recover(self) -> None:
        """After an exception."""
        self._restart("an internal error; see the log")

    def withdraw_start_heading(self, reason: str) -> None:
        self.start_heading.withdraw(reason)

    def retune(self, config: Config) -> None:
        """Takes over the tunable settings."""
        if config.imu != self.config.imu:
            self._orientation = Orientation(config)
        self.config = config
        self._cadence.retune(config)
        self._intake.retune(config)
        if self._track:
            self._track.retune(config)

    def _follow(self, events: Iterable[Event]) -> list[Estimate]:
        estimates: list[Estimate] = []
        for event in events:
            cadence = self._cadence
            if cadence.open and event.t - cadence.t >= BURST_GAP:  # the burst was shorter than usual
                estimates += self._end_burst()
            if type(event) is Observation:
                for t in cadence.missed(event.t):
                    estimates += self._estimate(t)
                self._observe(event)
                if cadence.completes_burst(event.t) and cadence.allows_pose():
                    estimates += self._estimate(cadence.t)
            elif type(event) is Tick:
                for t in (*cadence.missed(event.t), event.t) if cadence.is_due(event.t) else ():
                    estimates += self._estimate(t)
            elif type(event) is InertialStep:
                self._imu.add(event)
                self._feed_track(event)
            else:
                estimates += self._end_burst()
                self._restart("the clock jumped back")
                self._cadence = Cadence(self.config)
        return estimates

    def _observe(self, seen: Observation) -> None:
        pause, self._heard = seen.t - self._heard, seen.t
        if pause > self.config.lost_after and pause > self._intake.pace.patience:
            self._search.clear()
            if self._track and pause > self._track.support.carry(seen.t, self.config):
                self._end_track(f"no ranges for {pause:.1f} s")
        self._imu_matches += seen.attitude is not None
        self._ledger.anchors[seen.anchor].heard += 1
        self._search.add(seen)
        self._feed_track(seen)

    def _feed_track(self, event: Observation | InertialStep) -> None:
        try:
            if self._track:
                self._track.add(event)
        except _FAILURES as error:
            self._end_track(str(error))

    def _end_burst(self) -> list[Estimate]:
        cadence = self._cadence
        return self._estimate(cadence.t) if cadence.open and cadence.allows_pose() else []

    def _estimate(self, t: float) -> list[Estimate]:
        """A pose that can be trusted as far as its status says, if there is one newer than the last."""
        if t <= self._published + 2e-6:  # stamps must still differ in microseconds
            return []
        estimate = None
        try:
            self._track = self._track or self._start(t)
            estimate = self._track.estimate(t, self._diagnosis.fault) if self._track else None
        except _FAILURES as error:
            self._end_track(str(error))
        self._follow_scale()
        self._diagnose(t)
        self._moving = bool(self._track and self._track.estimator.speed > _MOVING_SPEED)
        self._intake.screen.symptoms.accelerating = self._imu.is_accelerating(t)
        if self._track is None or estimate is None:
            self._cadence.posed = math.inf
            return []
        self._resets += self._track.take_jumps()
        self._status, self._reason, estimate.resets = estimate.status, estimate.reason, self._resets
        if estimate.t <= self._published:
            return []
        self._published, self._cadence.posed, synchronizer = estimate.t, t, self._intake.synchronizer
        self._orientation.complete(
            estimate, synchronizer.nearest(estimate.t) or synchronizer.latest(estimate.t)
        )
        if self.history.smooths:
            self._track.estimator.published.append(estimate)
        return [estimate]

    def _start(self, t: float) -> Track | None:
        self._monitor.pass_time(t)
        fix = self._search.find(t, self._intake.pace.horizon, self._intake.aiding.height, self._monitor.out)
        if fix is None:
            fault, complaint = self._diagnosis.fault, self._intake.screen.symptoms.complaint
            self._reason = complaint or (fault.text if fault else self._search.failure)
            return None
        around = Surroundings(
            self.geometry, self._intake, self._imu, self._ledger, self._monitor, self._remarks, self.history
        )
        track = Track(fix, self.config, around)
        self._resets += 1
        return track

    def _end_track(self, reason: str) -> None:
        if self._track:
            self._track.finish()
            self._status = Status.LOST
            self._remarks.notify("lost", f"lost the track: {reason}")
        self._track, self._reason = None, reason
        self._ledger.forget_track()

    def _restart(self, reason: str) -> None:
        """Forgets the track and the clock."""
        self._end_track(reason)
        self._search = Search(self.config, self.geometry)
        self._heard = self._published = -math.inf
        self._moving = False

    def _begin(self, reason: str, intake: Intake) -> None:
        self._restart(reason)
        self._status = Status.INITIALISING
        self._intake: Intake = intake
        self._imu: Inertial = Inertial(self.start_heading, intake.imu_stream, self._remarks)
        self._cadence = Cadence(self.config)
        self._orientation = Orientation(self.config)
        self._monitor = Monitor(self.config)
        self._diagnosis: Diagnosis = Diagnosis(self.config, self.geometry)

    def _follow_scale(self) -> None:
        screen, excess = self._intake.screen, self._monitor.scale.excess
        if excess == screen.excess:
            return
        if abs(excess - screen.excess) > _SCALE_STEP:  # all that was learnt of the anchors was wrong
            self._end_track("the ranges' scale was found anew")
            self._search.clear()
            self._monitor.standings.clear()
        screen.excess = excess
        if excess:
            self._remarks.notify("scale", words.of_scale(excess, self.config.range_scale))

    def _diagnose(self, t: float) -> None:
        diagnosis, track = self._diagnosis, self._track
        if diagnosis.wants_round(t) and not self._intake.screen.symptoms.complaint:
            troubled = track.is_troubled if track else self._search.misfits
            diagnosis.add(t, self._search.round(t - self._intake.pace.horizon), troubled)
        if diagnosis.work() and diagnosis.fault:
            self._remarks.notify("site", diagnosis.fault.text)

    def take_notices(self) -> dict[str, str]:
        stages = self._intake.remarks, self._remarks, self._orientation.remarks
        return {kind: text for remarks in stages for kind, text in remarks.take_notices().items()}

    def status(self, silence: float = 0.0) -> Status:
        """`silence` is the time since the last pose, if the caller has a clock."""
        return Status.LOST if self._track and silence > self._intake.pace.patience else self._status

    @property
    def tracker(self) -> Tracker | None:
        return self._track.estimator if self._track else None

    @property
    def health(self) -> Health:
        biases, fault = self.tracker.biases() if self.tracker else {}, self._diagnosis.fault
        now, fused = max(self._heard, self._published), bool(self.tracker and self.tracker.fuses_imu)
        return Health(
            reason=self._reason,
            resets=max(self._resets, 0),
            patience=self._intake.pace.patience,
            anchors=[
                replace(record, bias=biases.get(k, 0.0)) for k, record in enumerate(self._ledger.anchors)
            ],
            ranges=self._intake.ranges,
            imu_matches=self._imu_matches,
            dropped=self._intake.remarks.dropped + self._remarks.dropped,
            imu_use=self._imu.use(now, fused),
            yaw_error=self._orientation.check.error,
            yaw_contradicted=self._orientation.check.contradicted,
            site_fault=fault.text if fault else "",
        )

    @property
    def supported(self) -> float:
        """When ranges or a velocity last held the position. Since then only the IMU or a guess has."""
        return self._track.support.supported if self._track else -math.inf

    @property
    def heading_is_stated(self) -> bool:
        return self.tracker is not None and self.tracker.heading_is_stated

    @property
    def free_motion(self) -> FreeMotion:
        return self._imu.free_motion

    @property
    def waiting(self) -> bool:
        """Whether `flush` could give a pose."""
        return self._cadence.open or bool(self._intake.synchronizer.waiting)
