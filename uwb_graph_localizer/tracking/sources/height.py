"""A downward rangefinder over a level floor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...config import Config
from ...measurements import Height
from ..adaptive.layout import VZ, Z
from ..adaptive.sensors.sensor import Scene, Sensor
from ..observations import HeightFix
from .fields import distance
from .kind import Moment, SensorKind, TrueFlight

_MAX_HEIGHT = 200.0  # m
_MIN_UPRIGHT = 0.7  # cosine of the largest tilt at which the beam still meets the floor below
_FLOOR_SIGMA = 0.04  # m by which a floor is uneven


class HeightScreen:
    def take(self, measured: Height, moment: Moment) -> HeightFix | None:
        config, rotation = moment.config, moment.rotation
        settings, upright = config.height_sensor, 1.0 if rotation is None else float(rotation[2, 2])
        if config.dimensions == 2 or not (0 < measured.distance < _MAX_HEIGHT and upright > _MIN_UPRIGHT):
            return None
        z = measured.distance * upright + settings.offset
        return HeightFix(measured.t, z, math.hypot(settings.sigma, _FLOOR_SIGMA))


class HeightSensor(Sensor):
    def add(self, height: HeightFix, scene: Scene) -> bool:
        """The gate keeps furniture from moving the vehicle until the monitor has seen it."""
        window, sigma = scene.window, scene.config.height_sensor.sigma
        state, age = window.newest, height.t - window.times[-1]
        residual = height.z - state[Z] - age * state[VZ]
        spread = window.covariance[Z, Z] + age**2 * window.covariance[VZ, VZ]
        if residual**2 >= scene.config.adaptive.gate**2 * (spread + sigma**2):
            return False
        window.attach_linear({Z: 1.0, VZ: age}, height.z, sigma)
        return True


def _of_message(message: Any, t: float) -> Height:
    in_limits = message.min_range <= message.range <= (message.max_range or math.inf)
    return Height(t, message.range if in_limits else math.nan)


def _simulate(flight: TrueFlight, random: np.random.Generator, config: Config) -> Sequence[Height]:
    t, stamps = flight.times(20.0, 0.2)
    slant = (flight.positions(t)[:, 2] - config.height_sensor.offset) / flight.rotations(t)[:, 2, 2]
    return list(map(Height, stamps, (slant + random.normal(0, 0.02, len(t))).tolist()))


KIND = SensorKind(
    measurement=Height,
    label="height sensor",
    section="height_sensor",
    topic="height",
    message_type="sensor_msgs/msg/Range",
    of_message=_of_message,
    fields=lambda m: ("base_link", distance(m.distance)),
    file="height.csv",
    columns=("t", "range"),
    of_row=lambda row: Height(*row),
    row=lambda m: (m.t, m.distance),
    screen=HeightScreen,
    sensor=lambda _: HeightSensor(),
    simulate=_simulate,
)
