"""Cuts the IMU's samples into steps, and notices the faults that the samples alone show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ...arrays import Vector
from ..remarks import Remarks
from .preintegration import GRAVITY, Preintegrated

MAX_GAP = 0.3  # s between samples
_MAX_RATE = 1e4  # beyond any unit that an IMU uses
_MAX_FORCE = 1e5
_DEGREES = 6.0  # rad/s, as a mean over a second; only a flip comes near it
_WEIGHTLESS = 1e-3  # in any unit
_FROZEN_AFTER = 0.5  # s
_RESTING_RATE = 0.005  # rad/s
_RESTING_WEIGHT = 0.05  # share of gravity
_USUAL_BACKLOG = 0.1  # s
_PER_BACKLOG = 10.0  # the density for each squared second beyond that
SHAKEN = 0.5**2  # m^2/s^3
_CLIPPED_FORCE = 0.5  # m^2/s^3, of a step with clipped samples
_CLIPPED_RATE = 0.1**2  # rad^2/s
_CHANCE_CLIPS = 2  # steps; a smooth peak, rounded, is flat too
_UNITS = {"g": GRAVITY, "milli-g": GRAVITY / 1000}
Sample = tuple[float, float, float, float, float, float]  # rates, force


@dataclass(slots=True)
class InertialStep:
    sensor: ClassVar[str] = "imu"
    t: float  # when it ended
    change: Preintegrated
    follows: bool  # whether it began where the last sound one ended
    force_noise: float  # density, as the samples show it, m^2/s^3
    rate_noise: float  # rad^2/s


class ImuStream:
    def __init__(self, remarks: Remarks) -> None:
        self.change = Preintegrated()  # since the last step
        self._remarks = remarks
        self._t = -math.inf
        self._samples: list[Sample] = []
        self._last: Sample = (0.0,) * 6
        self._follows, self._clips = False, 0
        self._unit = 1.0  # m/s^2
        self._force = self._spin = math.nan  # mean lengths
        self._force_noise = self._rate_noise = self._frozen = self._shaken = 0.0
        self._heard = self._rate = self._missing = 0.0  # s, samples a second, s
        self._peaks, self._liveliness, self._limits = [0.0] * 6, [0.0] * 6, [math.inf] * 6

    def add(self, t: float, rates: Vector, force: Vector, period: float, moving: bool) -> InertialStep | None:
        dt, last, unit = t - self._t, self._last, self._unit
        if -MAX_GAP < dt <= 0 or not (math.hypot(*rates) < _MAX_RATE and math.hypot(*force) < _MAX_FORCE):
            return None
        self._t = t
        self._last = p, q, r, x, y, z = (*rates, *force)
        if not 0 < dt < MAX_GAP:
            self.change, self._samples, self._follows = Preintegrated(), [], False
            return None
        self._samples.append(self._last)
        half = 0.5 * unit
        self.change.add(
            dt,
            (0.5 * (p + last[0]), 0.5 * (q + last[1]), 0.5 * (r + last[2])),
            (half * (x + last[3]), half * (y + last[4]), half * (z + last[5])),
        )
        # Successive samples differ by their noise, which counts for as long as each must stand for.
        share = dt / (dt + 0.5)
        self._rate_noise += share * (math.dist(rates, last[:3]) ** 2 * dt / 6 - self._rate_noise)
        self._force_noise += share * ((unit * math.dist(force, last[3:])) ** 2 * dt / 6 - self._force_noise)
        return self._cut(moving) if self.change.duration + 0.5 * dt >= period else None

    def _cut(self, moving: bool) -> InertialStep | None:
        change, samples = self.change, self._samples
        step = InertialStep(self._t, change, self._follows, self._force_noise, self._rate_noise)
        self.change, self._samples = Preintegrated(), []
        self._follows = self._is_alive(change, samples, moving) and self._has_units(change, samples)
        if not self._follows:
            return None
        lag = self._backlog(change.duration, len(samples))
        step.force_noise += _PER_BACKLOG * lag**2
        step.rate_noise += _PER_BACKLOG * (self._spin * lag) ** 2
        if clipped := self._clipped_axes(samples):
            step.force_noise += _CLIPPED_FORCE if max(clipped) > 2 else 0.0
            step.rate_noise += _CLIPPED_RATE if min(clipped) <= 2 else 0.0
            self._clips += 1
            if self._clips > _CHANCE_CLIPS:
                sensor = "gyroscope" if min(clipped) <= 2 else "accelerometer"
                self._remarks.notify("imu", f"the IMU's {sensor} saturates; choose a wider range, or damp it")
        self._shaken = self._shaken + change.duration if self._force_noise > SHAKEN else 0.0
        if self._shaken > 2.0:  # s; a landing is over sooner
            self._remarks.notify("imu", "the IMU is shaken hard, and counts for little; damp its vibration")
        return step

    def _backlog(self, duration: float, count: int) -> float:
        """How late the stamps may be, s. A driver that stamps on arrival shows a delay as missing samples."""
        self._heard += duration
        self._rate += (count - self._rate * duration) / min(self._heard, 20.0)
        self._missing = self._missing * math.exp(-duration / 2) + duration - count / self._rate
        return max(abs(self._missing) - _USUAL_BACKLOG, 0.0)

    def _is_alive(self, change: Preintegrated, samples: list[Sample], moving: bool) -> bool:
        """A resting IMU may repeat itself too: an autopilot's filtered noise is less than its last digit."""
        unchanged = len(samples) > 1 and samples.count(samples[0]) == len(samples)
        weight = math.hypot(*change.velocity) / change.duration / GRAVITY
        rests = math.hypot(*samples[0][:3]) < _RESTING_RATE and abs(weight - 1) < _RESTING_WEIGHT
        self._frozen = self._frozen + change.duration if unchanged and (moving or not rests) else 0.0
        if self._frozen > _FROZEN_AFTER and moving:
            self._remarks.notify("imu", "the IMU is set aside: its values are frozen, so it seems dead")
            return False
        return rests or not (unchanged and (moving or self._liveliness[3] > 0.5))

    def _has_units(self, change: Preintegrated, samples: list[Sample]) -> bool:
        force, spin = math.hypot(*change.velocity) / change.duration, math.hypot(*samples[-1][:3])
        if force < _WEIGHTLESS * self._unit:  # no direction can be had from it
            self._remarks.notify("imu", "the IMU is set aside: its accelerometer reads 0")
            return False
        if math.isnan(self._force):
            self._force, self._spin = force, 0.0
        self._force += change.duration * (force - self._force) / (1 + change.duration)
        self._spin += change.duration * (min(spin, 3 * _DEGREES) - self._spin) / (1 + change.duration)
        if self._spin > _DEGREES:
            fault = "its gyroscope seems to read degrees per second, not radians"
        elif 0.5 < self._force / GRAVITY < 2.0:
            if self._unit != 1.0:
                name = min(_UNITS, key=lambda name: abs(_UNITS[name] - self._unit))
                self._remarks.notify(
                    "imu unit", f"the IMU's accelerometer reads {name}, and is scaled to m/s^2"
                )
            return True
        else:
            fault = f"its accelerometer reads {self._force / self._unit:.3g}, where gravity is 9.8 m/s^2"
            for unit in (1.0, *_UNITS.values()):
                readings = self._force, force
                if all(0.8 < value / self._unit * unit / GRAVITY < 1.25 for value in readings):
                    self._unit, self._force = unit, math.nan
                    return False
        self._remarks.notify("imu", f"the IMU is set aside: {fault}")
        return False

    def _clipped_axes(self, samples: list[Sample]) -> list[int]:
        """Those that are noisy as a rule, yet sit at the largest value they have ever shown."""
        clipped = []
        for axis, values in enumerate(zip(*samples)):
            peak = max(values, key=abs)
            repeats = values.count(peak)
            if abs(peak) >= self._peaks[axis]:
                again, self._peaks[axis] = abs(peak) == self._peaks[axis], abs(peak)
                known = abs(peak) == self._limits[axis]
                if known or (repeats > 2 - again and abs(peak) > 0.1 and self._liveliness[axis] > 0.7):
                    self._limits[axis] = abs(peak)
                    clipped.append(axis)
                    continue
            self._liveliness[axis] += 0.1 * ((repeats == 1) - self._liveliness[axis])
        return clipped
