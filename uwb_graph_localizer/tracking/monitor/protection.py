"""How large a fault can stay unseen, and how far it would move the position."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ...arrays import Array
from .fits import Fits
from .snapshot import Snapshot

_FALSE_ALARM = 1e-4  # the chance that one test of a sound source fails
_MISSED = 1e-2  # the chance that a fault at the limit passes
_UNSEEN = NormalDist().inv_cdf(1 - _FALSE_ALARM / 2) + NormalDist().inv_cdf(1 - _MISSED)  # sigmas
_LARGEST_UNSEEN = 30.0  # m; beyond this nothing checks a source
_WARM_UP = 0.3  # m by which all ranges may grow as the radios warm
NOISE_SIGMAS = 2.6  # of the covariance, in a protection level
UNBOUNDED = 1e3  # m, beyond which a protection level is infinite


@dataclass
class Parity:
    """What the other rows say of each source, in one fit."""

    pulls: Array  # (3, sources): how far a metre of its error moves the position
    checks: Array  # the information that they hold on that error, 1 / m^2
    surprises: Array  # the error that they find, in squared sigmas
    warm_up: Array  # how far a drift of the common bias can move the position unseen, m

    @classmethod
    def of(cls, snapshot: Snapshot, fits: Fits) -> Parity:
        """Of the first fit."""
        design, weights = fits.design[0], fits.weights[0]
        signatures = np.column_stack([snapshot.signatures, snapshot.is_range])
        pulls = fits.covariances[0].dot(design.T * weights).dot(signatures)
        scaled = signatures * weights[:, None]
        checks = (scaled * (signatures - design.dot(pulls))).sum(0) + 1e-12
        surprises = fits.left[0].dot(scaled) ** 2 / checks
        drift = min(_UNSEEN / abs(checks[-1]) ** 0.5, _WARM_UP)
        return cls(pulls[:3, :-1], checks[:-1], surprises[:-1], drift * pulls[:3, -1])

    def unseen(self, in_use: Array) -> tuple[float, float]:
        """Horizontal and vertical, m."""
        level, vertical = unseen_errors(self.pulls * in_use, self.checks)
        x, y, z = self.warm_up.tolist()
        return max(float(level), math.hypot(x, y)), max(float(vertical), abs(z))


def unseen_errors(pulls: Array, checks: Array) -> tuple[Array, Array]:
    """Horizontal and vertical, from the worst one fault that passes, m. `pulls` is (..., 3, sources)."""
    sizes = _UNSEEN / np.sqrt(np.maximum(checks, 1e-12))
    sizes[sizes > _LARGEST_UNSEEN] = 1e9
    level = (np.hypot(pulls[..., 0, :], pulls[..., 1, :]) * sizes).max(-1)
    return level, (abs(pulls[..., 2, :]) * sizes).max(-1)


def protection_levels(unseen: tuple[float, float], covariance: Array) -> tuple[float, float]:
    """Horizontal and vertical: the unseen fault, and the noise on top of it."""
    (xx, xy, _), (_, yy, _), (_, _, zz) = covariance.tolist()
    level = unseen[0] + NOISE_SIGMAS * math.sqrt(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy))
    vertical = unseen[1] + NOISE_SIGMAS * math.sqrt(zz)
    return level if level < UNBOUNDED else math.inf, vertical if vertical < UNBOUNDED else math.inf
