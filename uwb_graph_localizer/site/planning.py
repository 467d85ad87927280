"""Chooses places on a room's walls for anchors, so that the protection levels are low where one flies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, lengths
from ..errors import LocalizerError
from .error_map import expected_errors, nearest_heard

_OFF_WALL = 0.2  # m, against reflections
_LOW = 0.3  # m above the floor
_CLEARANCE = 0.5  # m that a vehicle keeps from the walls, the floor and the ceiling
_MOUNTS = 48  # round the walls, beside the corners
_SAMPLES = 100  # places on the floor
WORST = 30.0  # m; a larger level counts as this
_STARTS = 3
_LEAST_GAIN = 0.08  # over the usual layout, as a share
_SHORTFALL = 1.0  # the weight of missing that
_FLAT = 0.25  # m rms out of their plane, under which the anchors heard fit a mirror image too


@dataclass(frozen=True)
class Room:
    outline: Array  # the floor's corners in turn, (n, 2)
    height: float

    @cached_property
    def places(self) -> Array:
        """Where a vehicle may be."""
        low, high = self.outline.min(axis=0), self.outline.max(axis=0)
        flat = np.random.default_rng(0).uniform(low, high, (40 * _SAMPLES, 2))
        flat = flat[self.has_clear(flat, _CLEARANCE)][:_SAMPLES]
        if len(flat) < _SAMPLES // 10:
            raise LocalizerError(f"the room has no space that is {_CLEARANCE} m from its walls")
        heights = np.linspace(
            min(_CLEARANCE, self.height / 2), max(self.height - _CLEARANCE, self.height / 2), 3
        )
        return np.array([(*place, z) for place in flat.tolist() for z in heights])

    @cached_property
    def corners(self) -> Array:
        """Each just inside."""
        (x, y), ahead = self.outline.T, np.roll(self.outline, -1, axis=0) - self.outline
        turning = np.sign((x * ahead[:, 1] - y * ahead[:, 0]).sum())
        inward = turning * ahead[:, ::-1] * (-1, 1) / lengths(ahead)[:, None]
        before = np.roll(inward, 1, axis=0)
        return (
            self.outline
            + _OFF_WALL * (inward + before) / np.maximum(1 + (inward * before).sum(1), 0.2)[:, None]
        )

    @cached_property
    def mounts(self) -> Array:
        ahead = np.roll(self.corners, -1, axis=0) - self.corners
        counts = 2 * np.ceil(lengths(ahead) / lengths(ahead).sum() * _MOUNTS / 2).astype(
            int
        )  # so, the middle too
        flat = [
            start + way * k / count
            for start, way, count in zip(self.corners, ahead, counts)
            for k in range(count)
        ]
        top = self.height - _OFF_WALL
        return np.array([(*place, z) for place in flat for z in (_LOW, top, (_LOW + top) / 2)]).round(2)

    def has_clear(self, flat: Array, clearance: float) -> Array:
        """Whether each place is inside, and that far from the walls."""
        ahead, offsets = np.roll(self.outline, -1, axis=0) - self.outline, flat[:, None] - self.outline
        along = np.clip((offsets * ahead).sum(-1) / (ahead**2).sum(-1), 0, 1)
        outside = 2 * self.outline.max(axis=0) - self.outline.min(axis=0) + (0.123, 0.456)
        is_inside = self._crossings(flat, outside[None])[:, 0] % 2 == 1
        return is_inside & (lengths(offsets - along[..., None] * ahead).min(axis=1) >= clearance)

    def in_sight(self, points: Array, anchors: Array) -> Array:
        """(points, anchors). An anchor may be in the wall."""
        return self._crossings(points[:, :2], anchors[:, :2], short_by=_OFF_WALL) == 0

    def _crossings(self, starts: Array, ends: Array, short_by: float = 0.0) -> Array:
        rays = (ends - starts[:, None])[:, :, None]
        walls, gaps = (
            np.roll(self.outline, -1, axis=0) - self.outline,
            (self.outline - starts[:, None])[:, None],
        )
        slant = _cross(rays, walls) + 1e-12
        on_ray, on_wall = _cross(gaps, walls) / slant, _cross(gaps, rays) / slant
        reach = 1 - short_by / (lengths(rays) + 1e-9)
        return ((on_ray > 0) & (on_ray < reach) & (on_wall >= 0) & (on_wall < 1)).sum(-1)


def figures(room: Room, anchors: Array, nearest: int = 0, in_sight: Array | None = None) -> Array:
    """At each of the room's places: the horizontal and the vertical error, and then the protection levels."""
    sight = room.in_sight(room.places, anchors) if in_sight is None else in_sight
    heard = nearest_heard(anchors, room.places, nearest, sight)
    found = np.minimum(expected_errors(anchors, room.places, 3, heard=heard), WORST)
    weights = heard / np.maximum(heard.sum(1, keepdims=True), 1)
    offsets = anchors - weights.dot(anchors)[:, None]
    is_flat = np.linalg.eigvalsh((offsets * weights[..., None]).swapaxes(1, 2) @ offsets)[:, 0] < _FLAT**2
    return np.where(is_flat | (heard.sum(1) < 4), WORST, found)


