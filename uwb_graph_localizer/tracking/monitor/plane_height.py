"""The height under level anchors, on either side of them, from the ranges and a barometer.

The ranges give only the distance from the anchors' plane. On the true side, that changes as the barometer
says. A grid holds the chance of each height and common bias, so both sides stay open until one is refuted.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...estimate import Estimate
from ..geometry import Room
from ..observations import MAX_AGE, Altitude, HeightFix
from ..sides import Side
from .snapshot import Snapshot

_CELLS = np.arange(-60, 61)
_LEAST_CELL = 0.08  # m
_BIASES = np.arange(-0.6, 0.61, 0.04)  # m
_BIAS_SIGMA = 0.12  # m
_BIAS_DRIFT = 0.01  # m in a second
_STEADY_SIGMA = 0.05  # m, of each anchor's own error
_ERROR_TIME = 1.0  # s for which the ranges' errors stay the same
_TAILS = 6.0  # degrees of freedom of their t distribution
_GUST_RATE = 0.02  # a second: how often the barometer is wrong by about `_GUST`
_GUST = 0.5  # m
_REOPENING = 1e-6  # the chance, each second, that all so far was wrong; so that nothing latches
_GUESS_ODDS = 5.0  # that the vehicle begins on the side that was guessed
_PLAUSIBLE = 0.01  # the least chance of the other side that is a doubt
_APART = 0.5  # m; nearer than this, the other side is no other place


class PlaneHeight:
    def __init__(self, side: Side, estimate: Estimate, room: Room, drift: float) -> None:
        """`drift` is the barometer's, m in a second."""
        self.other_side = 1.0  # the chance of another place, across the plane
        self.mean_square = 0.0  # of the track's height error, m^2
        self._side, self._drift, self._t = side, drift, estimate.t
        self._cell = max(_LEAST_CELL, (2 * abs(float(side.depth(estimate.position))) + 2.0) / _CELLS[-1])
        self._heights = estimate.position[2] + self._cell * _CELLS
        places = np.exp(-0.5 * np.minimum(room.rate(self._places(estimate)), 50.0))
        places[side.depth(self._places(estimate)) > 0] *= _GUESS_ODDS
        self._usual = (1 + (_BIASES / _BIAS_SIGMA) ** 2 / 3) ** -2
        self._chances = np.outer(places, self._usual) / (places.sum() * self._usual.sum())
        self._gusts = np.exp(-0.5 * (self._cell * (_CELLS[:, None] - _CELLS) / _GUST) ** 2)
        self._gusts /= self._gusts.sum(0)
        self._altitude: Altitude | None = None
        self._measured = 0.0  # s since the last look in which the barometer followed the climb

    def climb(self, altitude: Altitude, is_used: bool | None) -> None:
        last, self._altitude = self._altitude, altitude if is_used else None
        if last and is_used and 0 < altitude.t - last.t < MAX_AGE:
            self._heights += altitude.height - last.height
            self._measured += altitude.t - last.t

    def look(self, snapshot: Snapshot, estimate: Estimate, in_use: Array) -> HeightFix:
        """`in_use` marks the snapshot's sources."""
        dt, self._t = min(abs(estimate.t - self._t), 1.0), estimate.t
        self._spread(dt, estimate.position[2])
        shifts = self._heights - estimate.position[2]
        rows = (snapshot.radios > 0) & ~abs(snapshot.signatures).dot(~in_use).astype(bool)
        if (spare := rows.sum() - 2) > 0:
            costs = (_TAILS + spare) * np.log1p(self._misfits(snapshot, shifts, rows) / _TAILS)
            self._chances *= np.exp(0.5 * dt / _ERROR_TIME * (costs.min() - costs))
        self._chances /= self._chances.sum()
        chances = self._chances.sum(1)
        is_across = self._side.depth(self._places(estimate)) * self._side.depth(estimate.position) < 0
        self.other_side = float(chances.dot(is_across & (abs(shifts) > _APART)))
        mean, self.mean_square = float(chances.dot(shifts)), float(chances.dot(shifts**2))
        sigma = math.sqrt(max(self.mean_square - mean**2, 0.0) + self._cell**2)
        return HeightFix(estimate.t, estimate.position[2] + mean, sigma, "barometer")

    @property
    def is_open(self) -> bool:
        return self.other_side > _PLAUSIBLE

    def _places(self, estimate: Estimate) -> Array:
        return np.column_stack([np.tile(estimate.position[:2], (len(_CELLS), 1)), self._heights])

    def _spread(self, dt: float, z: float) -> None:
        """Lets time pass, and keeps the grid round the track."""
        chances = self._chances
        if abs(cells := round((z - self._heights.mean()) / self._cell)) > 5:
            self._heights += cells * self._cell
            kept = (_CELLS - _CELLS[0] + cells >= 0) & (_CELLS + cells <= _CELLS[-1])
            chances = np.roll(chances, -cells, 0) * kept[:, None]
        unmeasured, self._measured = max(dt - self._measured - 0.15, 0.0), 0.0
        chances = _blurred(chances, self._drift**2 * dt / self._cell**2)
        chances = _blurred(chances.T, _BIAS_DRIFT**2 * dt / (_BIASES[1] - _BIASES[0]) ** 2).T
        gust = min(_GUST_RATE * dt + unmeasured / _GUST, 1.0)
        reopened = _REOPENING * (dt + 0.01) * self._usual / (len(_CELLS) * self._usual.sum())
        self._chances = (1 - gust) * chances + gust * self._gusts.dot(chances) + reopened

    def _misfits(self, snapshot: Snapshot, shifts: Array, rows: Array) -> Array:
        """The chi-square of each height and bias, with x and y free."""
        unknowns = np.zeros((len(shifts), 4))
        unknowns[:, 2] = shifts
        left, design = snapshot.residuals(unknowns)
        weights = rows / np.sqrt(snapshot.noise + snapshot.radios * _STEADY_SIGMA**2)
        level = design[..., :2] * weights[:, None]
        parts = np.stack([left, design[..., 3]], 2) * weights[:, None]  # what is left, and what a bias adds
        across = level.swapaxes(1, 2)
        parts -= level @ np.linalg.solve(across @ level + 1e-6 * np.eye(2), across @ parts)
        return ((parts[..., :1] - parts[..., 1:] * _BIASES) ** 2).sum(1)


def _blurred(chances: Array, variance: float) -> Array:
    """Along the first axis; the variance is in cells."""
    padded = np.vstack([chances[:1], chances, chances[-1:]])
    return chances + min(variance, 0.5) / 2 * np.diff(padded, 2, 0)
