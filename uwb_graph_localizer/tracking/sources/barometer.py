"""A barometer: the height, above a level that drifts and is learnt."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...config import Config
from ...measurements import Pressure
from ..adaptive.agility import Agility
from ..adaptive.layout import VZ, Layout, Step, Z
from ..adaptive.sensors.sensor import Scene, Sensor
from ..observations import MAX_AGE, Altitude
from .kind import Moment, SensorKind, TrueFlight

_SCALE_HEIGHT = 8500.0  # m in which the pressure falls to 1/e, in air of 17 C; 0.35 % more for each degree
_SCALE_ERROR = 0.04  # from that temperature
_SEA_LEVEL = 101325.0  # Pa
_LEAST_PRESSURE = 30e3  # Pa, at 9 km
_MOST_PRESSURE = 115e3  # Pa
_INTERVAL = 0.1  # s over which samples are averaged
_FROZEN_AFTER = 2.0  # s of one value; a barometer's noise is more than its last digit
_GATE = 4.0  # sigmas
_LONGEST_GUST = 1.0  # s; a slammed door's is over sooner. After that, the pressure has a new level
_NOISE_GAIN = 0.02  # of one reading
_MOST_DRIFT = 100.0  # times the configured variance, as in the propellers' wash
_UNKNOWN_LEVEL = 10.0  # m


class BarometerScreen:
    def __init__(self) -> None:
        self._samples: list[Pressure] = []
        self._changed = Pressure(math.nan, math.nan)

    def take(self, measured: Pressure, moment: Moment) -> Altitude | None:
        if measured.pressure != self._changed.pressure:
            self._changed = measured
        is_possible = _LEAST_PRESSURE < measured.pressure < _MOST_PRESSURE
        if moment.config.dimensions == 2 or not is_possible or measured.t - self._changed.t > _FROZEN_AFTER:
            return None
        if self._samples and not 0 <= measured.t - self._samples[-1].t < MAX_AGE:
            self._samples = []
        self._samples.append(measured)
        if measured.t - self._samples[0].t < 0.75 * _INTERVAL and len(self._samples) < 100:
            return None
        samples, self._samples = self._samples, []
        pressure = sum(sample.pressure for sample in samples) / len(samples)
        return Altitude(0.5 * (samples[0].t + measured.t), float(height_at(pressure)))


class BarometerSensor(Sensor):
    """Its state is the reading at z = 0."""

    def __init__(self, layout: Layout) -> None:
        block = layout.claim("barometer level", 1, _UNKNOWN_LEVEL)
        self._level, self._drift = block.start, Agility(block, 1.0, _MOST_DRIFT)
        self._noise = 0.0  # m^2
        self._last = Altitude(math.nan, math.nan)
        self._fitted = -math.inf  # when a reading last passed the gate
        self._is_levelled = False

    def add(self, altitude: Altitude, scene: Scene) -> bool | None:
        window, level, last, self._last = scene.window, self._level, self._last, altitude
        variance = max(scene.config.barometer.sigma**2, self._noise)
        if abs(altitude.t - last.t) < MAX_AGE:  # successive readings differ by twice their variance
            step = altitude.height - last.height - (altitude.t - last.t) * window.newest[VZ]
            self._noise += _NOISE_GAIN * (min(step**2 / 2, 9 * variance) - self._noise)
        if not self._is_levelled:
            return None
        rows, factors = [Z, VZ, level], np.array([1.0, altitude.t - window.times[-1], 1.0])
        residual = altitude.height - factors.dot(window.newest[rows])
        if residual**2 > _GATE**2 * (variance + factors.dot(window.covariance[rows][:, rows]).dot(factors)):
            return False
        window.attach_linear(dict(zip(rows, factors.tolist())), altitude.height, math.sqrt(variance))
        self._fitted = altitude.t
        return True

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        window = scene.window
        if self._is_levelled and t - self._fitted < _LONGEST_GUST and not scene.is_corrected:
            drift = self._drift.learn(window, step.dt) * scene.config.barometer.drift**2
            step.walk(self._level, drift + (_SCALE_ERROR * window.newest[VZ]) ** 2)
            return
        self._is_levelled, self._fitted = abs(t - self._last.t) < MAX_AGE, t
        level = self._last.height - window.newest[Z] if self._is_levelled else 0.0
        step.restart(self._level, level, _UNKNOWN_LEVEL**2)
        self._drift.pull.forget()

    def constrain(self, dt: float, scene: Scene) -> None:
        if scene.window.covariance[self._level, self._level] < 0.5 * _UNKNOWN_LEVEL**2:
            self._drift.pull.expect(scene.window)


def _simulate(flight: TrueFlight, random: np.random.Generator, config: Config) -> Sequence[Pressure]:
    """At 400 m, with 0.08 m of noise, and 0.03 m of drift in a second."""
    t, stamps = flight.times(20.0, 0.4)
    errors = random.normal(0, 0.08, len(t)) + np.cumsum(random.normal(0, 0.03 / math.sqrt(20), len(t)))
    return list(map(Pressure, stamps, pressure_at(400 + flight.positions(t)[:, 2] + errors).tolist()))


def height_at(pressures: Array | float) -> Array:
    """In m above sea level, for Pa."""
    return _SCALE_HEIGHT * np.log(_SEA_LEVEL / np.asarray(pressures))


def pressure_at(heights: Array) -> Array:
    """In Pa, for m above sea level."""
    return _SEA_LEVEL * np.exp(-heights / _SCALE_HEIGHT)


KIND = SensorKind(
    measurement=Pressure,
    label="barometer",
    section="barometer",
    topic="barometer",
    message_type="sensor_msgs/msg/FluidPressure",
    of_message=lambda message, t: Pressure(t, message.fluid_pressure),
    fields=lambda m: ("base_link", {"fluid_pressure": float(m.pressure)}),
    file="barometer.csv",
    columns=("t", "pressure"),
    of_row=lambda row: Pressure(*row),
    row=lambda m: (m.t, m.pressure),
    screen=BarometerScreen,
    sensor=BarometerSensor,
    simulate=_simulate,
)
