"""Ranges, to fixed and moving anchors: their factors and their gate.

Each burst is linearised in plain floats, and its factors are built once for each state. NumPy costs more at
these sizes.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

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
_ALIKE = 0.15  # m within which ranges are averaged
_TOGETHER = 0.03  # s, the same
_IGNORED = 1e12  # m^2: the variance of a rejected range
_RECENT = 0.003  # the weight of one burst in a mean over some ten seconds
_WILDEST = 3.0**2  # squared sigmas at which a residual still counts as noise
Offsets = dict[Vector | None, Vector]


class Draft(NamedTuple):
    """What a range's factor is made of. The first seven are its fields, as in `factors.py`."""

    age: float
    measured: float
    target_x: float
    target_y: float
    target_z: float
    lever_x: float
    lever_y: float
    steepness: float  # the squared sine of its ray's elevation
    slot: int  # of its anchor's bias states


_FIELDS = [f.AGE, f.MEASURED, *range(f.TARGET.start, f.LEVER.stop)]
_STEEPNESS, _SLOT = map(Draft._fields.index, ("steepness", "slot"))


@dataclass(slots=True)
class Prediction:
    link: Link
    error: float  # predicted less measured, m
    bias: float  # the learnt part of the prediction
    draft: tuple[float, ...]  # a Draft for each radio's end


class RadioSensor(Sensor):
    # Of the Cauchy loss, in sigmas. Reflections and obstacles only ever lengthen a range.
    long_scale, short_scale = 0.8, f.WIDE_SCALE
    ends = 1  # radios whose noise is in one measurement

    def __init__(self, biases: Biases, geometry: Geometry, pattern: Pattern | None) -> None:
        self.pending: list[Observation] = []
        self._indices: dict[object, int] = {}  # of each link's newest, among those
        self._biases, self._places, self._pattern = biases, geometry.places, pattern
        self._drafts: list[tuple[float, ...]] = []  # accepted, each with its precision and gain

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
        softened, residuals = [], []
        for seen, predicted, unsure in zip(pending, predictions, innovation.diagonal().tolist()):
            link, error = predicted.link, predicted.error
            variance = max(floor + NOISE_SHARE * link.noise, seen.variance) + link.wander
            if link.slot < 0:
                variance += _UNMODELLED_BIAS
            surprise = error * error / (unsure + variance)
            accepted = surprise < gate and seen.anchor not in out and seen.other not in out
            residuals.append(Residual(seen, -error, accepted, predicted.bias))
            if not accepted:
                softened.append(_IGNORED)
                continue
            weight = 1 / (1 + CORRELATION_TIME / (link.interval + 1e-6))
            loss_scale = self.long_scale if error < 0 else self.short_scale
            softened.append(variance * (1 + surprise / loss_scale**2) / weight)
            link.learn(variance * min(surprise, _WILDEST))
            self._drafts.append((*predicted.draft, 1 / variance, weight))
        scene.rejections += _RECENT * (softened.count(_IGNORED) / len(softened) - scene.rejections)
        if update:
            window.update([predicted.error for predicted in predictions], spread, innovation, softened)
        return residuals

    def attach(self, scene: Scene) -> None:
        """What was accepted since the last time."""
        if self._drafts:
            scene.window.attach(self._factors(np.array(self._drafts).T, scene))
            self._drafts = []

    def _factors(self, drafts: Array, scene: Scene) -> Array:
        biases = self._biases
        columns = np.zeros((f.HEADER + len(scene.window.newest), drafts.shape[1]))
        columns[_FIELDS], columns[f.PRECISION : f.GAIN + 1] = drafts[: len(_FIELDS)], drafts[-2:]
        columns[f.IS_RANGE], columns[f.LONG], columns[f.SHORT] = 1.0, self.long_scale, self.short_scale
        columns[f.LINEAR] = biases.signatures(drafts[_SLOT].astype(int), len(columns) - f.HEADER).T
        columns[f.HEADER + biases.elevation] = drafts[_STEEPNESS]
        return columns

    def _predict(
        self, pending: list[Observation], offsets: Offsets, acceleration: list[float], scene: Scene
    ) -> tuple[list[Prediction], Array]:
        """With the Jacobian, which has a row for each."""
        window, biases = scene.window, self._biases
        state, heading, steady = window.newest.tolist(), window.heading, biases.steady.start
        x, y, z, vx, vy, vz, common, elevation = state[:steady]
        ax, ay, az = acceleration
        view_x, view_y, view_z = window.viewpoint
        cosine, sine = (0.0, 0.0) if heading is None else state[heading : heading + 2]
        predictions, rows, turns = list[Prediction](), list[float](), []
        for seen in pending:
            link, age = biases.links.hear(seen.anchor, seen.t), seen.t - window.times[-1]
            place = self._places[seen.anchor] if seen.place is None else self._peer(seen, link, state)
            lever_x, lever_y, lever_z = offsets[seen.antenna]
            # The target is the anchor, moved back by all that is known without the state.
            fall = 0.5 * age * age
            target_x, target_y = place[0] - fall * ax, place[1] - fall * ay
            target_z = place[2] - fall * az - lever_z
            rise = target_z - view_z
            steepness = (rise / (hypot(target_x - view_x, target_y - view_y, rise) + 1e-12)) ** 2

            ray_x = x + age * vx + cosine * lever_x - sine * lever_y - target_x
            ray_y = y + age * vy + cosine * lever_y + sine * lever_x - target_y
            ray_z = z + age * vz - target_z
            distance = hypot(ray_x, ray_y, ray_z) + 1e-12
            ray_x, ray_y, ray_z = ray_x / distance, ray_y / distance, ray_z / distance

            bias, measured = common + elevation * steepness, seen.distance
            if link.slot >= 0:
                bias += state[steady + link.slot] + state[biases.drift.start + link.slot]
            if self._pattern:
                measured -= self._pattern.excess(seen.anchor, ray_x, ray_y, ray_z, distance, scene.attitude)
            draft = Draft(age, measured, target_x, target_y, target_z, lever_x, lever_y, steepness, link.slot)
            predictions.append(Prediction(link, distance + bias - measured, bias, draft))
            rows += ray_x, ray_y, ray_z, ray_x * age, ray_y * age, ray_z * age, 1.0, steepness
            if heading is not None:
                turns.append((ray_x * lever_x + ray_y * lever_y, ray_y * lever_x - ray_x * lever_y))
        jacobian = biases.signatures([predicted.link.slot for predicted in predictions], len(state))
        jacobian[:, :steady].flat = rows  # type: ignore[misc, assignment]
        if heading is not None:
            jacobian[:, heading : heading + 2] = turns
        return predictions, jacobian

    def _peer(self, seen: Observation, link: Link, state: list[float]) -> Vector:
        assert seen.place
        # Covariance intersection: what the peers know may all be the same knowledge, or our own.
        link.wander = seen.place.variance_towards(state[:3]) * max(self._biases.links.count_unsure(seen.t), 1)
        return seen.place.position
