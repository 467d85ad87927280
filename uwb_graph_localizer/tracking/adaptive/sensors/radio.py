"""Ranges, to fixed and moving anchors: their factors and their gate.

Each burst is linearised in plain floats, and its factors are built once for each state. NumPy costs more at
these sizes.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from ....arrays import Array, Vector
from ...geometry import Geometry
from ...observations import Observation, Residual
from .. import factors as f
from ..window import MAX_FACTORS_PER_STATE
from .biases import Biases
from .links import CORRELATION_TIME, NOISE_SHARE, Link
from .pattern import Pattern
from .sensor import Scene, Sensor

_UNMODELLED_BIAS = 0.1**2  # m^2, of an anchor with no bias states
_UNLEARNT_NOISE = 0.2**2  # m^2; sparse ranges fit any track, so their residuals show no noise
_ALIKE, _TOGETHER = 0.15, 0.03  # m and s within which ranges are averaged
_IGNORED, _RECENT = 1e12, 0.003  # a variance; the weight of one burst in a mean over some ten seconds
_DRAFTED = [f.AGE, f.MEASURED, *range(f.TARGET.start, f.LEVER.stop)]
Offsets = dict[Vector | None, Vector]
Draft = tuple[float, ...]  # a factor's `_DRAFTED` fields, its ray's steepness, and its bias slot
# For each observation: its link, predicted less measured, the learnt bias in that, and its draft.
Prediction = tuple[Link, float, float, Draft]


class RadioSensor(Sensor):
    # Of the Cauchy loss, in sigmas. Reflections and obstacles only ever lengthen a range.
    long_scale, short_scale = 0.8, f.WIDE_SCALE
    ends = 1  # radios whose noise is in one measurement

    def __init__(self, biases: Biases, geometry: Geometry, pattern: Pattern | None) -> None:
        self.pending: list[Observation] = []
        self._indices: dict[object, int] = {}  # of each link's newest, among those
        self._biases, self._places, self._pattern = biases, geometry.places, pattern
        self._drafts: list[Draft] = []  # accepted, each with its precision and gain

    def hear(self, seen: Observation) -> None:
        """A fast radio's ranges to one anchor share their error, so those of one burst are averaged."""
        pending, key = self.pending, (seen.anchor, seen.other, seen.antenna)
        if (index := self._indices.get(key)) is not None:
            last = pending[index]
            step, dt, count = seen.distance - last.distance, seen.t - last.t, last.count + 1
            if -_ALIKE < step < _ALIKE and dt < _TOGETHER and not seen.place:
                if count == 2:  # others hold the original
                    last = pending[index] = Observation(
                        last.t, seen.anchor, last.distance, seen.variance, seen.antenna, seen.other
                    )
                last.t, last.distance, last.count = last.t + dt / count, last.distance + step / count, count
                last.attitude = seen.attitude
                return
        self._indices[key] = len(pending)
        pending.append(seen)

    def absorb(
        self, scene: Scene, offsets: Offsets, acceleration: list[float], update: bool
    ) -> list[Residual]:
        """Gates the pending ranges against the prediction, and keeps the rest for the newest state."""
        pending, window, settings = self.pending, scene.window, scene.config.adaptive
        self.pending, self._indices = [], {}
        if len(self._drafts) > MAX_FACTORS_PER_STATE:
            scene.remarks.dropped["too_fast"] += sum(seen.count for seen in pending)
            return []
        predictions, jacobian = self._predict(pending, offsets, acceleration, scene)
        spread = jacobian.dot(window.covariance)
        innovation = spread.dot(jacobian.T)
        floor = self.ends * (settings.range_sigma**2 + scene.sparse * _UNLEARNT_NOISE)
        gate, out = settings.gate**2, scene.out
        long, short, keep = self.long_scale**2, self.short_scale**2, self._drafts.append
        errors, softened, residuals = [], [], []
        for seen, (link, error, bias, draft), unsure in zip(
            pending, predictions, innovation.diagonal().tolist()
        ):
            variance = floor + NOISE_SHARE * link.noise
            variance = (variance if variance > seen.variance else seen.variance) + link.wander
            if link.slot < 0:
                variance += _UNMODELLED_BIAS
            surprise = error * error / (unsure + variance)
            accepted = surprise < gate and seen.anchor not in out and seen.other not in out
            residuals.append(Residual(seen, -error, accepted, bias))
            errors.append(error)
            if not accepted:
                softened.append(_IGNORED)
                continue
            gain, remaining = 1 / (1 + CORRELATION_TIME / (link.interval + 1e-6)), surprise * variance
            softened.append((variance + remaining / (long if error < 0 else short)) / gain)
            link.learn(remaining if surprise < 9 else 9 * variance)
            keep((*draft, 1 / variance, gain))
        scene.rejections += _RECENT * (softened.count(_IGNORED) / len(softened) - scene.rejections)
        if update:
            window.update(errors, spread, innovation, softened)
        return residuals

    def attach(self, scene: Scene) -> None:
        """What was accepted since the last time."""
        if self._drafts:
            scene.window.attach(self._factors(np.array(self._drafts).T, scene))
            self._drafts = []

    def _factors(self, drafts: Array, scene: Scene) -> Array:
        biases, drafted = self._biases, len(_DRAFTED)
        columns = np.zeros((f.HEADER + len(scene.window.newest), drafts.shape[1]))
        columns[_DRAFTED], columns[f.PRECISION : f.GAIN + 1] = drafts[:drafted], drafts[-2:]
        columns[f.IS_RANGE], columns[f.LONG], columns[f.SHORT] = 1.0, self.long_scale, self.short_scale
        columns[f.LINEAR] = biases.signatures(drafts[drafted + 1].astype(int), len(columns) - f.HEADER).T
        columns[f.HEADER + biases.elevation] = drafts[drafted]
        return columns

    def _predict(
        self, pending: list[Observation], offsets: Offsets, acceleration: list[float], scene: Scene
    ) -> tuple[list[Prediction], Array]:
        """With the Jacobian, which has a row for each."""
        window, biases, (ax, ay, az) = scene.window, self._biases, acceleration
        state, newest, (ox, oy, oz), heading = (
            window.newest.tolist(),
            window.times[-1],
            window.viewpoint,
            window.heading,
        )
        px, py, pz, vx, vy, vz, common, elevation = state[: biases.steady.start]
        cosine, sine = (0.0, 0.0) if heading is None else state[heading : heading + 2]
        steady, drift, hear = biases.steady.start, biases.drift.start, biases.links.hear
        predictions, rows, turns, slots = list[Prediction](), list[float](), [], []
        pattern = self._pattern
        for seen in pending:
            link = hear(seen.anchor, seen.t)
            x, y, z = self._places[seen.anchor] if seen.place is None else self._peer(seen, link, state)
            (dx, dy, dz), age, slot = offsets[seen.antenna], seen.t - newest, link.slot
            half = 0.5 * age * age
            x, y, z = x - half * ax, y - half * ay, z - half * az - dz
            u, v, w = x - ox, y - oy, z - oz
            steepness = w * w / (u * u + v * v + w * w + 1e-12)
            u, v = px + age * vx + cosine * dx - sine * dy - x, py + age * vy + cosine * dy + sine * dx - y
            w = pz + age * vz - z
            distance = sqrt(u * u + v * v + w * w) + 1e-12
            u, v, w = u / distance, v / distance, w / distance
            bias = (
                common
                + elevation * steepness
                + (state[steady + slot] + state[drift + slot] if slot >= 0 else 0.0)
            )
            measured = (
                seen.distance - pattern.excess(seen.anchor, u, v, w, distance, scene.attitude)
                if pattern
                else seen.distance
            )
            draft = age, measured, x, y, z, dx, dy, steepness, slot
            predictions.append((link, distance + bias - measured, bias, draft))
            rows += u, v, w, u * age, v * age, w * age, 1.0, steepness
            slots.append(slot)
            if heading is not None:
                turns.append((u * dx + v * dy, v * dx - u * dy))
        jacobian = biases.signatures(slots, len(state))
        jacobian[:, :steady].flat = rows  # type: ignore[misc, assignment]
        if heading is not None:
            jacobian[:, heading : heading + 2] = turns
        return predictions, jacobian

    def _peer(self, seen: Observation, link: Link, state: list[float]) -> Vector:
        assert seen.place
        # Covariance intersection: what the peers know may all be the same knowledge, or our own.
        link.wander = seen.place.variance_towards(state[:3]) * max(self._biases.links.count_unsure(seen.t), 1)
        return seen.place.position
