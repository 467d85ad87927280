"""Whether enough sources hold the track. These doubts need no model of the ranges."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...config import Config
from ...estimate import Estimate
from ..intake.symptoms import Symptoms
from ..intake.timeline import Pace
from ..observations import MAX_AGE, Source
from .ledger import Ledger

_FRESH = 0.3  # s for which a range supports the position as a new one does
SUSPECT_BIAS = 0.3  # m; with one anchor to spare, so long a common bias may be an obstacle
_BRISK_SPEED = 0.5  # m/s
_SLIP = 2.0  # times odometry.sigma: how fast odometry may go wrong while nothing checks it
_FLOW_SLIP = 0.08  # m/s, the same for optical flow
_LONGEST_SHORTFALL = 10.0  # s for which a site with no anchor to spare may do without one
_VELOCITY_SENSORS = {"odometry": "odometry", "flow": "optical flow"}


class Doubt(NamedTuple):
    reason: str  # if there is one, the state is degraded
    sigma: float = 0.0  # to add along each axis, m
    is_vertical: bool = False  # it concerns the height alone


class Support:
    def __init__(self, t: float, ledger: Ledger, symptoms: Symptoms) -> None:
        self.ranged = t  # when enough anchors last agreed
        self.in_use: list[int] = []  # anchors
        self.needed = 0  # anchors that give a position with none to spare
        self._ledger, self._symptoms = ledger, symptoms
        self._used: dict[str, float] = {}  # when each sensor last was
        self._refused: dict[str, float] = {}

    def note(self, sensor: str, t: float, is_used: bool | None) -> None:
        if is_used is not None:
            (self._used if is_used else self._refused)[sensor] = t

    @property
    def supported(self) -> float:
        """When ranges, odometry or optical flow last held the position."""
        return max(self.ranged, *(self._used.get(sensor, -math.inf) for sensor in _VELOCITY_SENSORS))

    @property
    def rejected(self) -> set[Source]:
        """The sources that the estimator refuses."""
        sensors = {name for name, t in self._refused.items() if t > self._used.get(name, -math.inf)}
        return {k for k, anchor in enumerate(self._ledger.anchors) if anchor.failing} | sensors

    def carry(self, t: float, config: Config) -> float:
        """How long the other sensors may carry the track without ranges, s."""
        limits = [
            getattr(config, name).max_outage for name in ("imu", *_VELOCITY_SENSORS) if self._is_used(name, t)
        ]
        # No new fix could do better than a track that the other anchors hold in all but one direction.
        if (
            len(self._ledger.anchors) <= self.needed
            and len(self._ledger.in_use(t - _FRESH)) >= self.needed - 1
        ):
            limits.append(_LONGEST_SHORTFALL)
        return max(limits, default=0.0)

    def count(self, t: float, config: Config, pace: Pace) -> None:
        ledger = self._ledger
        self.in_use = ledger.in_use(t - config.lost_after)
        if len(self.in_use) <= config.dimensions:
            self.in_use = ledger.in_use(t - pace.horizon)
        # A height stands in for one anchor, and differences need one more than ranges.
        self.needed = config.dimensions - self._is_used("height", t) + ledger.has_only_differences
        if len(self.in_use) >= self.needed:
            stamps = sorted((ledger.anchors[k].last_accepted for k in self.in_use), reverse=True)
            self.ranged = min(stamps[0], stamps[self.needed - 1] + max(_FRESH, 2 * pace.round_time))

    def doubts(
        self, t: float, estimate: Estimate, common_bias: float, config: Config, pace: Pace
    ) -> Iterator[Doubt]:
        """The one to tell comes first."""
        yield Doubt(self._symptoms.complaint)
        if lag := self._symptoms.lag_at(
            t
        ):  # late stamps agree with each other, so the way flown is the error
            velocity = (2 * _BRISK_SPEED,) if estimate.velocity is None else estimate.velocity.tolist()
            flown = 0.7 * lag * math.hypot(_BRISK_SPEED, *velocity)
            yield Doubt(f"ranges are stamped in bunches, up to {lag:.1f} s late", flown)
        spare = len(self.in_use) - self.needed
        if spare <= 0:
            yield Doubt(f"only {len(self.in_use)} anchors are in use, so nothing checks them")
        if spare == 1 and common_bias > SUSPECT_BIAS:
            yield Doubt("all ranges read long, or one is blocked; calibrate, or add an anchor")
        if t - self.ranged > 0.5 * pace.patience:
            yield Doubt("too few anchors were heard lately")
        slips = {"odometry": _SLIP * config.odometry.sigma, "flow": _FLOW_SLIP}
        slip = max((slip for sensor, slip in slips.items() if self._is_used(sensor, t)), default=0.0)
        yield Doubt("", slip * (t - self.ranged))
        for sensor, label in _VELOCITY_SENSORS.items():
            if t - self._refused.get(sensor, -math.inf) < MAX_AGE:
                yield Doubt(f"the ranges contradict the {label}")

    def _is_used(self, sensor: str, t: float) -> bool:
        return t - self._used.get(sensor, -math.inf) < MAX_AGE
