"""The angle by which our heading differs from another's."""

from __future__ import annotations

import cmath
import math

from ..estimate import Estimate

TOLERANCE = math.radians(10)  # a hovering vehicle strays 0.09 m at this, and a metre at 30 degrees
DISTURBED = "steel or a current may be disturbing the compass"
_HARMFUL = math.radians(32)
_USABLE = 0.25**2  # rad^2
_MEMORY = 10.0  # s


def contradicts(error: float, sigma: float) -> bool:
    return abs(error) > max(TOLERANCE + sigma, 2.5 * sigma)


class YawCheck:
    def __init__(self) -> None:
        self.error = self.sigma = math.nan  # rad; add the error to the other's yaw
        self.has_agreed = False  # so the setting is right, and a later error is the compass's
        self._sum, self._weight, self._count, self._t = 0j, 0.0, 0.0, math.nan

    @property
    def known(self) -> bool:
        return not math.isnan(self.error)

    @property
    def contradicted(self) -> bool:
        return contradicts(self.error, self.sigma)

    @property
    def confirmed(self) -> bool:
        return abs(self.error) + 2 * self.sigma < _HARMFUL and not self.contradicted

    def add(self, estimate: Estimate, yaw: float) -> None:
        variance = estimate.heading_variance
        if estimate.heading is None or variance is None or variance > _USABLE or math.isnan(yaw):
            return
        decay, self._t = math.exp(-min(1.0, abs(estimate.t - self._t)) / _MEMORY), estimate.t
        self._sum = decay * self._sum + cmath.rect(1 / variance, estimate.heading - yaw)
        self._weight, self._count = decay * self._weight + 1 / variance, decay * self._count + 1
        # Successive headings share their error, so averaging does not narrow it.
        self.error, self.sigma = cmath.phase(self._sum), math.sqrt(self._count / self._weight)
        self.has_agreed |= self.confirmed
