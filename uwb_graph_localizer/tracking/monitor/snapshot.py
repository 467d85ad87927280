"""Each source's newest reading as a row, and how the rows would change if the vehicle were elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, lengths
from ...estimate import Estimate
from ..geometry import Geometry
from ..observations import MAX_AGE, Source
from .ledger import Channel, Ledger, median

_MAX_CHANNELS = 24  # the newest; this bounds the cost
_AGEING = 0.1  # m/s by which the track may have drifted since a range
_PER_METRE = 0.005  # of error, since a longer ray is weaker and passes more things
_BLIND_SIGMA = 0.3  # m by which it drifts between the rounds of a slow radio
_SLOW_ROUND = 1.0  # s


@dataclass
class Snapshot:
    """The unknowns are a shift of the position from the track's, and the bias common to all ranges."""

    sources: list[Source]
    signatures: Array  # (rows, sources): how much of each source's fault a row shows
    levels: Array  # measured less what the track's position gives, m
    noise: Array  # variances, m^2
    radios: Array  # how many anchors' steady errors each row has: 1 for a range, 2 for a difference
    ends: Array  # (2, rows, 3): from the row's anchor to the track, and from the one that is taken off
    rays: Array  # (sources, 3): from each anchor to the track; 0 for a sensor
    dimensions: int
    blind: float  # the part of the noise that is the track's own drift between slow ranges, m^2

    def __post_init__(self) -> None:
        self.is_anchor = np.array([isinstance(source, int) for source in self.sources])
        self.is_range = self.radios == 1
        self.freedom = max(len(self.levels) - self.dimensions, 0)
        self._differences = self.radios == 2
        self._distances = lengths(self.ends)

    def residuals(self, unknowns: Array) -> tuple[Array, Array]:
        """For each row of `unknowns`: what is left of the levels, and how the unknowns explain them."""
        rays = self.ends[0] + unknowns[:, None, :3]
        distances = lengths(rays) + 1e-9
        design = np.empty((*distances.shape, 4))
        design[..., :3], design[..., 3] = rays / distances[..., None], self.is_range
        explained = distances - self._distances[0] + unknowns[:, 3:] * self.is_range
        if self._differences.any():
            rays = self.ends[1] + unknowns[:, None, :3]
            distances = lengths(rays) + 1e-9
            design[..., :3] -= rays * (self._differences / distances)[..., None]
            explained -= self._differences * (distances - self._distances[1])
        return self.levels - explained, design


_FAR_BELOW = 1e6  # m. A height reads like the range to an anchor this far below, but for the common bias


def take_snapshot(
    ledger: Ledger, geometry: Geometry, estimate: Estimate, since: float, round_time: float
) -> Snapshot | None:
    """Of the channels heard `since`. `round_time` is the time in which the radio gets round its anchors."""
    channels = ledger.heard_since(since)
    if len(channels) < 2:
        return None
    if len(channels) > _MAX_CHANNELS:
        channels = sorted(channels, key=lambda channel: -channel.newest.t)[:_MAX_CHANNELS]
    position, slowness = estimate.position.tolist(), min(max(round_time - _SLOW_ROUND, 0.0), 1.0)
    blind = slowness * (_BLIND_SIGMA**2 + estimate.covariance.trace())
    peers = sum(channel.newest.place is not None for channel in channels)
    places: dict[Source, tuple[float, ...]] = {}
    rows, pairs = [], list[tuple[Source, Source | None]]()
    for channel in channels:
        seen = channel.newest
        places[seen.anchor] = near = geometry.place_of(seen)
        far = places.setdefault(seen.other, geometry.places[seen.other]) if seen.other >= 0 else near
        level, noise = channel.read(), blind + _noise_of(channel, estimate.t, position, peers)
        rows.append((level, noise, 1 if seen.other < 0 else 2, *near, *far))
        pairs.append((seen.anchor, seen.other if seen.other >= 0 else None))
    below, climb = (
        (*position[:2], position[2] - _FAR_BELOW),
        0.0 if estimate.velocity is None else estimate.velocity[2],
    )
    for sensor, heights in ledger.heights.items():
        if abs(estimate.t - heights[-1].t) < MAX_AGE:
            level = median([height.z - position[2] + (estimate.t - height.t) * climb for height in heights])
            rows.append((level, heights[-1].sigma ** 2, 0, *below, *below))
            pairs.append((sensor, None))
            places[sensor] = tuple(position)
    table, columns = np.array(rows, float), {source: column for column, source in enumerate(places)}
    signatures = np.zeros((len(rows), len(places)))
    for row, (source, other) in enumerate(pairs):
        signatures[row, columns[source]] = 1.0
        if other is not None:
            signatures[row, columns[other]] = -1.0
    ends = estimate.position - table[:, 3:].reshape(-1, 2, 3).swapaxes(0, 1)
    rays = estimate.position - np.array(list(places.values()))
    return Snapshot(
        list(places),
        signatures,
        table[:, 0],
        table[:, 1],
        table[:, 2],
        ends,
        rays,
        geometry.dimensions,
        blind,
    )


def _noise_of(channel: Channel, t: float, position: list[float], peers: int) -> float:
    seen = channel.newest
    noise = channel.noise + seen.variance / 3 + (_AGEING * (t - seen.t)) ** 2  # a median of three or more
    noise += (_PER_METRE * seen.distance) ** 2
    # Covariance intersection: what the peers know may all be the same knowledge, or our own.
    return noise + (peers * seen.place.variance_towards(position) if seen.place else 0.0)
