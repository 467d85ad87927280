"""Ranges: their bias states, their factors and their gate."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Array, Vector
from ....config import Config
from ...geometry import Geometry
from ...observations import Observation, Residual
from .. import factors as f
from ..layout import POSITION, Layout, Step
from .links import CORRELATION_TIME, NOISE_SHARE, Links
from .sensor import Scene, Sensor

MAX_SLOTS = 16  # anchors with bias states at one time
_ELEVATION_SIGMA = 0.2  # m; antennas delay steep rays by this times sin^2(elevation)
_UNCALIBRATED_BIAS = 0.3  # m, common to all anchors
_DRIFT_TIME, _DRIFT_LENGTH = 30.0, 1.2  # s and m over which multipath changes
_DRIFT_PER_NOISE = 0.15  # a noisy anchor's bias wanders more: variance per variance
_UNREST_TIME, _LEAST_UNREST, _MOST_UNREST = 3.0, 0.7, 16.0  # s, and factors
_MAX_ANCHOR_SIGMA = 0.25  # m
_STEADY_TIME = 1000.0  # s; biases that hardly change
_UNMODELLED_BIAS = 0.1**2  # m^2, of an anchor with no bias states


class RadioSensor(Sensor):
    def __init__(self, layout: Layout, config: Config, geometry: Geometry, first_bias: float) -> None:
        settings, slots = config.adaptive, min(len(config.anchors), MAX_SLOTS)
        # A first fix that finds a large common bias overrules the expectation of a small one.
        common_sigma = max(settings.common_bias_sigma, 2 * (abs(first_bias) - 0.2))
        # Radios that far off were never calibrated, so they differ from each other too.
        anchor_sigma = max(
            settings.anchor_bias_sigma, min(abs(first_bias) - _UNCALIBRATED_BIAS, _MAX_ANCHOR_SIGMA)
        )
        elevation_sigma = min(_ELEVATION_SIGMA, 2 * settings.common_bias_sigma)  # calibration took it in too
        if geometry.plane is not None and config.dimensions == 3 and not config.height_sensor.topic:
            # Both look like a change of height, so they get little room.
            common_sigma = max(0.5 * settings.common_bias_sigma, abs(first_bias) - 0.2)
            elevation_sigma = 1e-3
        self.common = layout.claim("common bias", 1, common_sigma, _STEADY_TIME).start
        self._elevation = layout.claim("elevation bias", 1, elevation_sigma, _STEADY_TIME).start
        self._steady = layout.claim("steady biases", slots, anchor_sigma, _STEADY_TIME)
        self._drift = layout.claim("drifting biases", slots, settings.drift_sigma, _DRIFT_TIME)
        self._anchor_variance, self._drift_variance = anchor_sigma**2, settings.drift_sigma**2
        self._unrest = np.ones(slots)  # multiplies each drift's variance
        self._slots = np.arange(slots)[:, None]
        self.links = Links([anchor.sigma for anchor in config.anchors.values()], slots)
        self._anchors = geometry.anchors.tolist()
        self.pending: list[Observation] = []

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        released = self.links.release_silent(t)
        decay = math.exp(-step.dt * (1 / _DRIFT_TIME + scene.window.speed / _DRIFT_LENGTH))
        variances = self._drift_variance + _DRIFT_PER_NOISE * self.links.noise_by_slot()
        # Where a bias strays further than expected, more is expected of it from then on.
        seen = scene.window.newest[self._drift] ** 2 + scene.window.covariance.diagonal()[self._drift]
        surprise = np.minimum(seen / (variances * self._unrest), 4.0) - 1
        grown = self._unrest * np.exp(min(step.dt / _UNREST_TIME, 0.3) * surprise)
        self._unrest = np.minimum(np.maximum(grown, _LEAST_UNREST), _MOST_UNREST)
        variances *= self._unrest
        step.wander(self._drift, decay, variances)
        for slot in released:
            for block, variance in ((self._steady, self._anchor_variance), (self._drift, variances[slot])):
                step.wander(slice(block.start + slot, block.start + slot + 1), 0.0, variance)

    def absorb(
        self, scene: Scene, offsets: dict[Vector | None, Vector], acceleration: list[float], update: bool
    ) -> list[Residual]:
        """Gates the pending ranges against the prediction, and attaches the rest to the newest state."""
        pending, window, settings = self.pending, scene.window, scene.config.adaptive
        self.pending = []
        if window.is_full:
            scene.remarks.dropped["too_fast"] += len(pending)
            return []
        links = [self.links.hear(o.anchor, o.t) for o in pending]
        columns = self._factors(pending, [link.slot for link in links], offsets, acceleration, scene)
        (errors,), (jacobian,) = f.predict(columns[None], window.newest[None], window.heading)
        projected = window.covariance.dot(jacobian)
        spreads = np.add.reduce(projected * jacobian, 0)
        floor, gate = settings.range_sigma**2, settings.gate**2
        precisions, gains, residuals, softened = [], [], [], []
        for observation, link, error, spread in zip(pending, links, errors.tolist(), spreads.tolist()):
            variance = max(floor + NOISE_SHARE * link.noise, observation.variance)
            if link.slot < 0:
                variance += _UNMODELLED_BIAS
            link.surprise = error * error / (spread + variance)
            doubt = 0.0 if scene.checked else spread  # the other anchors vouch for a checked track
            accepted = link.obstacle.admits(observation.t, -error, doubt, link.surprise < gate)
            residuals.append((observation.t, observation.anchor, -error, accepted))
            precisions.append(1 / variance)
            gains.append(accepted / (1 + CORRELATION_TIME / (link.interval + 1e-6)))
            remaining = error * error * variance / (variance + spread)  # squared, once the state has moved
            scale = f.LONG_SCALE if error < 0 else f.SHORT_SCALE
            softened.append((variance + remaining / scale**2) / (gains[-1] + 1e-12))
            if accepted:
                link.learn(min(remaining, 9 * variance))
        columns[f.PRECISION], columns[f.GAIN] = precisions, gains
        window.attach(columns)
        if update:
            window.update(errors, jacobian, projected, softened)
        return residuals

    def biases(self, newest: Array) -> dict[int, float]:
        """By anchor, m."""
        state, biases = newest.tolist(), {}
        x, y, z = state[POSITION]
        for anchor, (link, position) in enumerate(zip(self.links.all, self._anchors)):
            if link.slot >= 0:
                steepness = ((z - position[2]) / (math.dist((x, y, z), position) + 1e-12)) ** 2
                own = state[self._steady.start + link.slot] + state[self._drift.start + link.slot]
                biases[anchor] = state[self.common] + state[self._elevation] * steepness + own
        return biases

    def _factors(
        self,
        observations: list[Observation],
        slots: list[int],
        offsets: dict[Vector | None, Vector],
        acceleration: list[float],
        scene: Scene,
    ) -> Array:
        window, rows, (ax, ay, az) = scene.window, [], acceleration
        newest = window.times[-1]
        for observation in observations:
            (x, y, z), (dx, dy, dz) = self._anchors[observation.anchor], offsets[observation.antenna]
            age = observation.t - newest
            half = 0.5 * age * age
            rows.append(
                (
                    age,
                    observation.distance,
                    1.0,
                    0.0,
                    0.0,
                    x - half * ax,
                    y - half * ay,
                    z - half * az - dz,
                    dx,
                    dy,
                )
            )
        columns = np.zeros((f.HEADER + len(window.newest), len(rows)))
        columns[: f.HEADER].T[:] = rows
        linear = columns[f.LINEAR]
        squares = (columns[f.TARGET] - window.viewpoints[-1, :, None]) ** 2
        linear[self.common] = 1.0
        linear[self._elevation] = squares[2] / (np.add.reduce(squares, 0) + 1e-12)
        linear[self._steady] = linear[self._drift] = self._slots == slots
        return columns
