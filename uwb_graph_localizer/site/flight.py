"""A recording's ranges, laid out for an adjustment."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..analysis.metrics import rotations
from ..arrays import Array
from ..config import Config
from ..errors import LocalizerError
from ..graph import lie
from ..recordings.recording import RangeTable
from ..recordings.trajectory import Trajectory
from .adjustment import Ranging

MIN_RANGES = 20
MAX_RANGES = 30_000  # more add time, and no accuracy
_KNOT_INTERVAL = 0.2  # s
_MAX_KNOTS = 3000


def thinned(ranges: RangeTable) -> RangeTable:
    if len(ranges.t) < MIN_RANGES:
        raise LocalizerError(f"only {len(ranges.t)} usable ranges; check the ids, and radio.unit")
    chosen = np.random.default_rng(0).permutation(len(ranges.t))[:MAX_RANGES]
    return ranges.pick(chosen[np.argsort(ranges.t[chosen], kind="stable")])


def anchor_indices(ranges: RangeTable, names: list[str]) -> Array:
    index = {name: k for k, name in enumerate(names)}
    return np.array([index[name] for name in ranges.anchors], int)


def from_known_poses(ranges: RangeTable, names: list[str], truth: Trajectory, config: Config) -> Ranging:
    covered = truth.covers(ranges.t)
    if covered.sum() < MIN_RANGES:
        raise LocalizerError("the truth and the ranges do not overlap in time")
    ranges = ranges.pick(covered)
    only = next(iter(config.tags.values()), (0.0, 0.0, 0.0))
    antennas = np.array([config.tags.get(tag, only) for tag in ranges.tags])
    if antennas.any():
        antennas = lie.apply(rotations(truth.quaternions_at(ranges.t)), antennas)
    return Ranging(
        anchor_indices(ranges, names), ranges.distances, truth.positions_at(ranges.t) + antennas, ranges.t
    )


def from_unknown_path(ranges: RangeTable, names: list[str]) -> Ranging:
    """Knots stand only where there are ranges, so outages and stray stamps cost nothing."""
    anchor, interval = anchor_indices(ranges, names), _KNOT_INTERVAL
    while True:
        bins, counts = np.unique(ranges.t // interval, return_counts=True)
        if len(bins) <= _MAX_KNOTS and (np.median(counts) >= 4 or len(bins) < 4):
            break
        interval *= 1.5
    times = (bins[counts > 1] + 0.5) * interval
    if len(times) < 4:
        raise LocalizerError("the recording is too short")
    return Ranging(anchor, ranges.distances, t=ranges.t, knot_times=times)


def steadied(path: Array) -> Array:
    """The path without its jitter. If nothing but jitter is left, the tag stood still."""
    smooth = gaussian_filter1d(path, 3, axis=0, mode="nearest")
    centre = smooth.mean(axis=0)
    axes = np.linalg.svd(smooth - centre, full_matrices=False)[2]
    along, jitter = (smooth - centre) @ axes.T, (path - smooth) @ axes.T
    return centre + (along * (along.std(axis=0) > 1.5 * jitter.std(axis=0))) @ axes
