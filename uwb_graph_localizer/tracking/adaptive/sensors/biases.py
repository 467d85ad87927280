"""What the radios read too long: the states that ranges and differences share."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ....config import Config
from ...geometry import Geometry
from ...observations import own_spread
from ..layout import POSITION, Layout, Step
from .links import Links
from .sensor import Scene, Sensor

MAX_SLOTS = 16  # anchors with bias states at one time
_ELEVATION_SIGMA = 0.2  # m; antennas delay steep rays by this times sin^2(elevation)
_DRIFT_TIME = 30.0  # s over which multipath changes at rest
_DRIFT_LENGTH = 1.2  # m of flight over which it changes
_DRIFT_PER_NOISE = 0.15  # a noisy anchor's bias wanders more: variance per variance
_UNREST_TIME = 3.0  # s in which the size of an anchor's drift is learnt
_LEAST_UNREST = 0.7  # times its usual variance
_MOST_UNREST = 16.0
_STEADY_TIME = 1000.0  # s; biases that hardly change
_CORRECTED_VARIANCE = 0.05**2  # m^2, of a common bias that the integrity monitor gives


class Biases(Sensor):
    def __init__(
        self, layout: Layout, config: Config, geometry: Geometry, first_bias: float, coplanar: bool
    ) -> None:
        settings, slots = config.adaptive, min(len(config.anchor_ids), MAX_SLOTS)
        # A first fix that finds a large common bias overrules the expectation of a small one.
        common_sigma = max(settings.common_bias_sigma, 2 * (abs(first_bias) - 0.2))
        anchor_sigma = max(settings.anchor_bias_sigma, own_spread(first_bias))
        elevation_sigma = min(_ELEVATION_SIGMA, 2 * settings.common_bias_sigma)  # calibration took it in too
        if coplanar and not (config.height_sensor.topic or config.barometer.topic):
            # Both look like a change of height, so they get little room.
            common_sigma = max(0.15 * settings.common_bias_sigma, abs(first_bias) - 0.2)
            elevation_sigma = 1e-3
        self.common = layout.claim("common bias", 1, common_sigma, _STEADY_TIME).start
        self.elevation = layout.claim("elevation bias", 1, elevation_sigma, _STEADY_TIME).start
        self.steady = layout.claim("steady biases", slots, anchor_sigma, _STEADY_TIME)
        self.drift = layout.claim("drifting biases", slots, settings.drift_sigma, _DRIFT_TIME)
        self._all = slice(self.common, self.drift.stop)
        self._first_variances = layout.variances[self._all].copy()
        self._anchor_variance, self._drift_variance = anchor_sigma**2, settings.drift_sigma**2
        self._unrest = [1.0] * slots  # multiplies each drift's variance
        sigmas = [anchor.sigma for anchor in config.anchors.values()] + [0.0] * len(config.moving_anchors)
        self.links = Links(sigmas, slots)
        self._places = geometry.places
        self._signatures = np.zeros((0, 0))
        self._corrected: float | None = None

    def signatures(self, slots: Sequence[int] | Array, size: int) -> Array:
        """For each slot, a row of the biases that its ranges feel in full."""
        if self._signatures.shape[1] != size:
            count = len(self._unrest)
            self._signatures = np.zeros((count + 1, size))  # the last is for anchors without a slot
            self._signatures[:, self.common] = 1.0
            self._signatures[:count, self.steady] = self._signatures[:count, self.drift] = np.eye(count)
        return self._signatures.take(slots, 0)

    def forget(self, common: float) -> None:
        """With the next state, since a fault has crept into what was learnt."""
        self._corrected = common

    def shape(self, step: Step, t: float, scene: Scene) -> None:
        window, released = scene.window, self.links.release_silent(t)
        decay = math.exp(-step.dt * (1 / _DRIFT_TIME + window.speed / _DRIFT_LENGTH))
        drifts, spreads = (
            window.newest[self.drift].tolist(),
            window.covariance.diagonal()[self.drift].tolist(),
        )
        variances, rate = [], min(step.dt / _UNREST_TIME, 0.3)
        for slot, (link, drift, spread) in enumerate(zip(self.links.by_slot, drifts, spreads)):
            usual = self._drift_variance + (_DRIFT_PER_NOISE * link.noise + link.wander if link else 0.0)
            # Where a bias strays further than expected, more is expected of it from then on.
            unrest = self._unrest[slot]
            excess = (drift * drift + spread) / (usual * unrest)
            unrest *= math.exp(rate * (min(excess, 4.0) - 1))
            self._unrest[slot] = unrest = min(max(unrest, _LEAST_UNREST), _MOST_UNREST)
            variances.append(usual * unrest)
        step.wander(self.drift, decay, np.array(variances))
        for slot in released:
            for block, variance in ((self.steady, self._anchor_variance), (self.drift, variances[slot])):
                step.wander(slice(block.start + slot, block.start + slot + 1), 0.0, variance)
        if self._corrected is not None:
            step.wander(self._all, 0.0, np.append(_CORRECTED_VARIANCE, self._first_variances[1:]))
            step.offset[self.common], self._corrected = self._corrected, None
            self._unrest = [1.0] * len(variances)
            self.links.forget()

    def by_anchor(self, newest: Array) -> dict[int, float]:
        """In m."""
        state, biases = newest.tolist(), {}
        x, y, z = state[POSITION]
        for anchor, link in enumerate(self.links.all):
            if link.slot >= 0:
                place = self._places[anchor] if anchor < len(self._places) else (x, y, z)
                steepness = ((z - place[2]) / (math.dist((x, y, z), place) + 1e-12)) ** 2
                own = state[self.steady.start + link.slot] + state[self.drift.start + link.slot]
                biases[anchor] = state[self.common] + state[self.elevation] * steepness + own
        return biases
