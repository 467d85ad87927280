"""Starts a track from a fix, judges each of its poses, and ends it when it cannot be trusted."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...arrays import Array, lengths
from ...config import Config
from ...estimate import Estimate, Status
from ...graph.solver import SolveError
from ..adaptive.tracker import AdaptiveTracker
from ..geometry import Geometry
from ..inertial.imu import Inertial
from ..inertial.stream import ImuStream, InertialStep
from ..intake.aiding import MAX_AGE, Aiding
from ..intake.timeline import Timeline
from ..observations import Observation, Residual
from ..paper.tracker import PaperTracker
from ..remarks import Remarks
from ..tracker import Tracker, TrackLost
from .first_fix import FirstFix, Fix
from .ledger import Ledger

_FIX_INTERVAL, _CHALLENGE_INTERVAL = 0.05, 0.3  # s between attempts, which bounds their cost
_RIVAL_PATIENCE = 1.0  # s that a fix waits for its rival to go
_REFUTED_DISTANCE = 0.7  # m between a track and a fix that contradicts it
_SUSPECT_BIAS = 0.3  # m; with no spare anchor, one long range looks like a common bias
_FRESH = 0.3  # s for which a range supports the position as a new one does
_FIXED_HEIGHT_VARIANCE = 0.01**2
_REFUTED = "the ranges fit another position better"


class Supervisor:
    def __init__(self, config: Config, timeline: Timeline, aiding: Aiding, stream: ImuStream) -> None:
        self.config = config
        self.geometry = Geometry(config)
        self.status = Status.INITIALISING
        self.tracker: Tracker | None = None
        self.smoothed: deque[Estimate] = deque(maxlen=4096)
        self.resets = -1  # the first start is none
        self.remarks, self.ledger = Remarks(), Ledger(config.anchors)
        self.residuals: deque[Residual] = deque(maxlen=8192)
        self.imu = Inertial(config.imu, stream, self.remarks)
        self._timeline, self._aiding = timeline, aiding
        self._first_fix = FirstFix(config, self.geometry)
        self.restart("waiting for ranges")

    def restart(self, reason: str) -> None:
        """Forgets the track and the clock."""
        self._end_track(reason)
        self._first_fix.clear()
        self._heard = self._attempted = self._published = -math.inf
        self._used = {
            "height": -math.inf,
            "odometry": -math.inf,
            "imu": -math.inf,
        }  # when each sensor last was
        self._refused = dict(self._used)
        self._supported = -math.inf  # when enough anchors last agreed
        self._ambiguous_since = math.inf

    @property
    def patience(self) -> float:
        """How long the ranges may pause, s."""
        return max(self.config.lost_after, 3 * self._timeline.usual_gap)

    @property
    def imu_use(self) -> str:
        if self.imu.leveller is None:
            return ""
        if not self.imu.is_sound(max(self._heard, self._published)):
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

    def _carry(self, t: float) -> float:
        """How long the other sensors may carry the track without ranges, s."""
        limits = {"odometry": self.config.odometry.max_outage, "imu": self.config.imu.max_outage}
        return max(limit * (t - self._used[sensor] < MAX_AGE) for sensor, limit in limits.items())

    def estimate(self, t: float) -> Estimate | None:
        """A pose that can be trusted as far as its status says, and is newer than the last."""
        if t <= self._published + 2e-6:  # stamps must still differ in microseconds
            return None
        try:
            tracker = self.tracker or self._start(t)
            if tracker is None:
                return None
            self._feed_aiding(t)
            estimate = tracker.estimate(t)
            self._record(tracker)
            if estimate is None:
                return None
            self._challenge(tracker, estimate, t)
            self._judge(tracker, estimate, t)
        except (TrackLost, SolveError) as error:
            self._end_track(str(error))
            return None
        if estimate.t <= self._published:
            return None
        self._published = estimate.t
        tracker.published.append(estimate)
        return estimate

    def retune(self, config: Config) -> None:
        self.config = config
        if self.tracker:
            self.tracker.retune(config)

    def reset(self) -> None:
        self.restart("reset on request")
        self.status = Status.INITIALISING

    def _record(self, tracker: Tracker) -> None:
        residuals = tracker.take_residuals()
        self.ledger.record(residuals)
        self.residuals += residuals

    def _end_track(self, reason: str) -> None:
        if self.tracker:
            self._record(self.tracker)
            self.tracker.end()
            self.status = Status.LOST
            self.remarks.notify("lost", f"lost the track: {reason}")
        self.tracker = None
        self.reason = reason
        self.ledger.forget_recent()

    def _horizon(self) -> float:
        """How old an anchor's last range may be and still count, s."""
        return max(self.config.lost_after, self._three_rounds())

    def _three_rounds(self) -> float:
        return 3 * min(len(self.geometry.anchors), 8) * self._timeline.mean_gap

    def _find_fix(self, t: float) -> Fix | None:
        self._attempted = t
        height = self._aiding.height
        return self._first_fix.find(
            t - self._horizon(), height.z if height and abs(t - height.t) < MAX_AGE else None
        )

    def _start(self, t: float) -> Tracker | None:
        if t - self._attempted < _FIX_INTERVAL:
            return None
        fix = self._find_fix(t)
        if fix is None:
            self.reason = self._first_fix.failure
            return None
        if fix.rival is not None:
            self._ambiguous_since = min(self._ambiguous_since, t)
            if t - self._ambiguous_since < _RIVAL_PATIENCE:
                self.reason = "the ranges fit two positions"
                return None
        self._ambiguous_since, self._supported, self._refuted = math.inf, t, False
        self._doubt: Array | None = None if fix.rival is None else fix.rival - fix.position
        kind = PaperTracker if self.config.estimator == "paper" else AdaptiveTracker
        tracker = kind(self.config, self.geometry, self.remarks, self.smoothed)
        tracker.start(fix, self.imu)
        self.tracker = tracker
        self.resets += 1
        return tracker

    def _feed_aiding(self, t: float) -> None:
        for aid in self._aiding.take_until(t):
            if self.tracker and (aid.sensor != "height" or self.config.dimensions == 3):
                (self._used if self.tracker.aid(aid) else self._refused)[aid.sensor] = aid.t

    def _challenge(self, tracker: Tracker, estimate: Estimate, t: float) -> None:
        """Sets a fresh fix against a track that rejects anchors, or that began in doubt."""
        if t - self._attempted < _CHALLENGE_INTERVAL:
            return
        refuted_before, self._refuted = self._refuted, False
        failing = [anchor for anchor in self.ledger.anchors if anchor.failing]
        blocked = len(failing) == 1 and failing[0].residual > 0  # one long anchor: an obstacle explains it
        if self._doubt is None and (not failing or blocked):
            return
        fix = self._find_fix(t)
        if fix is None or fix.rival is not None:
            return
        if lengths(fix.position - estimate.position) < _REFUTED_DISTANCE:
            self._doubt = None
        elif self._doubt is not None or (
            fix.anchor_count > self._anchors_in_use(t) and fix.bias < tracker.common_bias + _SUSPECT_BIAS
        ):
            # A few reflections together can fake one fix, but hardly two in a row.
            self._refuted = True
            if refuted_before:
                raise TrackLost(_REFUTED)

    def _anchors_in_use(self, t: float) -> int:
        since = t - self.config.lost_after
        count = sum(a.last_accepted > since and not a.failing for a in self.ledger.anchors)
        if count < self.geometry.needed:
            since = t - self._horizon()
            count = sum(a.last_accepted > since and not a.failing for a in self.ledger.anchors)
        return count

    def _last_agreement(self, count: int) -> float:
        """The last time at which `count` anchors all had a fresh, accepted range."""
        stamps = sorted((anchor.last_accepted for anchor in self.ledger.anchors), reverse=True)
        newest, oldest = stamps[0], stamps[count - 1]
        if newest - oldest > _FRESH:  # only then can the rounds matter, and they cost a sort
            return min(newest, oldest + max(_FRESH, self._three_rounds()))
        return newest

    def _judge(self, tracker: Tracker, estimate: Estimate, t: float) -> None:
        config, geometry = self.config, self.geometry
        anchors, has_height = self._anchors_in_use(t), t - self._used["height"] < MAX_AGE
        constraints = anchors + has_height
        tracker.set_checked(constraints > config.dimensions)
        if constraints >= config.dimensions:
            self._supported = self._last_agreement(config.dimensions - has_height)
        unsupported = t - self._supported
        if unsupported > config.lost_after and unsupported > max(self.patience, self._carry(t)):
            raise TrackLost(f"too few anchors agree ({anchors})")
        if config.dimensions == 2:
            estimate.covariance[2] = estimate.covariance[:, 2] = (0.0, 0.0, _FIXED_HEIGHT_VARIANCE)
        sigma = math.sqrt(max(estimate.covariance.diagonal().tolist()))
        if not sigma < config.lost_sigma:
            raise TrackLost(f"the position is uncertain by {sigma:.1f} m")
        doubt = self._doubt
        if geometry.plane is not None and not geometry.side_known:
            doubt = 2 * geometry.plane.depth(estimate.position) * geometry.plane.normal
        reason = ""
        if doubt is not None:
            estimate.covariance = estimate.covariance + 0.5 * np.outer(doubt, doubt)
            reason = "the ranges fit a mirror image too"
        elif self._refuted:
            reason = _REFUTED
        elif constraints <= config.dimensions:
            reason = f"only {anchors} anchors are in use, so nothing checks them"
        elif constraints == config.dimensions + 1 and tracker.common_bias > _SUSPECT_BIAS:
            reason = "all ranges read long, or one is blocked; calibrate, or add an anchor"
        elif unsupported > 0.5 * config.lost_after and unsupported > 0.5 * self.patience:
            reason = "too few anchors were heard lately"
        elif t - self._refused["odometry"] < MAX_AGE:
            reason = "the ranges contradict the odometry"
        elif sigma > config.degraded_sigma:
            reason = f"the position is uncertain by {sigma:.1f} m"
        self.reason = reason
        estimate.status = self.status = Status.DEGRADED if reason else Status.TRACKING
        estimate.resets = self.resets
