"""The one gate that every pose passes on its way to any autopilot."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import LocalizerError
from ..estimate import Estimate
from ..finding import Finding, Level
from ..tracking.geometry import Geometry
from .frames import worst_variance
from .remote_clock import RemoteClock

MAX_AGE = 0.3  # s; neither autopilot can fuse a measurement that is older
_MAX_COAST = 1.0  # s; the autopilot has an IMU of its own, so later poses would only put off its failsafe
_MAX_COORDINATE = 3e4  # m, where a float32 has steps of 2 mm
_MAX_VARIANCE = 100.0**2  # m^2; ArduPilot caps the sigma there
_MAX_SPEED = 200.0  # m/s, beyond any multicopter
_FAR = 1e4  # m; anchors further out lose an origin
_ORIGIN_GRID = 100.0  # m
_OTHER_EPOCH = 1e9  # s behind our clock; such stamps count from a boot, not from 1970
_FOREIGN_MEMORY = 60.0  # s over which another clock's quickest pose sets the standard
_ALARM_AFTER = 0.5  # s of holding; the autopilots ride out a few missing poses


@dataclass(frozen=True)
class Cleared:
    estimate: Estimate  # along the anchors' axes, less the origin
    blind: float  # s since the position was last good enough to fly on


def far_origin(config: Config) -> Array:
    """What is taken off each position. It follows from the site file alone, so a restart keeps it."""
    centre = np.mean([anchor.position for anchor in config.anchors.values()] or [(0.0, 0.0, 0.0)], axis=0)
    if abs(centre).max() < _FAR:
        return np.zeros(3)
    return _ORIGIN_GRID * np.round(centre / _ORIGIN_GRID) + 0.0  # the sum turns -0 into 0


def refuse_a_guess(config: Config, geometry: Geometry) -> None:
    """A guessed side of level anchors spoils only the height, and the direct link can see who takes that."""
    if not config.feeds_autopilot or geometry.side is None or geometry.side_known:
        return
    output = config.output
    may_take_height = output.px4 or (output.mavros and output.mavros_variances != "ardupilot")
    if may_take_height or not geometry.side.is_level:
        raise LocalizerError(
            "the anchors are coplanar, and an autopilot must not fly on a guess; set plane_side"
        )


class Gate:
    """`now` is the time on the clock of the measurements."""

    def __init__(self, config: Config) -> None:
        self.origin = far_origin(config)
        self._usable_variance = (2 * config.degraded_sigma) ** 2
        self._foreign_clock = RemoteClock(_FOREIGN_MEMORY)
        self._is_foreign = False
        self._usable = -math.inf  # the stamp of the last range that left the position usable
        self._passed = 0
        self._held: Counter[str] = Counter()
        self._reason = ""  # why the newest pose was held
        self._last_passed = self._newest = -math.inf

    def admit(self, estimate: Estimate, supported: float, now: float) -> Cleared | None:
        """`supported` is the stamp of the last measurement that held the position."""
        age, position = self._age(estimate.t, now), estimate.position - self.origin
        cause, self._reason = _objection(estimate, position, age, estimate.t - supported)
        self._newest = now
        if cause:
            self._held[cause] += 1
            return None
        self._passed, self._last_passed = self._passed + 1, now
        covariance = estimate.covariance
        if estimate.velocity is not None:  # ArduPilot takes every pose for a fresh one
            covariance = covariance + age**2 * np.outer(estimate.velocity, estimate.velocity)
        if worst_variance(covariance, with_height=False) < self._usable_variance:
            self._usable = supported
        blind = age + estimate.t - min(self._usable, estimate.t)
        return Cleared(replace(estimate, position=position, covariance=covariance), blind)

    def finding(self) -> Finding:
        values: dict[str, object] = {"passed": self._passed}
        values |= {f"held_{cause}": count for cause, count in self._held.items()}
        if self._reason and abs(self._newest - self._last_passed) > _ALARM_AFTER:
            return Finding(Level.ERROR, f"poses are held back: {self._reason}", values)
        if self._is_foreign:
            text = "the stamps are on another clock, so a steady delay cannot be seen; use this computer's"
            return Finding(Level.WARN, text, values)
        if self.origin.any():
            values["origin"] = origin = "{:.0f}, {:.0f}, {:.0f}".format(*self.origin)
            return Finding(Level.OK, f"poses pass, counted from {origin}", values)
        return Finding(Level.OK, "poses pass", values)

    def _age(self, t: float, now: float) -> float:
        self._is_foreign = not -MAX_AGE < now - t < _OTHER_EPOCH
        if self._is_foreign and math.isfinite(t):
            t = self._foreign_clock.local(t, now)
        return max(now - t, 0.0)


def _objection(estimate: Estimate, position: Array, age: float, coast: float) -> tuple[str, str]:
    """Its kind and its words; empty if there is none."""
    if not _is_finite(estimate):
        return "not_finite", "they are not finite numbers"
    speed = 0.0 if estimate.velocity is None else abs(estimate.velocity).max()
    if (
        abs(position).max() > _MAX_COORDINATE
        or estimate.covariance.max() > _MAX_VARIANCE
        or speed > _MAX_SPEED
    ):
        return "too_large", "the position, its variance or the speed is too large for the autopilot"
    if age > MAX_AGE:
        return "stale", f"they are {age:.1f} s old; mend the ranges' delay, or the clock that stamps them"
    if coast > _MAX_COAST:
        return "coasting", "no usable range has come for a second"
    return "", ""


def _is_finite(estimate: Estimate) -> bool:
    parts = (
        (estimate.t, estimate.heading or 0.0, estimate.heading_variance or 0.0),
        estimate.position,
        estimate.covariance,
        estimate.velocity,
        estimate.velocity_covariance,
        estimate.orientation,
        estimate.orientation_covariance,
        estimate.angular_velocity,
    )
    finite = all(part is None or np.isfinite(part).all() for part in parts)
    return finite and estimate.covariance.diagonal().min() >= 0
