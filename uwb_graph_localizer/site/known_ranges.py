"""Ranges and differences from known places, and the offsets that they show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, lengths
from ..config import Config
from ..recordings.recording import RangeTable
from . import flight

_ITERATIONS, _LEAST_SIGMA = 6, 0.005  # m
_LOSS_SCALE = 2.0  # sigmas


@dataclass
class Rays:
    """From one end's anchor to the tag."""

    anchor: Array
    directions: Array
    distances: Array
    sign: Array  # with which that distance is in each measurement


@dataclass
class KnownRanges:
    t: Array
    errors: Array  # measured less true, m
    ends: list[Rays]  # a second for differences
    blocks: Array  # numbers; errors count as independent only between blocks
    count: int  # of the anchors

    @classmethod
    def of(cls, ranges: RangeTable, antennas: Array, blocks: Array, config: Config) -> KnownRanges:
        names, places = list(config.anchors), np.array([a.position for a in config.anchors.values()])
        differs, ends = ranges.others != "", []
        others = ranges._replace(anchors=np.where(differs, ranges.others, ranges.anchors))
        for table, sign in [(ranges, np.ones(len(differs))), (others, -1.0 * differs)][: 1 + differs.any()]:
            anchor = flight.anchor_indices(table, names)
            distances = lengths(antennas - places[anchor]) + 1e-9
            ends.append(Rays(anchor, (antennas - places[anchor]) / distances[:, None], distances, sign))
        errors = ranges.distances - sum(end.sign * end.distances for end in ends)
        return cls(ranges.t, errors, ends, blocks, len(names))

    @property
    def by_anchor(self) -> Array:
        """Each anchor's share in each measurement."""
        return sum(end.sign[:, None] * np.eye(self.count)[end.anchor] for end in self.ends)  # type: ignore[return-value]

    @property
    def lengths(self) -> Array:
        return sum(end.sign * end.distances for end in self.ends)  # type: ignore[return-value]


def robust_weights(errors: Array) -> tuple[Array, float]:
    """Cauchy's, and the errors' sigma."""
    sigma = max(1.48 * float(np.median(np.abs(errors))), _LEAST_SIGMA)
    return 1 / (1 + (errors / (_LOSS_SCALE * sigma)) ** 2), sigma


def regress(design: Array, values: Array, blocks: Array, prior_sigmas: Array) -> tuple[Array, Array, Array]:
    """A robust fit: its coefficients, their sigmas, and what is left.

    The sigmas come from leaving out each block in turn, so they allow for errors that last.
    """
    weights, sigma = np.ones(len(values)), 0.3
    for _ in range(_ITERATIONS):
        weighted, stiffness = design.T * weights, np.diag((sigma / prior_sigmas) ** 2)
        hessian, pull = weighted @ design + stiffness, weighted @ values
        found = np.linalg.solve(hessian, pull)
        weights, sigma = robust_weights(values - design @ found)
    parts = (blocks == block for block in np.unique(blocks))
    without = np.array(
        [
            np.linalg.solve(hessian - weighted[:, p] @ design[p], pull - weighted[:, p] @ values[p])
            for p in parts
        ]
    )
    count = len(without)
    # The weights hide a third of the spread; and few blocks give only a rough figure, as Student's t has it.
    lasting = (count - 1) * without.var(axis=0) * (1.3 * (1 + 1.5 / max(count - 1, 1))) ** 2
    return (
        found,
        np.sqrt(np.maximum(lasting, 1.5 * sigma**2 * np.linalg.inv(hessian).diagonal())),
        values - design @ found,
    )
