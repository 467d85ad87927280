"""The integrity tests that need no model of the ranges."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ...arrays import IDENTITY
from ...estimate import Estimate
from ..fix.first_fix import Fix
from ..tracker import TrackLost
from .situation import Doubt, Situation

_FRESH = 0.3  # s for which a range supports the position as a new one does
_SUSPECT_BIAS = 0.3  # m
_BRISK_SPEED = 0.5  # m/s
_OBSTACLE_TIME, _JUMP = 15.0, 0.7  # s, m
NO_DOUBT = Doubt()


class Support:
    """Enough anchors must have agreed lately."""

    def __init__(self, t: float) -> None:
        self.t = t  # when they last did

    def __call__(self, now: Situation) -> Doubt:
        needed = now.needed
        if len(now.in_use) >= needed:
            stamps = sorted([now.ledger.anchors[k].last_accepted for k in now.in_use], reverse=True)
            self.t = min(stamps[0], stamps[needed - 1] + max(_FRESH, 2 * now.round_time))
        unsupported = now.t - self.t
        if unsupported > max(now.patience, now.carry):
            raise TrackLost(frozen_radio(now).reason or f"too few anchors agree ({len(now.in_use)})")
        return Doubt("too few anchors were heard lately") if unsupported > 0.5 * now.patience else NO_DOUBT


class Aftermath:
    """A fix that takes back anchors which the last track left out may be what their obstacles make it."""

    def __init__(self, first: Fix, last: Estimate | None, excluded: Collection[int]) -> None:
        self._until, self._doubt = first.t + _OBSTACLE_TIME, NO_DOUBT
        taken_back = {seen.anchor for seen in first.inliers}.intersection(excluded)
        if last and taken_back and first.t - last.t < _OBSTACLE_TIME:
            gap = first.position - last.position
            if gap.dot(gap) > _JUMP**2 and first.anchor_count - len(taken_back) < 5:
                self._doubt = Doubt(
                    "the position jumped, on anchors that read wrong just before", 0.5 * np.outer(gap, gap)
                )

    def __call__(self, now: Situation) -> Doubt:
        return self._doubt if now.t < self._until else NO_DOUBT


def spare_anchor(now: Situation) -> Doubt:
    spare = len(now.in_use) - now.needed
    if spare <= 0:
        return Doubt(f"only {len(now.in_use)} anchors are in use, so nothing checks them")
    if spare == 1 and now.common_bias > _SUSPECT_BIAS:
        return Doubt("all ranges read long, or one is blocked; calibrate, or add an anchor")
    return NO_DOUBT


def frozen_radio(now: Situation) -> Doubt:
    return Doubt("every range is frozen; restart the radio") if now.symptoms.frozen else NO_DOUBT


def bunched_stamps(now: Situation) -> Doubt:
    lag, velocity = now.symptoms.lag_at(now.t), now.estimate.velocity
    if not lag:
        return NO_DOUBT
    speed = 2 * _BRISK_SPEED if velocity is None else math.hypot(_BRISK_SPEED, *velocity.tolist())
    reason = f"ranges are stamped in bunches, up to {lag:.1f} s late"
    return Doubt(reason, np.square(0.7 * lag * speed) * IDENTITY)


def odometry(now: Situation) -> Doubt:
    return Doubt("the ranges contradict the odometry") if now.odometry_refused else NO_DOUBT
