"""One unbroken track: an estimator, and the monitor's verdict on each of its poses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import IDENTITY, Array, lengths
from ..config import Config
from ..estimate import Estimate, Status
from .adaptive.tracker import AdaptiveTracker
from .diagnosis import words
from .diagnosis.site import SiteFault
from .fix.first_fix import Fix
from .geometry import Geometry, Room
from .history import History
from .inertial.imu import Inertial
from .inertial.stream import InertialStep
from .intake.intake import Intake
from .monitor.ledger import Ledger
from .monitor.monitor import Monitor
from .monitor.plane_height import PlaneHeight
from .monitor.protection import protection_levels
from .monitor.snapshot import Snapshot, take_snapshot
from .monitor.support import SUSPECT_BIAS, Doubt, Support
from .monitor.verdict import Correction, Verdict
from .observations import Aid, Altitude, HeightFix, Observation, Source
from .paper.tracker import PaperTracker
from .remarks import Remarks
from .tracker import Tracker, TrackLost

_PERIOD = 0.19  # s between checks
_CALM_PERIOD = 0.37  # s between the monitor's looks while all is well
_RESTART_SHIFT = 1.5  # m; an estimator that cannot be corrected starts again if it is further off
_SOUND_SHARE = 0.6  # of degraded_sigma, under which x and y count as sound while the height is not
_UPWARD = np.diag([0.0, 0.0, 1.0])
_FIXED_HEIGHT_VARIANCE = 0.01**2  # m^2


@dataclass
class Surroundings:
    """What outlives a track."""

    geometry: Geometry
    intake: Intake
    imu: Inertial
    ledger: Ledger
    monitor: Monitor
    remarks: Remarks
    history: History


class Track:
    def __init__(self, fix: Fix, config: Config, around: Surroundings) -> None:
        self._config, self._around, self._side = config, around, fix.side
        kind = PaperTracker if config.estimator == "paper" else AdaptiveTracker
        self.estimator: Tracker = kind(config, around.geometry, around.remarks, around.history)
        self.estimator.side = fix.side if fix.side and fix.side.is_kept else None
        self.estimator.start(fix, around.imu)
        around.monitor.begin(fix.t, fix.bias, None if fix.rival is None else fix.rival - fix.position)
        self.support = Support(fix.t, around.ledger, around.intake.screen.symptoms)
        self._verdict = Verdict()
        self._out: frozenset[Source] = frozenset()
        self._looked = self._checked = -math.inf
        self._bounded = fix.t  # when the sigma was last under lost_sigma
        self._doubt, self._cover = Doubt(""), np.zeros((3, 3))
        self._plane: PlaneHeight | None = None

    def add(self, event: Observation | InertialStep) -> None:
        self._feed_aiding(event.t)
        if isinstance(event, Observation):
            self.estimator.add(event)
        else:  # it keeps the attitude even while it is out
            self.support.note(event.sensor, event.t, self.estimator.aid(event))

    def estimate(self, t: float, site_fault: SiteFault | None) -> Estimate:
        self._feed_aiding(t)
        estimate = self.estimator.estimate(t)
        if t - self._checked >= _PERIOD:
            self._check(estimate, t, site_fault)
        self._qualify(estimate)
        return estimate

    def finish(self) -> None:
        self._record()
        self.estimator.end()

    def retune(self, config: Config) -> None:
        self._config = config
        self.estimator.retune(config)

    def take_jumps(self) -> int:
        jumps, self.estimator.jumps = self.estimator.jumps, 0
        return jumps

    @property
    def is_troubled(self) -> bool:
        """Whether the ranges do not fit the site as it is listed."""
        return not self._verdict.is_calm or abs(self.estimator.common_bias) > SUSPECT_BIAS

    def _feed_aiding(self, t: float) -> None:
        aiding = self._around.intake.aiding
        for aid in aiding.take_until(t) if aiding.queued else ():
            self._aid(aid)

    def _aid(self, aid: Aid) -> None:
        if isinstance(aid, HeightFix):
            self._around.ledger.record_height(aid)
        is_used = aid.sensor not in self._out and self.estimator.aid(aid)
        self.support.note(aid.sensor, aid.t, is_used)
        if isinstance(aid, Altitude) and self._plane:
            self._plane.climb(aid, is_used)

    def _record(self) -> None:
        residuals, history = self.estimator.take_residuals(), self._around.history
        self._around.ledger.record(residuals)
        if history.keeps_residuals:
            history.residuals += residuals

    def _check(self, estimate: Estimate, t: float, site_fault: SiteFault | None) -> None:
        config, around, support = self._config, self._around, self.support
        pace, self._checked = around.intake.pace, t
        self._record()
        is_calm = self._verdict.is_calm and around.ledger.last_rejected < self._looked
        if not is_calm or t - self._looked >= _CALM_PERIOD:
            self._look(estimate, t)
        support.count(t, config, pace)
        if t - support.ranged > max(pace.patience, support.carry(t, config)):
            complaint = around.intake.screen.symptoms.complaint
            raise TrackLost(complaint or f"too few anchors agree ({len(support.in_use)})")
        self.estimator.heed(len(support.in_use) > support.needed, self._out)
        doubts = list(support.doubts(t, estimate, self.estimator.common_bias, config, pace))
        if around.geometry.side and around.geometry.side_is_guessed:
            doubts.append(Doubt(words.MIRROR, is_vertical=around.geometry.side.is_level))
        if self._plane and self._plane.is_open:
            doubts.append(Doubt(words.MIRROR, math.sqrt(self._plane.mean_square), is_vertical=True))
        if (scale := around.monitor.scale).suspected:
            doubts.insert(
                1, Doubt(words.of_suspected_scale(scale.suspected), abs(scale.suspected) * scale.distance)
            )
        if site_fault and len(set(support.in_use) - site_fault.anchors) <= support.needed:
            doubts.insert(1, Doubt(site_fault.text, site_fault.reach))  # too few others check the position
        self._doubt = next((doubt for doubt in doubts if doubt.reason), Doubt(""))
        self._cover = self._verdict.cover + sum(
            doubt.sigma**2 * (_UPWARD if doubt.is_vertical else IDENTITY) for doubt in doubts if doubt.sigma
        )

    def _look(self, estimate: Estimate, t: float) -> None:
        around, pace, self._looked = self._around, self._around.intake.pace, t
        snapshot = take_snapshot(around.ledger, around.geometry, estimate, t - pace.horizon, pace.round_time)
        if snapshot is None:
            around.monitor.pass_time(t)
            self._verdict = Verdict(self._verdict.cover)
        else:
            self._follow_side(snapshot.sources, estimate.position)
            room = around.geometry.room(self._side)
            self._follow_plane(snapshot, estimate, room)
            self._verdict = around.monitor.look(snapshot, estimate, self.support.rejected, room)
        self._out = around.monitor.out
        if self._out and not around.intake.screen.symptoms.complaint:  # no one source is to blame for that
            for kind, text in words.of_sources(around.monitor.standings, t, self._config.anchor_ids).items():
                around.remarks.notify(kind, text)
        if self._verdict.correction:
            self._correct(self._verdict.correction)

    def _correct(self, correction: Correction) -> None:
        if self.estimator.correct(correction.shift, correction.common_bias):
            self._around.ledger.forget_levels()
        elif lengths(correction.shift) > _RESTART_SHIFT:
            raise TrackLost("the ranges fit another position better")

    def _follow_plane(self, snapshot: Snapshot, estimate: Estimate, room: Room) -> None:
        """Where a barometer must tell the side, the height that it gives is a row of the next snapshot."""
        side, barometer = self._side, self._config.barometer
        if not (side and side.is_level and not side.is_known and barometer.topic):
            self._plane = None
            return
        self._plane = self._plane or PlaneHeight(side, estimate, room, barometer.drift)
        in_use = np.array([source not in self._out for source in snapshot.sources])
        self._around.ledger.record_height(self._plane.look(snapshot, estimate, in_use))

    def _follow_side(self, heard: list[Source], position: Array) -> None:
        """A side that newly applies never flips the track."""
        side = self._around.geometry.side_among(source for source in heard if isinstance(source, int))
        if side is not self._side:
            self._side = side if side and (not side.is_known or side.depth(position) > 0) else None
            self.estimator.side = self._side if self._side and self._side.is_kept else None

    def _qualify(self, estimate: Estimate) -> None:
        """Gives a pose its covariance, state and protection levels."""
        config, own = self._config, estimate.covariance
        estimate.covariance = covariance = own + self._cover
        if config.dimensions == 2:
            covariance[2] = covariance[:, 2] = (0.0, 0.0, _FIXED_HEIGHT_VARIANCE)
        variances = covariance.diagonal().tolist()
        if not (min(variances) >= 0 and math.isfinite(sum(variances))):
            raise TrackLost("the covariance has broken down")
        sigma = math.sqrt(max(variances))
        if sigma < config.lost_sigma:
            self._bounded = estimate.t
        # One wild range can open a wide doubt for a moment, which the covariance shows.
        elif estimate.t - self._bounded > config.lost_after or not own.max() < config.lost_sigma**2:
            raise TrackLost(f"the position is uncertain by {sigma:.1f} m")
        doubt, level_sigma = self._doubt, math.sqrt(max(variances[:2]))
        estimate.reason = doubt.reason
        if sigma > config.degraded_sigma and not doubt.reason:
            cause = words.of_doubt(self._verdict.weighed, config.anchor_ids)
            estimate.reason = cause or f"the position is uncertain by {sigma:.1f} m"
        if (
            estimate.reason
            and (doubt.is_vertical or not doubt.reason)
            and level_sigma < _SOUND_SHARE * config.degraded_sigma
        ):
            estimate.weak_height, estimate.reason = True, words.WEAK_HEIGHT + estimate.reason
        estimate.status = Status.DEGRADED if estimate.reason else Status.TRACKING
        estimate.horizontal_protection, estimate.vertical_protection = protection_levels(
            self._verdict.unseen, covariance
        )
