"""The state machine: starts a track from a fix, has its poses judged, and ends it when they fail."""

from __future__ import annotations

import math
from collections import defaultdict

from ..config import Config
from ..estimate import Estimate, Status
from ..graph.solver import SolveError
from .adaptive.tracker import AdaptiveTracker
from .diagnosis.site import Diagnosis
from .fix.first_fix import FirstFix, Fix
from .geometry import Geometry
from .history import History
from .inertial.imu import Inertial
from .inertial.stream import InertialStep
from .intake.aiding import MAX_AGE
from .intake.intake import Intake
from .monitor.consistency import Consistency
from .monitor.ledger import Ledger
from .monitor.monitor import Monitor
from .monitor.situation import Situation
from .observations import Observation
from .paper.tracker import PaperTracker
from .remarks import Remarks
from .tracker import Tracker, TrackLost

_FIX_INTERVAL, _SLOWEST_FIX_INTERVAL = 0.05, 0.3  # s between attempts, which bounds their cost
_RIVAL_PATIENCE = 1.0  # s that a fix waits for its rival to go
_MANY_FAILURES = 12  # about 1.5 s
_SUSPECT_BIAS = 0.5  # m


class Supervisor:
    def __init__(self, config: Config, geometry: Geometry, intake: Intake, history: History) -> None:
        self.config, self.geometry = config, geometry
        self.status = Status.INITIALISING
        self.tracker: Tracker | None = None
        self._history = history
        self.resets = -1  # the first start is none
        self.remarks, self.ledger = Remarks(), Ledger(config.anchor_ids)
        self.imu = Inertial(config.imu, intake.imu_stream, self.remarks)
        self.diagnosis = Diagnosis(config, geometry)
        self._timeline, self._aiding, self._symptoms = intake.timeline, intake.aiding, intake.screen.symptoms
        self._first_fix, self._consistency = FirstFix(config, geometry), Consistency(self.remarks)
        self._monitor: Monitor
        self._ranged = -math.inf  # when ranges last gave a position
        self.restart("waiting for ranges")

    def restart(self, reason: str) -> None:
        """Forgets the track and the clock."""
        self._end_track(reason)
        self._first_fix.clear()
        self._newest: Estimate | None = None
        self._heard = self._next_attempt = self._published = -math.inf
        self._used: dict[str, float] = defaultdict(_never)  # when each sensor last was
        self._refused: dict[str, float] = defaultdict(_never)
        self._ambiguous_since, self._failures = math.inf, 0

    def reset(self) -> None:
        self.restart("reset on request")
        self.status, self._consistency = Status.INITIALISING, Consistency(self.remarks)

    def retune(self, config: Config) -> None:
        self.config = config
        if self.tracker:
            self.tracker.retune(config)

    @property
    def patience(self) -> float:
        """How long the ranges may pause, s."""
        return max(self.config.lost_after, 3 * self._timeline.usual_gap)

    @property
    def supported(self) -> float:
        return max(self._ranged, self._used["odometry"])

    @property
    def _accused(self) -> frozenset[int]:
        return self.diagnosis.fault.anchors if self.diagnosis.fault else frozenset()

    @property
    def imu_use(self) -> str:
        if self.imu.leveller is None:
            return ""
        if not self.imu.is_sound(max(self._heard, self._published, self.imu.t)):
            return "set aside"
        return "fused" if self.tracker and self.tracker.fuses_imu else "waiting for motion"

    def add(self, observation: Observation) -> None:
        t = observation.t
        if t - self._heard > self.config.lost_after and t - self._heard > self.patience:
            self._first_fix.clear()
            if t - self._heard > self._carry(t):
                self._end_track(f"no ranges for {t - self._heard:.1f} s")
        self._heard = t
        self.ledger.anchors[observation.anchor].heard += 1
        self._first_fix.add(observation)
        if self.tracker:
            try:
                if self._aiding.queued:
                    self._feed_aiding(t)
                self.tracker.add(observation)
            except (TrackLost, SolveError) as error:
                self._end_track(str(error))

    def add_inertial(self, step: InertialStep) -> None:
        self.imu.add(step)
        try:
            if self.tracker:
                self._feed_aiding(step.t)
                if self.tracker.aid(step):
                    self._used["imu"] = step.t
        except SolveError as error:
            self._end_track(str(error))

    def estimate(self, t: float) -> Estimate | None:
        """A pose that can be trusted as far as its status says, and is newer than the last."""
        if t <= self._published + 2e-6:  # stamps must still differ in microseconds
            return None
        try:
            tracker = self.tracker or self._start(t)
            if tracker is None:
                return None
            if self._aiding.queued:
                self._feed_aiding(t)
            estimate = tracker.estimate(t)
            if t >= self._monitor.due:
                self._examine(tracker, estimate, t)
            self._monitor.judge(estimate, self.config)
        except (TrackLost, SolveError) as error:
            self._end_track(str(error))
            return None
        self.resets, tracker.jumps = self.resets + tracker.jumps, 0
        self.status, self.reason, estimate.resets = estimate.status, estimate.reason, self.resets
        if estimate.t <= self._published:
            return None
        self._published, self._newest = estimate.t, estimate
        if self._history.smooths:
            tracker.published.append(estimate)
        return estimate

    def finish(self) -> None:
        self.record()
        if self.tracker:
            self.tracker.end()

    def record(self) -> None:
        if self.tracker:
            residuals = self.tracker.take_residuals()
            self.ledger.record(residuals)
            if self._history.keeps_residuals:
                self._history.residuals += residuals

    def _examine(self, tracker: Tracker, estimate: Estimate, t: float) -> None:
        self.record()
        round_time = self._round_time()
        in_use, horizon = (
            self.ledger.in_use(t - self.config.lost_after),
            max(self.config.lost_after, 3 * round_time),
        )
        if len(in_use) <= self.config.dimensions:
            in_use = self.ledger.in_use(t - horizon)
        now = Situation(
            t,
            estimate,
            tracker.common_bias,
            self.config,
            self.geometry,
            self.ledger,
            self._symptoms,
            in_use,
            self._accused,
            has_height := t - self._used["height"] < MAX_AGE,
            t - self._refused["odometry"] < MAX_AGE,
            horizon,
            self.patience,
            self._carry(t),
            round_time,
            self.config.dimensions - has_height + self.ledger.has_only_differences,
        )
        self._monitor.examine(now)
        self._ranged = self._monitor.support.t
        self._diagnose(t, self._consistency.troubled or abs(tracker.common_bias) > _SUSPECT_BIAS)
        if (
            (fault := self.diagnosis.fault)
            and fault.anchors
            and len(self.ledger.anchors) - len(fault.anchors) < now.needed
        ):
            raise TrackLost(fault.text)
        tracker.heed(len(in_use) > now.needed, self._consistency.excluded | self._accused)
        if (correction := self._consistency.correction) and tracker.correct(
            correction.shift, correction.common_bias
        ):
            self.ledger.forget_levels()

    def _diagnose(self, t: float, troubled: bool) -> None:
        if self.diagnosis.wants_round(t, troubled):
            obstructed = any(anchor.failing and anchor.stepped_long for anchor in self.ledger.anchors)
            self.diagnosis.add(t, self._first_fix.round(t - self._horizon()), bool(self.tracker), obstructed)
            if self.diagnosis.fault:
                self.remarks.notify("site", self.diagnosis.fault.text)

    def _carry(self, t: float) -> float:
        """How long the other sensors may carry the track without ranges, s."""
        odometry = self.config.odometry.max_outage * (t - self._used["odometry"] < MAX_AGE)
        return max(odometry, self.config.imu.max_outage * (t - self._used["imu"] < MAX_AGE))

    def _round_time(self) -> float:
        return min(len(self.ledger.anchors), 8) * self._timeline.mean_gap

    def _horizon(self) -> float:
        """How old an anchor's last range may be and still count, s."""
        return max(self.config.lost_after, 3 * self._round_time())

    def _end_track(self, reason: str) -> None:
        if self.tracker:
            self.record()
            self.tracker.end()
            self.status = Status.LOST
            self.remarks.notify("lost", f"lost the track: {reason}")
        self.tracker = None
        self.reason = reason
        self.ledger.forget_recent()

    def _find_fix(self, t: float) -> Fix | None:
        height, excluded = self._aiding.height, self._accused
        spare = len(self.ledger.anchors) - len(self._consistency.excluded) > self.geometry.needed
        if self.tracker or (spare and abs(t - self._published) < self.patience):  # but never for good
            excluded |= self._consistency.excluded
        z = height.z if height and abs(t - height.t) < MAX_AGE else None
        return self._first_fix.find(t - self._horizon(), z, excluded)

    def _start(self, t: float) -> Tracker | None:
        if t < self._next_attempt:
            return None
        fix = self._find_fix(t)
        self._failures = (self._failures + 1) * self._first_fix.misfit
        self._next_attempt = t + min(_FIX_INTERVAL * (1 + self._failures / 4), _SLOWEST_FIX_INTERVAL)
        if fix is None:
            self._diagnose(t, self._failures > 2)
            if self._failures > _MANY_FAILURES:
                self._consistency.note_misfit()
            self.reason = self.diagnosis.fault.text if self.diagnosis.fault else self._first_fix.failure
            return None
        if fix.rival is not None:
            self._ambiguous_since = min(self._ambiguous_since, t)
            if t - self._ambiguous_since < _RIVAL_PATIENCE:
                self.reason = "the ranges fit two positions"
                return None
        kind = PaperTracker if self.config.estimator == "paper" else AdaptiveTracker
        tracker = kind(self.config, self.geometry, self.remarks, self._history)
        tracker.start(fix, self.imu)
        self._monitor = Monitor(fix, self._consistency, self._find_fix, self._newest)
        self.tracker, self._ambiguous_since = tracker, math.inf
        self.resets += 1
        return tracker

    def _feed_aiding(self, t: float) -> None:
        for aid in self._aiding.take_until(t) if self._aiding.queued else ():
            if self.tracker and (aid.sensor != "height" or self.config.dimensions == 3):
                (self._used if self.tracker.aid(aid) else self._refused)[aid.sensor] = aid.t


def _never() -> float:
    return -math.inf
