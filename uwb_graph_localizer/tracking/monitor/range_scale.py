"""Notices ranges that all read long or short in proportion to the distance.

It sums the normal equations of all looks, with each look's position eliminated. A scale is taken only if it
explains the ranges, and neither a common bias, nor the antennas' pattern, nor any one anchor does.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, lengths
from .snapshot import Snapshot

_STEADY_SIGMA = 0.1  # m, of an uncalibrated anchor
_OWN_SIGMA = 0.05  # m, the part of that which never changes
_STEEP_SIGMA = 0.5  # m; antennas delay steep rays, which are the short ones, by this times sin^2(elevation)
_BIAS_SIGMA = 0.3  # m, common to all
_ERROR_TIME = 2.0  # s for which the errors stay the same
_MEMORY = 300.0  # s
_MOST_EVIDENCE = 100.0  # spare ranges; real errors follow the place, and a site has only so many places
_PERIOD = 1.0  # s between decisions
_PROOF = 12.0  # chi-square by which a scale must beat every rival
_REFUTED = 4.0  # and by which a rival must beat it, since a vehicle at rest shows no scale
_POOR_FIT = 2.0  # chi-square for each spare range
_SMALLEST = 0.01
_LARGEST = 0.15
_DISTANCE, _COMMON, _LEVEL, _STEEP, _FIRST_ANCHOR = range(5)  # columns


class RangeScale:
    def __init__(self, anchors: int) -> None:
        self.excess = 0.0  # the share by which the ranges read long; the intake takes it off
        self.suspected = 0.0  # one that fits, though a faulty anchor would too
        self.distance = 0.0  # the mean to the anchors, m
        self._sums, self._spare = np.zeros((_FIRST_ANCHOR + anchors,) * 2), 0.0
        self._decided = -math.inf

    def look(self, snapshot: Snapshot, faults: Array, t: float, dt: float) -> None:
        """`faults` marks the sources that are out, which an unknown scale may be the cause of."""
        rows = (
            snapshot.is_range & ~snapshot.signatures.dot(faults).astype(bool)
            if self.excess
            else snapshot.is_range
        )
        if (spare := rows.sum() - snapshot.dimensions) < 1:
            return
        rays, anchors = snapshot.ends[0, rows], snapshot.signatures[rows].argmax(1).tolist()
        distances, columns = lengths(rays) + 1e-9, np.zeros((len(rays), len(self._sums)))
        columns[:, _DISTANCE], columns[:, _COMMON] = distances, 1.0
        columns[:, _STEEP] = (rays[:, 2] / distances) ** 2
        columns[:, _LEVEL] = snapshot.levels[rows] + self.excess * distances
        columns[np.arange(len(rays)), [_FIRST_ANCHOR + int(snapshot.sources[k]) for k in anchors]] = 1.0
        weights = (snapshot.noise[rows, None] + _STEADY_SIGMA**2) ** -0.5
        places = np.linalg.qr(weights * rays[:, : snapshot.dimensions] / distances[:, None])[0]
        columns *= weights
        columns -= places.dot(places.T.dot(columns))
        decay, share = math.exp(-dt / _MEMORY), dt / _ERROR_TIME
        decay = min(decay, _MOST_EVIDENCE / (self._spare + 1e-9))
        self._sums = decay * self._sums + share * columns.T.dot(columns)
        self._spare = decay * self._spare + share * spare
        if abs(t - self._decided) > _PERIOD:
            self._decided, self.distance = t, float(distances.mean())
            self._decide()

    def _decide(self) -> None:
        # These last for ever, so a long rest proves no more than a short one.
        own, priors = self._sums[_STEEP:], [_STEEP_SIGMA] + [_OWN_SIGMA] * (len(self._sums) - _FIRST_ANCHOR)
        sums = self._sums - own.T.dot(np.linalg.solve(own[:, _STEEP:] + np.diag(np.power(priors, -2)), own))
        free_bias = sums[_LEVEL, _LEVEL] - sums[_COMMON, _LEVEL] ** 2 / (sums[_COMMON, _COMMON] + 1e-9)
        sums = sums - np.outer(sums[_COMMON], sums[_COMMON]) / (sums[_COMMON, _COMMON] + _BIAS_SIGMA**-2)
        slopes = sums[_LEVEL] / (sums.diagonal() + 1e-9)
        misfits = sums[_LEVEL, _LEVEL] - slopes * sums[_LEVEL]  # that each column leaves
        misfit, rival, excess = (
            misfits[_DISTANCE],
            min(free_bias, misfits[_FIRST_ANCHOR:].min()),
            float(slopes[_DISTANCE]),
        )
        fits = _SMALLEST < abs(excess) < _LARGEST and misfit < _POOR_FIT * self._spare
        lead = rival - misfit
        if fits and lead > _PROOF:
            self.excess = excess
        elif misfit + sums[_DISTANCE, _DISTANCE] * (excess - self.excess) ** 2 > rival + _REFUTED:
            self.excess = 0.0
        is_open = fits and not self.excess and lead > -_REFUTED and free_bias - misfit > _PROOF
        self.suspected = excess if is_open else 0.0
