"""Ranges, to fixed and moving anchors: their factors and their gate."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, Vector
from ...geometry import Geometry
from ...observations import Observation, Residual
from .. import factors as f
from .biases import Biases
from .links import CORRELATION_TIME, NOISE_SHARE, Link
from .sensor import Scene, Sensor

_UNMODELLED_BIAS = 0.1**2  # m^2, of an anchor with no bias states
_UNLEARNT_NOISE = 0.2**2  # m^2; sparse ranges fit any track, so their residuals show no noise
Offsets = dict[Vector | None, Vector]


class RadioSensor(Sensor):
    # Of the Cauchy loss, in sigmas. Reflections and obstacles only ever lengthen a range.
    long_scale, short_scale = 0.8, f.WIDE_SCALE
    ends = 1  # radios whose noise is in one measurement

    def __init__(self, biases: Biases, geometry: Geometry) -> None:
        self.pending: list[Observation] = []
        self._biases, self._places = biases, geometry.places

    def absorb(
        self, scene: Scene, offsets: Offsets, acceleration: list[float], update: bool
    ) -> list[Residual]:
        """Gates the pending ranges against the prediction, and attaches the rest to the newest state."""
        pending, window, settings = self.pending, scene.window, scene.config.adaptive
        self.pending = []
        if window.is_full:
            scene.remarks.dropped["too_fast"] += len(pending)
            return []
        links, columns, biases = self._factors(pending, offsets, acceleration, scene)
        (errors,), (jacobian,) = f.predict(columns[None], window.newest[None], window.heading)
        projected = window.covariance.dot(jacobian)
        spreads = np.add.reduce(projected * jacobian, 0).tolist()
        floor = self.ends * (settings.range_sigma**2 + scene.sparse * _UNLEARNT_NOISE)
        gate, excluded = settings.gate**2, scene.excluded
        precisions, gains, residuals, softened = [], [], [], []
        for seen, link, error, spread, bias in zip(pending, links, errors.tolist(), spreads, biases):
            variance = max(floor + NOISE_SHARE * link.noise, seen.variance) + link.wander
            if link.slot < 0:
                variance += _UNMODELLED_BIAS
            link.surprise = error * error / (spread + variance)
            doubt = 0.0 if scene.checked else spread  # the other anchors vouch for a checked track
            accepted = link.obstacle.admits(seen.t, -error, doubt, link.surprise < gate)
            if excluded and (seen.anchor in excluded or seen.other in excluded):
                accepted, link.surprise = False, 0.0
            residuals.append((seen, -error, accepted, bias))
            gain = accepted / (1 + CORRELATION_TIME / (link.interval + 1e-6))
            precisions.append(1 / variance)
            gains.append(gain)
            remaining = error * error * variance / (variance + spread)  # squared, once the state has moved
            scale = self.long_scale if error < 0 else self.short_scale
            softened.append((variance + remaining / (scale * scale)) / (gain + 1e-12))
            if accepted:
                link.learn(min(remaining, 9 * variance))
        columns[f.PRECISION], columns[f.GAIN] = precisions, gains
        window.attach(columns)
        if update:
            window.update(errors, jacobian, projected, softened)
        return residuals

    def _factors(
        self, pending: list[Observation], offsets: Offsets, acceleration: list[float], scene: Scene
    ) -> tuple[list[Link], Array, list[float]]:
        """Each observation's link, its factor, and the learnt bias in that."""
        links, places, all_links = [], [], self._biases.links
        for seen in pending:
            links.append(link := all_links.hear(seen.anchor, seen.t))
            if seen.place is None:
                places.append(self._places[seen.anchor])
            else:
                places.append(seen.place.position)
                # Covariance intersection: what the peers know may all be the same knowledge, or our own.
                unsure = seen.place.variance_towards(scene.window.newest[:3].tolist())
                link.wander = unsure * max(all_links.count_unsure(seen.t), 1)
        columns = self._ranges_to(places, links, pending, offsets, acceleration, scene)
        return links, columns, scene.window.newest.dot(columns[f.LINEAR]).tolist()

    def _ranges_to(
        self,
        places: list[Vector],
        links: list[Link],
        pending: list[Observation],
        offsets: Offsets,
        acceleration: list[float],
        scene: Scene,
    ) -> Array:
        window, biases, (ax, ay, az) = scene.window, self._biases, acceleration
        newest, (vx, vy, vz) = window.times[-1], window.viewpoints[-1].tolist()
        rows, scales = [], (self.long_scale, self.short_scale)
        for seen, (x, y, z) in zip(pending, places):
            (dx, dy, dz), age = offsets[seen.antenna], seen.t - newest
            half = 0.5 * age * age
            x, y, z = x - half * ax, y - half * ay, z - half * az - dz
            rise = (z - vz) ** 2
            steepness = rise / ((x - vx) ** 2 + (y - vy) ** 2 + rise + 1e-12)
            rows.append(
                (age, seen.distance, 1, 0, 0, *scales, x, y, z, dx, dy, 0, 0, 0, 0, 0, 0, 1, steepness)
            )
        columns = np.zeros((f.HEADER + len(window.newest), len(rows)))
        columns[: f.HEADER + biases.steady.start].T[:] = rows
        linear = columns[f.LINEAR]
        linear[biases.steady] = linear[biases.drift] = biases.links.one_hot.take([k.slot for k in links], 1)
        return columns
