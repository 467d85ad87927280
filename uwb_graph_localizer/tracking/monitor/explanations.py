"""The explanations of a snapshot that are worth fitting.

An explanation is a set of sources at fault, a side of the anchors, and a belief about the common bias.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Vector, lengths
from ..observations import Source
from .snapshot import Snapshot

DISTINCT = 0.3  # m between two explanations with the same faults
_MOST_PAIRED = 7  # sources, the most surprising first
_FEW_SPARE = 2  # with this many anchors to spare, only those near one plane fit a mirror image
_THIN = 0.1  # share of their spread within that plane


class Radios(Enum):
    """What the ranges share."""

    LEARNT = "the common bias is as it was learnt"
    USUAL = "it was learnt wrongly, and is small"
    SHIFTED = "it has changed to any value"
    SCATTERED = "many anchors are behind something, each by another amount"


class Explanation(NamedTuple):
    faults: frozenset[Source]
    radios: Radios = Radios.LEARNT
    shift: Vector = (0.0, 0.0, 0.0)  # from the track, to fit from

    @property
    def claim(self) -> tuple[frozenset[Source], Radios]:
        return self.faults, self.radios


NO_FAULT = Explanation(frozenset())


def of_faults(ranked: Sequence[Source], own: frozenset[Source], bias_is_unusual: bool) -> list[Explanation]:
    """None, any one, any two, and the track's own with one more or less. Likelier sources rank first."""
    singles = [frozenset([source]) for source in ranked]
    pairs = map(frozenset, combinations(ranked[:_MOST_PAIRED], 2))
    near_own = [own ^ single for single in singles]
    sets = dict.fromkeys([own, frozenset(), *singles, *pairs, *near_own])
    found = [Explanation(faults) for faults in sets]
    found += [Explanation(faults, Radios.SHIFTED) for faults in dict.fromkeys([own, frozenset()])]
    found.append(Explanation(frozenset(), Radios.SCATTERED))
    return found + [Explanation(faults, Radios.USUAL) for faults in sets if bias_is_unusual]


def marks(snapshot: Snapshot, explanations: Iterable[Explanation]) -> Array:
    """(explanations, sources), true where a source is taken to be at fault."""
    return np.array([[source in found.faults for source in snapshot.sources] for found in explanations])


def mirror_images(snapshot: Snapshot, explanations: Sequence[Explanation]) -> list[Explanation]:
    """Of those whose sound anchors may fit the track's image in their plane as well."""
    sound, dimensions = ~marks(snapshot, explanations) & snapshot.is_anchor, snapshot.dimensions
    counts, rays = sound.sum(1), snapshot.rays[:, :dimensions]
    centres = sound.dot(rays) / np.maximum(counts, 1)[:, None]
    offsets = (rays - centres[:, None]) * sound[..., None]
    spreads, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
    shifts = np.zeros((len(sound), 3))
    shifts[:, :dimensions] = -2 * axes[..., 0] * (axes[..., 0] * centres).sum(1, keepdims=True)
    may_fit = (counts < dimensions + _FEW_SPARE) | (spreads[:, 0] < _THIN**2 * spreads[:, -1])
    rows = np.flatnonzero(may_fit & (counts >= dimensions) & (lengths(shifts) > DISTINCT)).tolist()
    return [explanations[row]._replace(shift=tuple(shifts[row].tolist())) for row in rows]
