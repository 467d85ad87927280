"""Time differences of arrival: a range to one anchor, less a linearised range to the other."""

from __future__ import annotations

from ....arrays import Array
from ...geometry import Geometry
from ...observations import Observation
from .. import factors as f
from .biases import Biases
from .links import Link
from .radio import Offsets, RadioSensor
from .sensor import Scene

_MAX_PAIRS = 4096


class TdoaSensor(RadioSensor):
    long_scale = short_scale = 1.0  # a reflection may lengthen either path
    ends = 2

    def __init__(self, biases: Biases, geometry: Geometry) -> None:
        super().__init__(biases, geometry)
        self._pairs: dict[tuple[int, int], Link] = {}

    def _factors(
        self, pending: list[Observation], offsets: Offsets, acceleration: list[float], scene: Scene
    ) -> tuple[list[Link], Array, list[float]]:
        state, ends = scene.window.newest, []
        for anchors in ([seen.anchor for seen in pending], [seen.other for seen in pending]):
            links = [self._biases.links.hear(anchor, seen.t) for anchor, seen in zip(anchors, pending)]
            places = [self._places[anchor] for anchor in anchors]
            ends.append(self._ranges_to(places, links, pending, offsets, acceleration, scene))
        columns, other = ends
        biases = state.dot(columns[f.LINEAR] - other[f.LINEAR]).tolist()
        other[f.MEASURED] = 0.0
        (distances,), (jacobian,) = f.predict(other[None], state[None], scene.window.heading)
        columns[f.LINEAR] -= jacobian
        columns[f.MEASURED] += distances - state.dot(jacobian)
        return [self._pair(seen) for seen in pending], columns, biases

    def _pair(self, seen: Observation) -> Link:
        if len(self._pairs) > _MAX_PAIRS:
            self._pairs.clear()
        link = self._pairs.get(key := (seen.anchor, seen.other)) or self._pairs.setdefault(key, Link())
        link.hear(seen.t)
        ends = self._biases.links.all[seen.anchor], self._biases.links.all[seen.other]
        link.slot = min(ends[0].slot, ends[1].slot)
        ends[0].noise = link.noise  # so that a noisy pair's bias may wander more
        return link
