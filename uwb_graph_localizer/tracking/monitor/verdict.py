"""What follows from the explanations' chances."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import IDENTITY, Array, lengths
from ..observations import Source
from .explanations import DISTINCT, Explanation
from .fits import Fits
from .snapshot import Snapshot

_PLAUSIBLE = 0.01  # the least chance of an explanation that is covered
_INSIDE = 6.0  # squared sigmas, well inside the 99 % ellipsoid at 11.3
_DISPLACED = 9.0  # squared sigmas between the track and where the sources put the vehicle
_DISSENT = 0.15  # the chance of explanations near the track, above which it is left where it is
_TINY = 1e-6 * IDENTITY


@dataclass(frozen=True)
class Correction:
    """Where the sound sources put the vehicle, once a fault has dragged the track."""

    shift: Array
    common_bias: float


@dataclass
class Weighed:
    """The first explanation is the track's own."""

    snapshot: Snapshot
    tried: list[Explanation]
    fits: Fits
    chances: Array

    @cached_property
    def own_chance(self) -> float:
        if len(self.tried) == 1:
            return 1.0
        is_near = lengths(self.fits.shifts - self.fits.shifts[0]) < DISTINCT
        return float(self.chances.dot(is_near & [found.claim == self.tried[0].claim for found in self.tried]))

    def blame(self) -> dict[Source, tuple[float, float]]:
        """The chance that each source is at fault, and by how much if it is."""
        chances = self.chances.dot(self.fits.faults)
        sizes = self.chances.dot(self.fits.sizes) / (chances + 1e-12)
        return dict(zip(self.snapshot.sources, zip(chances.tolist(), sizes.tolist())))

    def cover(self, own: Array) -> Array:
        """What to add to the track's `own` covariance: the explanations' mean square about the track, widened
        until it holds each one that is plausible."""
        squares = self.fits.spreads + self.fits.shifts[:, :, None] * self.fits.shifts[:, None]
        if len(squares) == 1:
            return squares[0]
        cover = np.tensordot(self.chances, squares, 1)
        for square in sorted(squares[self.chances > _PLAUSIBLE], key=lambda square: -square.trace()):
            distance = np.linalg.solve(own + cover + _TINY, square).trace()  # in squared sigmas
            cover += square * (1 / _INSIDE - 1 / max(distance, _INSIDE))
        return cover

    def displacement(self, own: Array) -> Correction | None:
        """If the likely explanations agree on a place away from the track. With no row to spare, any fits."""
        best, shifts = self.chances.argmax(), self.fits.shifts
        shift = shifts[best]
        if not self.snapshot.freedom or math.hypot(*shift.tolist()) < DISTINCT:
            return None
        dissent = self.chances.dot(lengths(shifts) < lengths(shifts - shift))
        distance = shift.dot(np.linalg.solve(self.fits.spreads[best] + own + _TINY, shift))
        return (
            Correction(shift, self.fits.biases.item(best))
            if dissent < _DISSENT and distance > _DISPLACED
            else None
        )


@dataclass(frozen=True)
class Verdict:
    cover: Array = field(default_factory=lambda: np.zeros((3, 3)))  # to add to the track's covariance, m^2
    unseen: tuple[float, float] = (math.inf, math.inf)  # horizontal and vertical, of a fault that passes, m
    weighed: Weighed | None = None
    correction: Correction | None = None
    is_calm: bool = False
