"""Ranges: their bias states, their factors and their gate."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Array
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
_DRIFT_TIME, _DRIFT_LENGTH = 10.0, 1.7  # s and m over which multipath changes
_DRIFT_PER_NOISE = 0.15  # a noisy anchor's bias wanders more: variance per variance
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
        self._slots = np.arange(slots)[:, None]
        self.links = Links([anchor.sigma for anchor in config.anchors.values()], slots)
        self._anchors = geometry.anchors.tolist()
        self._pending: list[Observation] = []

    def add(self, observation: Observation, scene: Scene) -> bool:
        self._pending.append(observation)
        return True

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        released = self.links.release_silent(t)
        decay = math.exp(-step.dt * (1 / _DRIFT_TIME + scene.window.speed / _DRIFT_LENGTH))
        variances = self._drift_variance + _DRIFT_PER_NOISE * self.links.noise_by_slot()
        step.wander(self._drift, decay, variances)
        for slot in released:
            for block, variance in ((self._steady, self._anchor_variance), (self._drift, variances[slot])):
                step.wander(slice(block.start + slot, block.start + slot + 1), 0.0, variance)

    def absorb(self, scene: Scene) -> list[Residual]:
        """Gates the pending ranges against the prediction, and attaches the rest to the newest state."""
        pending, window, settings = self._pending, scene.window, scene.config.adaptive
        if not pending:
            return []
        self._pending = []
        if window.is_full:
            scene.remarks.dropped["too_fast"] += len(pending)
            return []
        links = [self.links.hear(observation.anchor, observation.t) for observation in pending]
        columns = self._factors(pending, [link.slot for link in links], scene)
        (errors,), (jacobian,) = f.predict(columns[None], window.newest[None], window.heading)
        spreads = np.add.reduce(window.covariance.dot(jacobian) * jacobian, 0)
        floor, gate = settings.range_sigma**2, settings.gate**2
        precisions, gains, residuals = [], [], []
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
            if accepted:
                link.learn(min(error * error * variance / (variance + spread), 9 * variance))
        columns[f.PRECISION], columns[f.GAIN] = precisions, gains
        window.attach(columns)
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

    def _factors(self, observations: list[Observation], slots: list[int], scene: Scene) -> Array:
        window, rows = scene.window, []
        for observation in observations:
            x, y, z = self._anchors[observation.anchor]
            dx, dy, dz, lever_x, lever_y = observation.offsets()
            age = observation.t - window.times[-1]
            rows.append((age, observation.distance, 1.0, 0.0, 0.0, x - dx, y - dy, z - dz, lever_x, lever_y))
        columns = np.zeros((f.HEADER + len(window.newest), len(rows)))
        columns[: f.HEADER].T[:] = rows
        linear = columns[f.LINEAR]
        squares = (columns[f.TARGET] - window.viewpoints[-1, :, None]) ** 2
        linear[self.common] = 1.0
        linear[self._elevation] = squares[2] / (np.add.reduce(squares, 0) + 1e-12)
        linear[self._steady] = linear[self._drift] = self._slots == slots
        return columns
