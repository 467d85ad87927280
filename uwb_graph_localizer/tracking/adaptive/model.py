"""What a state holds, and how it changes from one to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...config import Config

POSITION, VELOCITY, MOTION = slice(0, 3), slice(3, 6), slice(0, 6)
COMMON_BIAS = 6
ELEVATION_BIAS = 7  # antennas delay steep rays: this times sin^2(elevation)
MAX_SLOTS = 16  # anchors with bias states at one time

ELEVATION_SIGMA = 0.2  # m
UNCALIBRATED_BIAS = 0.3  # m, common to all anchors
DRIFT_TIME, DRIFT_LENGTH = 10.0, 1.7  # s and m over which multipath changes
DRIFT_PER_NOISE = 0.15  # a noisy anchor's bias wanders more: variance per variance
_MAX_ANCHOR_SIGMA = 0.25  # m
_STEADY_TIME = 1000.0  # s; biases that hardly change
_CLIMB_TIME = 3.0  # s; no climb lasts, which bounds the height where ranges say little of it
_HEADING_TIME = 10.0  # s
_ODOMETRY_YAW_TIME = 5000.0  # s


@dataclass
class Step:
    """x' = transition @ x + noise."""

    transition: Array
    covariance: Array
    information: Array


class Model:
    """Constant velocity under white acceleration; all else is a first-order Gauss-Markov process.

    An unknown yaw is held as (cos, sin): it enters linearly, needs no first guess and never wraps.
    """

    def __init__(self, config: Config, common_bias: float, coplanar: bool) -> None:
        settings = config.adaptive
        self.slots = slots = min(len(config.anchors), MAX_SLOTS)
        self.steady = slice(8, 8 + slots)
        self.drift = slice(8 + slots, 8 + 2 * slots)
        # A first fix that finds a large common bias overrules the expectation of a small one.
        common_sigma = max(settings.common_bias_sigma, 2 * (abs(common_bias) - 0.2))
        # Radios that far off were never calibrated, so they differ from each other too.
        anchor_sigma = max(
            settings.anchor_bias_sigma, min(abs(common_bias) - UNCALIBRATED_BIAS, _MAX_ANCHOR_SIGMA)
        )
        elevation_sigma = min(ELEVATION_SIGMA, 2 * settings.common_bias_sigma)  # calibration took it in too
        if coplanar and config.dimensions == 3 and not config.height_sensor.topic:
            # Both look like a change of height, so they get little room.
            common_sigma = max(0.5 * settings.common_bias_sigma, abs(common_bias) - 0.2)
            elevation_sigma = 1e-3
        # Sigma and correlation time of each variable. The first fix is taken as good to 1 m and 1 m/s.
        parts = [(1.0, math.inf)] * 5 + [(1.0, _CLIMB_TIME)]
        parts += [(common_sigma, _STEADY_TIME), (elevation_sigma, _STEADY_TIME)]
        parts += [(anchor_sigma, _STEADY_TIME)] * slots
        parts += [(settings.drift_sigma, DRIFT_TIME)] * slots
        self.heading: int | None = None
        self.odometry_yaw: int | None = None
        if any(x or y for x, y, _ in config.tags.values()):
            self.heading = len(parts)
            parts += [(math.sqrt(0.5), _HEADING_TIME)] * 2
        if config.odometry.topic:
            self.odometry_yaw = len(parts)
            parts += [(1.0, _ODOMETRY_YAW_TIME)] * 2
        sigmas, times = np.transpose(parts)
        self.size = len(parts)
        self.variances = sigmas**2
        self._rates = 1 / times

    def step(self, config: Config, dt: float, speed: float, noise: Array, forgotten: list[int]) -> Step:
        """`noise` is each slot's range variance. The biases of `forgotten` slots start afresh."""
        rates, variances = self._rates.copy(), self.variances.copy()
        rates[self.drift] += speed / DRIFT_LENGTH
        variances[self.drift] += DRIFT_PER_NOISE * noise
        decay = np.exp(-dt * rates)
        for slot in forgotten:
            decay[self.steady.start + slot] = decay[self.drift.start + slot] = 0.0
        variances *= 1 - decay * decay
        variances[MOTION] = 1.0
        transition, covariance, information = np.diag(decay), np.diag(variances), np.diag(1 / variances)
        for p, density in enumerate(acceleration_densities(config)):
            v = p + 3
            transition[p, v] = dt
            covariance[p, p], covariance[v, v] = density * dt**3 / 3, density * dt
            covariance[p, v] = covariance[v, p] = density * dt**2 / 2
            information[p, p], information[v, v] = 12 / (density * dt**3), 4 / (density * dt)
            information[p, v] = information[v, p] = -6 / (density * dt**2)
        return Step(transition, covariance, information)


def acceleration_densities(config: Config) -> tuple[float, float, float]:
    return config.adaptive.acceleration_xy, config.adaptive.acceleration_xy, config.adaptive.acceleration_z
