"""Fault detection and exclusion on the ranges as measured, where no learnt bias can hide a fault."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...arrays import IDENTITY, Array
from ...graph.linear import solve_positive
from ..fix.first_fix import BIAS_LIMITS
from ..remarks import Remarks
from .parity import misfit_limit, unseen_errors
from .situation import Doubt, Situation
from .snapshot import Snapshot
from .weighing import LONG_COST, SHORT_COST, Weighing, weigh

_PERIOD, _CALM_PERIOD = 0.19, 0.37  # s; the second while all is well
_FIRST_SIGMA, _LEAST_SIGMA, _MOST_SIGMA = 0.045, 0.035, 0.12  # m, of a sound anchor's steady error
_SIGMA_TIME, _BIAS_TIME, _UNPROVEN_TIME = 10.0, 60.0, 5.0  # s; radios change no faster
_BIAS_SIGMA, _NEW_BIAS_SIGMA = 0.02, 0.1  # m
_HARMLESS_BIAS, _UNEVEN_SHARE = 0.1, 0.7  # m; and how much of the rest may be a few anchors' alone
_UNCALIBRATED_BIAS = 0.3  # m short; a long one may be obstacles
_PROVING_DISTANCE = 1.5  # m over which a common bias must hold
_SURE, _LEAST_FAULT, _CLEARED = 0.9, 0.35, 0.2  # a chance, m, m
_FIRST_BAN, _LONGEST_BAN = 0.3, 20.0  # s for which an anchor must fit again
_STEPPED_COST, _EXCLUDED_COST, _SIZE_COST = 0.0, 3.0, 4.0
_LEAST_SHIFT, _WORRYING = 0.3, 0.35  # m
_LEEWAY, _FADE = 0.15, 0.9  # m by which a track may go wrong between tests; share of a doubt that stays
_CROWD_TIME, _CALM_TIME, _VETTING_TIME = 0.6, 6.0, 1.5  # s
_CROWD_CAUTION = 1.5
_CONFIRMATIONS, _LASTING = 2, 6  # tests in a row


@dataclass(frozen=True)
class Correction:
    """Where the sound anchors put the vehicle, once a fault has dragged the track."""

    shift: Array
    common_bias: float


@dataclass(slots=True)
class _Case:
    accused: int = 0  # tests in a row
    wrong_at: float = -math.inf
    ban: float = _FIRST_BAN


class Consistency:
    """It outlives a track, so that a new fix cannot pass a known fault off as a bias."""

    def __init__(self, remarks: Remarks) -> None:
        self.excluded: set[int] = set()
        self.correction: Correction | None = None
        self.unseen = math.inf, math.inf  # horizontal and vertical error of an undetected fault, m
        self.troubled = False
        self._remarks, self._cases = remarks, dict[int, _Case]()
        self._sigma, self._bias, self._bias_age, self._age = _FIRST_SIGMA, 0.0, 0.0, 0.0
        self._proven, self._proving_from = False, (np.zeros(3), 0.0)
        self._t, self._doubt, self._displaced = -math.inf, Doubt(), 0
        self._crowded = self._misfit = 0.0
        self._overturned = 0.0  # m by which the common bias last proved wrong, fading
        self._sound_time: dict[int, float] = defaultdict(float)  # s for which each anchor has agreed

    def note_misfit(self) -> None:
        """No fix was found for a while, so the next one may be a chance fit."""
        self._crowded, self._misfit = 1.0, _WORRYING

    def begin(self, bias: float, position: Array) -> None:
        self._t, self._doubt, self._displaced = -math.inf, Doubt(), 0
        self._cover, self._first = np.zeros((3, 3)), True
        if not self._proven:
            self._adopt(bias, position)
            # Radios that far off were never calibrated, so they differ from each other too.
            self._sigma = max(self._sigma, min(-bias - _UNCALIBRATED_BIAS, _MOST_SIGMA))

    def __call__(self, now: Situation) -> Doubt:
        self.correction = None
        calm = not self.troubled and self._age > _CALM_TIME / 2 and now.ledger.last_rejected < self._t
        if 0 <= (dt := now.t - self._t) < (_CALM_PERIOD if calm else _PERIOD):
            return self._doubt
        self._t, uneven = now.t, self._uneven(now)
        bias_sigma = _BIAS_SIGMA + _NEW_BIAS_SIGMA / (1 + self._bias_age)
        snapshot = Snapshot.of(now, self._bias, bias_sigma, self._sigma)
        if snapshot is None:
            self.unseen = math.inf, math.inf
            return self._doubt
        suspects = self._suspects(now, snapshot)
        slack = _LEEWAY**2 + (now.estimate.covariance + self._cover).diagonal() + 10 * self._first
        self._first = False
        found = weigh(snapshot, suspects, self._bias, slack)
        crowded = self._crowding(now, snapshot, found, min(abs(dt), 1.0))
        self._protect(found, suspects)
        self._try_anchors(now, snapshot, found)
        self._follow_shift(now, found)
        self._learn(now, snapshot, found, len(suspects), min(abs(dt), 1.0))
        cover = found.cover
        if uneven := max(uneven, _CROWD_CAUTION * crowded):
            cover = cover + uneven**2 * found.own.pulls[:3, :-1].dot(found.own.pulls[:3, :-1].T)
        if self._overturned > _HARMLESS_BIAS and len(now.in_use) <= now.needed + 1:
            cover = cover + (2 * self._overturned) ** 2 * IDENTITY  # a wrong site does that, and errs any way
        # With little to spare, a fault can pass out of sight for a while as the vehicle moves.
        if found.own.freedom - len(suspects) < 1.5 and np.trace(cover) < _FADE * np.trace(self._cover):
            cover = cover + (_FADE - np.trace(cover) / np.trace(self._cover)) * self._cover
        self._cover = cover
        reason = f"the ranges disagree by {crowded:.1f} m, and too many of them to tell which" * bool(crowded)
        self._doubt = Doubt(reason or self._reason(now, snapshot, found), cover)
        self.troubled = bool(self._doubt.reason or self.excluded or suspects or found.sound < 0.5)
        return self._doubt

    def _adopt(self, bias: float, position: Array) -> None:
        self._bias, self._bias_age, self._proven, self._proving_from = bias, 0.0, False, (position, bias)

    def _uneven(self, now: Situation) -> float:
        """Until it has held in motion, a common bias may be obstacles, or a fault that nothing checks."""
        if self._proven:
            return 0.0
        checked = len(now.in_use) > now.needed + 2 and self._bias > BIAS_LIMITS[0] / 2
        size = self._bias if checked else abs(self._bias)
        return _UNEVEN_SHARE * (1 + (len(now.in_use) <= now.needed + 1)) * max(size - _HARMLESS_BIAS, 0.0)

    def _suspects(self, now: Situation, snapshot: Snapshot) -> dict[int, float]:
        suspects = {}
        for column, anchor in enumerate(snapshot.anchors):
            record = now.ledger.anchors[anchor]
            if anchor in now.accused or (record.failing and record.stepped_long and record.residual > 0):
                suspects[column] = _STEPPED_COST
            elif anchor in self.excluded:
                suspects[column] = _EXCLUDED_COST
            elif record.failing:
                suspects[column] = _SIZE_COST + (LONG_COST if record.residual > 0 else SHORT_COST)
        return suspects

    def _crowding(self, now: Situation, snapshot: Snapshot, found: Weighing, dt: float) -> float:
        """Three faults, or a short one and another, may as well be obstacles elsewhere. Their size, m."""
        sizes, unvetted = [], False
        if found.sound < 1.0 or found.blame.any():
            for anchor, blame, size in zip(snapshot.anchors, found.blame.tolist(), found.sizes.tolist()):
                explained = anchor in now.accused or (now.ledger.anchors[anchor].stepped_long and size > 0)
                if blame > 0.5 and abs(size) > _LEAST_FAULT and not explained:
                    sizes.append(size)
                    # One that never agreed and reads short may be the only one in line of sight.
                    unvetted |= size < 0 and self._sound_time[anchor] < _VETTING_TIME
        if len(sizes) > 2 or (len(sizes) > 1 and min(sizes) < 0) or found.excess > 1 or unvetted:
            self._crowded += (1 - self._crowded) * min(dt / _CROWD_TIME, 1.0)
            self._misfit += 0.3 * (math.sqrt(np.mean(found.own.left**2)) - self._misfit)
        else:
            self._crowded *= 1 - dt / _CALM_TIME
        return self._misfit if self._crowded > 0.5 and self._misfit > 0.5 * _WORRYING else 0.0

    def _protect(self, found: Weighing, suspects: dict[int, float]) -> None:
        pulls, checks = found.own.pulls[:3, :-1], found.own.checks.diagonal()[:-1]
        if suspects:
            pulls = pulls.copy()
            pulls[:, list(suspects)] = 0.0
        level, vertical = unseen_errors(pulls, checks)
        self.unseen = float(level), float(vertical)

    def _try_anchors(self, now: Situation, snapshot: Snapshot, found: Weighing) -> None:
        if found.sound == 1.0 and not self._cases:
            return
        for anchor, blame, size in zip(snapshot.anchors, found.blame.tolist(), found.sizes.tolist()):
            guilty = blame > _SURE and abs(size) > _LEAST_FAULT and found.excess < 1
            guilty &= size > 0 or (self._crowded < 0.3 and (found.blame > 0.5).sum() == 1)
            if not (guilty or anchor in self._cases):
                continue
            case = self._cases.setdefault(anchor, _Case())
            case.accused = (case.accused + 1) * guilty
            if blame > 1 - _SURE and not -_CLEARED < size < _LEAST_FAULT:
                case.wrong_at = now.t
            if case.accused >= _CONFIRMATIONS:
                if anchor not in self.excluded:
                    self.excluded.add(anchor)
                    # Obstacles come and go, but a moved anchor only seems right from some places.
                    case.ban = _FIRST_BAN if size > 0 else min(case.ban * 5, _LONGEST_BAN)
                if case.accused >= _LASTING:
                    self._name(now.ledger.anchors[anchor].id, size)
            elif abs(now.t - case.wrong_at) > case.ban:
                self.excluded.discard(anchor)
                if abs(now.t - case.wrong_at) > _LONGEST_BAN:
                    del self._cases[anchor]

    def _name(self, anchor: str, size: float) -> None:
        cause = "long; it may be blocked" if size > 0 else "short; it may have moved, or be listed wrongly"
        self._remarks.notify(
            f"anchor {anchor}", f"anchor {anchor} is left out: it reads {abs(size):.1f} m {cause}"
        )

    def _follow_shift(self, now: Situation, found: Weighing) -> None:
        shift = found.shift[:3]
        displaced = found.blame[-1] > _SURE and abs(found.shift[3]) > _HARMLESS_BIAS
        if not displaced and shift.dot(shift) > _LEAST_SHIFT**2:
            spread = found.spread + now.estimate.covariance + 1e-6 * np.eye(3)
            displaced = shift.dot(solve_positive(spread, shift)) > misfit_limit(3) / 3
        self._displaced = (self._displaced + 1) * (displaced and found.excess < 1 and self._crowded < 0.3)
        if self._displaced >= _LASTING - 1:
            self._displaced = 0
            if found.blame[-1] > 0.5:
                self._overturned = abs(float(found.shift[3]))
                self._adopt(self._bias + float(found.shift[3]), now.estimate.position + shift)
            self.correction = Correction(shift, self._bias)

    def _learn(self, now: Situation, snapshot: Snapshot, found: Weighing, suspects: int, dt: float) -> None:
        """How far sound anchors stray, and their common bias. Both change too slowly to follow a fault."""
        self._age += dt
        self._overturned *= 1 - dt / _CALM_TIME
        spare = found.own.freedom - suspects
        if spare > 1.5:
            ratio = min(found.own.misfit / spare, 3.0)
            share = dt / min(1 + self._age, _SIGMA_TIME) * min(spare / 4, 1.0) * (0.3 + 0.7 * found.sound)
            self._sigma = min(
                max(self._sigma * math.exp(0.5 * share * (ratio - 1)), _LEAST_SIGMA), _MOST_SIGMA
            )
        sound = found.sound > 0.5 and spare > 0.2 and not self.correction and self._crowded < 0.3
        if sound:
            self._bias_age += dt
            for anchor in snapshot.anchors:
                self._sound_time[anchor] += dt * (not suspects)
            memory = min(0.5 + self._bias_age, _BIAS_TIME if self._proven else _UNPROVEN_TIME)
            self._bias += dt / max(memory, dt) * (now.common_bias - self._bias)
        if not self._proven:
            place, bias = self._proving_from
            if not sound or abs(now.common_bias - bias) > _HARMLESS_BIAS:
                self._proving_from = now.estimate.position, now.common_bias
            else:
                self._proven = math.dist(now.estimate.position, place) > _PROVING_DISTANCE

    def _reason(self, now: Situation, snapshot: Snapshot, found: Weighing) -> str:
        if found.sound > 0.5 or found.cover.diagonal().max() < _WORRYING**2:
            return ""
        ranked = sorted(zip(found.blame.tolist(), snapshot.anchors), reverse=True)
        names = [now.ledger.anchors[anchor].id for blame, anchor in ranked[:4] if blame > 0.15 * ranked[0][0]]
        return f"the ranges contradict each other; suspect anchor {' or '.join(names)}"
