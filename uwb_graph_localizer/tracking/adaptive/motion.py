"""Constant velocity under white acceleration."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...config import Config
from .layout import VX, VY, VZ, Step

_CRUISE_TIME = 4.0  # s for which a vehicle keeps its course; it matters only between sparse ranges
_CLIMB_TIME = 3.0  # s; no climb lasts, which bounds the height where ranges say little of it


def acceleration_densities(config: Config) -> tuple[float, float, float]:
    return config.adaptive.acceleration_xy, config.adaptive.acceleration_xy, config.adaptive.acceleration_z


def coast(step: Step, densities: Sequence[float], sparse: float = 0.0) -> None:
    dt, transition, covariance = step.dt, step.transition, step.covariance
    transition[VX, VX] = transition[VY, VY] = math.exp(-sparse * dt / _CRUISE_TIME)
    transition[VZ, VZ] = math.exp(-dt / _CLIMB_TIME)
    for p, density in enumerate(densities):
        v = p + 3
        transition[p, v] = dt
        covariance[p, p], covariance[v, v] = density * dt**3 / 3, density * dt
        covariance[p, v] = covariance[v, p] = density * dt**2 / 2
