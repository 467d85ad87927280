"""The newest ranges of each anchor, set against the track with no learnt bias."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .parity import FAULT_SIGMA, Parity
from .situation import Situation

_MAX_ROWS = 24
_HEIGHT_SIGMA, _BLIND_SIGMA = 0.05, 0.3  # m
_AGEING = 0.1  # m/s by which the track may have drifted since a range
_REACH = 2.0  # m; the linear model says nothing of shifts much beyond this


@dataclass
class Snapshot:
    anchors: list[int]  # one for each column of the signatures; the last column is the common bias
    design: Array
    signatures: Array
    residuals: Array
    steady: Array  # variances of the errors that do not average out
    variances: Array
    prior: Array

    @classmethod
    def of(cls, now: Situation, bias: float, bias_sigma: float, sigma: float) -> Snapshot | None:
        """`bias` is the common bias to expect, and `sigma` how far a sound anchor strays from it, m."""
        channels = now.ledger.heard_since(now.t - now.horizon)
        if len(channels) < 2:
            return None
        if len(channels) > _MAX_ROWS:
            channels = sorted(channels, key=lambda channel: -channel.newest.t)[:_MAX_ROWS]
        position, columns, marks = now.estimate.position.tolist(), dict[int, int](), []
        rows: list[tuple[float, ...]] = []
        peers = sum(channel.newest.place is not None for channel in channels)
        # A slow radio's ranges were each set against a track that had drifted in its own way.
        blind = min(max(now.round_time - 1.0, 0.0), 1.0) * (_BLIND_SIGMA**2 + now.estimate.covariance.trace())
        for row, channel in enumerate(channels):
            seen, steady = channel.newest, sigma**2
            x, y, z = _direction(position, now.geometry.place_of(seen))
            marks.append((row, columns.setdefault(seen.anchor, len(columns)), 1.0))
            if not (is_range := seen.other < 0):
                u, v, w = _direction(position, now.geometry.places[seen.other])
                x, y, z, steady = x - u, y - v, z - w, 2 * steady
                marks.append((row, columns.setdefault(seen.other, len(columns)), -1.0))
            if seen.place is not None:
                # Covariance intersection: what the peers know may all be the same knowledge, or our own.
                steady += peers * seen.place.variance_towards(position)
            noise = blind + channel.noise + seen.variance / 3 + (_AGEING * (now.t - seen.t)) ** 2
            rows.append((x, y, z, is_range, channel.sample() - is_range * bias, steady, steady + noise))
        if now.has_height:
            rows.append((0, 0, 1, 0, 0, _HEIGHT_SIGMA**2, _HEIGHT_SIGMA**2))
        table, signatures = np.array(rows, float), np.zeros((len(rows), len(columns) + 1))
        for row, column, sign in marks:
            signatures[row, column] = sign
        signatures[:, -1] = table[:, 3]
        prior = np.append(1 / (_REACH**2 + now.estimate.covariance.diagonal()), bias_sigma**-2)
        if now.config.dimensions == 2:
            table[:, 2] = 0.0
        return cls(list(columns), table[:, :4], signatures, table[:, 4], table[:, 5], table[:, 6], prior)

    def parity(self, without: list[int]) -> Parity:
        """With these columns' anchors set aside."""
        variances = self.variances
        if without:
            variances = variances + 100 * FAULT_SIGMA**2 * self.signatures[:, without].any(1)
        return Parity(self.design, variances, self.prior, self.signatures, self.residuals)


def _direction(position: list[float], place: tuple[float, ...]) -> tuple[float, float, float]:
    distance = math.dist(position, place) + 1e-9
    x, y, z = position
    return (x - place[0]) / distance, (y - place[1]) / distance, (z - place[2]) / distance
