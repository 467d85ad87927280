"""Finds when the vehicle rested on each of several marked spots."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Array, Vector
from ..config import Config
from ..recordings.recording import RangeTable
from .known_ranges import KnownRanges

_BIN = 1.0  # s
_SHORTEST_REST = 3  # bins
_STILL = 0.04  # m by which the ranges of a resting tag stray from their mean, at the least
_NEAR = 0.4  # m rms, their misfit at a spot


def spot_of_each(ranges: RangeTable, spots: Sequence[Vector], config: Config) -> Array:
    """By range, the number of the spot that it was taken on, or -1. Each spot gets its longest rest."""
    bins = np.unique(ranges.t // _BIN, return_inverse=True)[1]
    links = np.unique(ranges.anchors + "\n" + ranges.others, return_inverse=True)[1]
    errors = [KnownRanges.of(ranges, np.array(spot), bins, config).errors for spot in spots]
    levels = np.array([_medians(values, bins, links) for values in errors])  # (spots, bins, links)
    rests, found = _rests(levels[0]), np.full(len(bins), -1)
    misfits = np.array([[_misfit(level[rest]) for rest in rests] for level in levels]).reshape(len(spots), -1)
    for index in range(len(spots)):
        if own := [
            rest for k, rest in enumerate(rests) if misfits[index, k] <= min(misfits[:, k].min(), _NEAR)
        ]:
            rest = max(own, key=lambda rest: rest.stop - rest.start)
            found[(bins > rest.start) & (bins < rest.stop - 1)] = index  # a hand may be on it at either end
    return found


def written(spot: Vector) -> str:
    return " ".join(f"{part:g}" for part in spot)


def _medians(values: Array, bins: Array, links: Array) -> Array:
    cells = bins * (links.max() + 1) + links
    counts = np.bincount(cells, minlength=(bins.max() + 1) * (links.max() + 1))
    middles = (np.cumsum(counts) - counts // 2 - 1).clip(0)
    return np.where(counts > 0, values[np.lexsort((values, cells))][middles], np.nan).reshape(
        bins.max() + 1, -1
    )


def _rests(levels: Array) -> list[slice]:
    """Stretches that stay near their own mean. From bin to bin, a slow walk would pass for a rest."""
    masked = np.ma.masked_invalid(levels)
    bends = abs(masked[2:] - 2 * masked[1:-1] + masked[:-2]).compressed()  # noise; a steady walk has none
    tolerance = max(_STILL, 1.5 * float(np.median(bends))) if len(bends) else _STILL
    edges = [0]
    for end in range(1, len(levels)):
        strays = abs(masked[end] - masked[edges[-1] : end].mean(axis=0)).compressed()
        if not len(strays) or np.median(strays) > tolerance:
            edges.append(end)
    return [
        slice(start, stop)
        for start, stop in pairwise([*edges, len(levels)])
        if stop - start >= _SHORTEST_REST
    ]


def _misfit(levels: Array) -> float:
    """Apart from an offset that all share."""
    return float(np.ma.median(np.ma.masked_invalid(levels), axis=0).std())