def alternating(room: Room, count: int) -> Array:
    """The usual layout: the corners, low and high in turn; then the middles of the longest walls."""
    flat = room.corners.tolist()
    while len(flat) < count:
        k = int(lengths(np.roll(flat, -1, axis=0) - flat).argmax())
        flat.insert(k + 1, np.mean([flat[k], flat[(k + 1) % len(flat)]], axis=0).tolist())
    chosen = np.array(flat)[np.arange(count) * len(flat) // count]
    return np.column_stack([chosen, np.where(np.arange(count) % 2, room.height - _OFF_WALL, _LOW)]).round(2)


def propose(room: Room, count: int, fixed: Array, nearest: int = 0) -> Array:
    """`count` more anchors. Each in turn moves to its best mount, until none gains."""
    usual = alternating(room, max(count, 4))[:count]
    places = np.vstack([room.mounts, usual, fixed])
    sight, mounts = room.in_sight(room.places, places), len(room.mounts)
    kept, random = list(range(mounts + count, len(places))), np.random.default_rng(0)

    # Four anchors leave one unchecked somewhere, however they stand. So then the errors count.
    judged = slice(2, 4) if min(nearest or math.inf, count + len(fixed)) > 4 else slice(0, 2)

    def logs(chosen: list[int]) -> tuple[Array, Array]:
        found = figures(room, places[chosen + kept], nearest, sight[:, chosen + kept])[judged]
        return np.log(np.percentile(found, 95, axis=1)), np.log(found.mean(axis=1))

    starts = [list(range(mounts, mounts + count))]
    bar = logs(starts[0])[0] - _LEAST_GAIN

    def cost(chosen: list[int]) -> float:
        """Neither axis may gain at the other's cost. The mean leads while the worst is beyond help."""
        worst, mean = logs(chosen)
        return float((worst + mean + _SHORTFALL * (np.maximum(worst - bar, 0) / _LEAST_GAIN) ** 2).sum())

    def improved(chosen: list[int]) -> tuple[float, list[int]]:
        best, unchanged, turn = cost(chosen), 0, 0
        while unchanged < count:
            trials = ([*chosen[:turn], k, *chosen[turn + 1 :]] for k in range(mounts) if k not in chosen)
            least, trial = min((cost(trial), trial) for trial in trials)
            best, chosen, unchanged = (
                (least, trial, 1) if least < best - 1e-3 else (best, chosen, unchanged + 1)
            )
            turn = (turn + 1) % count
        return best, chosen

    starts += [random.choice(mounts, count, replace=False).tolist() for _ in range(_STARTS - 1) if count > 1]
    return places[sorted(min(map(improved, starts))[1])]


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
