"""Runs one track's integrity tests, and gives each pose its covariance, protection levels and state."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...config import Config
from ...estimate import Estimate, Status
from ..fix.first_fix import Fix
from ..tracker import TrackLost
from . import checks
from .challenge import Challenge
from .consistency import Consistency
from .mirror import Mirror
from .parity import NOISE_SIGMAS, UNBOUNDED
from .situation import Doubt, Situation

_PERIOD, _CALM_PERIOD = 0.095, 0.19  # s between examinations
_FIXED_HEIGHT_VARIANCE = 0.01**2
_TRACKING, _DEGRADED = Status.TRACKING, Status.DEGRADED  # an enum's members are slow to look up


class Monitor:
    def __init__(
        self,
        first: Fix,
        consistency: Consistency,
        find_fix: Callable[[float], Fix | None],
        last: Estimate | None,
    ) -> None:
        """`last` is the track before's last pose."""
        self.due = -math.inf
        self._bounded_at = first.t
        consistency.begin(first.bias, first.position)
        self._consistency = consistency
        self.support = checks.Support(first.t)
        # The first with a reason is the one that is told.
        self._tests: list[Callable[[Situation], Doubt]] = [
            checks.frozen_radio,
            checks.bunched_stamps,
            Mirror(),
            Challenge(first, find_fix),
            checks.Aftermath(first, last, consistency.excluded),
            checks.spare_anchor,
            consistency,
            self.support,
            checks.odometry,
        ]

    def examine(self, now: Situation) -> None:
        self._doubted, self._cover = "", np.zeros((3, 3))
        for test in self._tests:
            doubt = test(now)
            self._doubted = self._doubted or doubt.reason
            if doubt.covariance is not None:
                self._cover += doubt.covariance
        self.due = now.t + (_PERIOD if self._consistency.troubled else _CALM_PERIOD)

    def judge(self, estimate: Estimate, config: Config) -> None:
        own = estimate.covariance
        estimate.covariance = covariance = own + self._cover
        if config.dimensions == 2:
            covariance[2] = covariance[:, 2] = (0.0, 0.0, _FIXED_HEIGHT_VARIANCE)
        (xx, xy, _), (_, yy, _), (_, _, zz) = covariance.tolist()
        sigma = math.sqrt(max(xx, yy, zz))
        estimate.reason = self._doubted
        if not sigma <= config.degraded_sigma:
            estimate.reason = estimate.reason or f"the position is uncertain by {sigma:.1f} m"
        if sigma < config.lost_sigma:
            self._bounded_at = estimate.t
        elif estimate.t - self._bounded_at > config.lost_after or not own.max() < config.lost_sigma**2:
            # One wild range can open a wide doubt for a moment, which the covariance shows.
            raise TrackLost(f"the position is uncertain by {sigma:.1f} m")
        estimate.status = _DEGRADED if estimate.reason else _TRACKING
        level, vertical = self._consistency.unseen
        level += NOISE_SIGMAS * math.sqrt(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy))
        vertical += NOISE_SIGMAS * math.sqrt(zz)
        estimate.horizontal_protection = level if level < UNBOUNDED else math.inf
        estimate.vertical_protection = vertical if vertical < UNBOUNDED else math.inf
