"""The heading that the user states for the start, carried on by the gyroscope until the motion checks it.

It is reported, but never fused: a wrong statement would bend the very track that can expose it.
"""

from __future__ import annotations

import math

from ...graph import lie
from ..remarks import Remarks
from ..yaw_check import contradicts
from .aligner import Alignment
from .leveller import Leveller

_YAWS = {"+x": 0.0, "+y": math.pi / 2, "-x": math.pi, "-y": -math.pi / 2}
_SIGMA = math.radians(4)  # a nose set by eye
_DRIFT = 0.001  # rad/s, of a gyroscope whose bias was learnt at rest
_USELESS_SIGMA = 0.45  # rad
_SETTLING = 1.0  # s that a new leveller needs
_RESTED = 0.5  # s
_HANDLED = 0.5  # s of motion, after which the nose may point anywhere
_LONGEST_GAP = 2.0  # s without samples that a resting vehicle keeps its heading through


class StartHeading:
    def __init__(self, axis: str, remarks: Remarks) -> None:
        self.alignment: Alignment | None = None  # while the statement is all that is known
        self.error = 0.0  # rad by which the motion has refuted it
        self._resting_yaw = _YAWS.get(axis)  # until the vehicle first moves
        self._remarks = remarks
        self._unrest = 0.0  # s

    def follow(self, leveller: Leveller, dt: float) -> None:
        self._unrest = 0.0 if leveller.rest else self._unrest + dt
        if self._resting_yaw is None:
            if self.alignment and not leveller.rest:
                sigma = self.alignment.sigma + _DRIFT * dt
                self.alignment = Alignment(self.alignment.yaw, sigma) if sigma < _USELESS_SIGMA else None
        elif leveller.age <= _SETTLING:
            return
        elif leveller.rest > _RESTED:
            self.alignment = Alignment(self._resting_yaw - lie.yaw_of(leveller.attitude), _SIGMA)
        elif self.alignment:
            self._resting_yaw = None
        elif self._unrest > _HANDLED:
            self.withdraw("the vehicle is not at rest")

    def interrupt(self, gap: float) -> None:
        """The samples have paused for `gap` seconds, so the gyroscope's zero is lost."""
        self.alignment = None
        if not 0 <= gap < _LONGEST_GAP:
            self._resting_yaw = None

    def withdraw(self, reason: str) -> None:
        self.alignment = self._resting_yaw = None
        self._remarks.notify("start", f"imu.start_heading is ignored, since {reason}")

    def meet(self, measured: Alignment) -> Alignment:
        """The best of the statement and the motion's heading, which takes over from it."""
        stated, self.alignment, self._resting_yaw = self.alignment, None, None
        if stated is None:
            return measured
        gap, sigma = (
            math.remainder(measured.yaw - stated.yaw, math.tau),
            math.hypot(measured.sigma, stated.sigma),
        )
        if contradicts(gap, sigma):
            self.error = gap
            return measured
        return Alignment(
            stated.yaw + gap * (stated.sigma / sigma) ** 2, stated.sigma * measured.sigma / sigma
        )
