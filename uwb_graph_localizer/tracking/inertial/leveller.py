"""The IMU's tilt from its own samples: the gyroscope, drawn slowly towards gravity. Its yaw is arbitrary."""

from __future__ import annotations

import math

from ...arrays import Quaternion, Vector
from ...graph import lie
from .preintegration import GRAVITY, NO_TURN
from .stream import InertialStep

_BANDWIDTH = 0.3  # rad/s
_FIRST_BANDWIDTH = 1.5  # rad/s more at first, to forget a poor start
_REST_RATE = 0.03  # rad/s
_REST_FORCE = 0.15  # m/s^2
_REST_NOISE = 0.02**2  # m^2/s^3
_FIRST_REST = 0.6  # s of rest that a bias of 0 is worth
_BIAS_MEMORY = 20.0  # s of rest
_TOPPLED = 6.0  # m/s^2, as a mean over two seconds; a flight's acceleration does not keep its direction


class Leveller:
    """Level vectors are complex numbers, x + iy."""

    def __init__(self, first: InertialStep) -> None:
        x, y, z = first.change.velocity
        lean, across = math.atan2(math.hypot(x, y), z), math.hypot(x, y)
        self.attitude: Quaternion = NO_TURN if z > 0 else (1.0, 0.0, 0.0, 0.0)
        if across:
            self.attitude = lie.quaternion_exp((lean * y / across, -lean * x / across, 0.0))
        self.rate_bias: Vector = (0.0, 0.0, 0.0)
        self.age = self.rest = 0.0  # s
        self._rested = _FIRST_REST
        self.gravity = math.hypot(x, y, z) / first.change.duration  # as this accelerometer reads it
        self.level_power = self.vertical_power = 0.0  # recent squared acceleration, m^2/s^4
        self.uprightness = z / math.hypot(x, y, z)  # share of the force that is along the IMU's z
        self.position = 0j  # by the gyroscope and accelerometer alone, so it drifts like a polynomial
        self._velocity = self._leaky_velocity = self._lean = self._mean = 0j

    @property
    def is_toppled(self) -> bool:
        return abs(self._mean) > _TOPPLED or self.gravity < 0.5 * GRAVITY

    def add(self, step: InertialStep) -> None:
        change, dt = step.change, step.change.duration
        self.age += dt
        x, y, z = lie.rotated(self.attitude, change.velocity)
        level, vertical = complex(x, y) / dt, z / dt - self.gravity
        untouched = level + GRAVITY * self._lean  # as it would read without the corrections
        self.position += dt * (self._velocity + 0.5 * dt * untouched)
        self._velocity += dt * untouched
        self.gravity += dt / min(self.age + dt, 10.0) * vertical
        self._mean += dt / 2 * (level - self._mean)
        self.uprightness += dt / 3 * (change.velocity[2] / math.hypot(*change.velocity) - self.uprightness)
        self.level_power = _follow(self.level_power, 0.5 * abs(level) ** 2, dt)
        self.vertical_power = _follow(self.vertical_power, vertical**2, dt)
        self._learn_rate_bias(step, math.hypot(abs(level), vertical))
        bandwidth = _BANDWIDTH + _FIRST_BANDWIDTH * math.exp(-self.age)
        self._leaky_velocity += dt * (level - 1.4 * bandwidth * self._leaky_velocity)
        lean = dt * bandwidth**2 * self._leaky_velocity / GRAVITY
        self._lean += lean
        turned = lie.quaternion_product(self.attitude, change.turn)
        turned = lie.quaternion_product(turned, lie.quaternion_exp([-dt * bias for bias in self.rate_bias]))
        self.attitude = lie.normalised(
            lie.quaternion_product(lie.quaternion_exp((lean.imag, -lean.real, 0)), turned)
        )

    def _learn_rate_bias(self, step: InertialStep, acceleration: float) -> None:
        dt = step.change.duration
        rates = [2 * part / dt for part in step.change.turn[:3]]
        still = math.dist(rates, self.rate_bias) < _REST_RATE and acceleration < _REST_FORCE
        self.rest = self.rest + dt if still and step.force_noise < _REST_NOISE else 0.0
        if self.rest > 0.5:
            # All rests count together, since a gentle hover passes for a short one.
            self._rested = min(self._rested + dt, _BIAS_MEMORY)
            x, y, z = (bias + dt / self._rested * (rate - bias) for rate, bias in zip(rates, self.rate_bias))
            self.rate_bias = x, y, z


def _follow(power: float, newest: float, dt: float) -> float:
    """Rises at once, and falls slowly."""
    return power + (newest - power) * min(dt / (0.3 if newest > power else 1.0), 1.0)
