"""Time differences of arrival: a range to one anchor, less a linearised range to the other."""

from __future__ import annotations

from ....arrays import Array
from ...geometry import Geometry
from ...observations import Observation
from .. import factors as f
from .biases import Biases
from .links import Link
from .pattern import Pattern
from .radio import Draft, Offsets, Prediction, RadioSensor
from .sensor import Scene

_MAX_PAIRS = 4096


class TdoaSensor(RadioSensor):
    long_scale = short_scale = 1.0  # a reflection may lengthen either path
    ends = 2

    def __init__(self, biases: Biases, geometry: Geometry, pattern: Pattern | None) -> None:
        super().__init__(biases, geometry, pattern)
        self._pairs: dict[tuple[int, int], Link] = {}

    def _predict(
        self, pending: list[Observation], offsets: Offsets, acceleration: list[float], scene: Scene
    ) -> tuple[list[Prediction], Array]:
        """A draft has the near end's fields, then the other's."""
        others = [Observation(seen.t, seen.other, 0.0, antenna=seen.antenna) for seen in pending]
        near, jacobian = super()._predict(pending, offsets, acceleration, scene)
        far, taken_off = super()._predict(others, offsets, acceleration, scene)
        predictions = [
            Prediction(
                self._pair(seen, one.link, other.link),
                one.error - other.error,
                one.bias - other.bias,
                one.draft + other.draft,
            )
            for seen, one, other in zip(pending, near, far)
        ]
        return predictions, jacobian - taken_off

    def _factors(self, drafts: Array, scene: Scene) -> Array:
        state, columns = scene.window.newest, super()._factors(drafts, scene)
        other = super()._factors(drafts[len(Draft._fields) :], scene)
        (distances,), (jacobian,) = f.predict(other[None], state[None], scene.window.heading)
        columns[f.LINEAR] -= jacobian
        columns[f.MEASURED] += distances - state.dot(jacobian)
        return columns

    def _pair(self, seen: Observation, near: Link, far: Link) -> Link:
        if len(self._pairs) > _MAX_PAIRS:
            self._pairs.clear()
        link = self._pairs.get(key := (seen.anchor, seen.other)) or self._pairs.setdefault(key, Link())
        link.hear(seen.t)
        link.slot = min(near.slot, far.slot)
        near.noise = link.noise  # so that a noisy pair's bias may wander more
        return link
