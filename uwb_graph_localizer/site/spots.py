"""Finds when the vehicle rested on each of several marked spots."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Array, Vector
from ..config import Config
from ..errors import LocalizerError
from ..recordings.recording import RangeTable
from .known_ranges import KnownRanges

_BIN, _SHORTEST_REST = 1.0, 3  # s; bins
_STILL, _NEAR = 0.06, 0.4  # m rms: of the ranges' change from bin to bin, and of their misfit at a spot


def spot_of_each(ranges: RangeTable, spots: Sequence[Vector], config: Config) -> Array:
    """By range, the number of the spot that it was taken on, or -1. Each spot gets its longest rest."""
    bins = np.unique(ranges.t // _BIN, return_inverse=True)[1]
    links = np.unique(ranges.anchors + "\n" + ranges.others, return_inverse=True)[1]
    errors = [KnownRanges.of(ranges, np.array(spot), bins, config).errors for spot in spots]
    levels = np.array([_medians(values, bins, links) for values in errors])  # (spots, bins, links)
    rests, found = _rests(levels[0]), np.full(len(bins), -1)
    misfits = np.array([[_misfit(level[rest]) for rest in rests] for level in levels]).reshape(len(spots), -1)
    for index, spot in enumerate(spots):
        own = [rest for k, rest in enumerate(rests) if misfits[index, k] <= min(misfits[:, k].min(), _NEAR)]
        if not own:
            place = " ".join(f"{part:g}" for part in spot)
            raise LocalizerError(
                f"the tag never rests at {place}; leave it on each spot for 10 s, and check the site"
            )
        rest = max(own, key=lambda rest: rest.stop - rest.start)
        found[(bins > rest.start) & (bins < rest.stop - 1)] = index  # a hand may be on it at either end
    return found


def _medians(values: Array, bins: Array, links: Array) -> Array:
    cells = bins * (links.max() + 1) + links
    counts = np.bincount(cells, minlength=(bins.max() + 1) * (links.max() + 1))
    middles = (np.cumsum(counts) - counts // 2 - 1).clip(0)
    return np.where(counts > 0, values[np.lexsort((values, cells))][middles], np.nan).reshape(
        bins.max() + 1, -1
    )


def _rests(levels: Array) -> list[slice]:
    changes = np.ma.median(np.ma.masked_invalid(abs(np.diff(levels, axis=0))), axis=1).filled(np.inf)
    edges = (
        [0, *(np.flatnonzero(changes > max(_STILL, 3 * np.percentile(changes, 25))) + 1), len(levels)]
        if len(changes)
        else []
    )
    return [slice(start, stop) for start, stop in pairwise(edges) if stop - start >= _SHORTEST_REST]


def _misfit(levels: Array) -> float:
    """Apart from an offset that all share."""
    return float(np.ma.median(np.ma.masked_invalid(levels), axis=0).std())
