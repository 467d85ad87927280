"""Sets a fresh fix against a track that rejects anchors, or that began in doubt."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import lengths
from ..fix.first_fix import Fix
from ..tracker import TrackLost
from .situation import Doubt, Situation

_PERIOD = 0.29  # s
_REFUTED_DISTANCE = 0.7  # m between a track and a fix that contradicts it
_SUSPECT_BIAS = 0.2  # m; with no spare anchor, one long range looks like a common bias
_REFUTED = "the ranges fit another position better"


class Challenge:
    def __init__(self, first: Fix, find_fix: Callable[[float], Fix | None]) -> None:
        self._find_fix, self._t = find_fix, first.t
        self._rival = None if first.rival is None else first.rival - first.position
        self._refuted = Doubt()

    def __call__(self, now: Situation) -> Doubt:
        if now.t - self._t >= _PERIOD:
            self._t = now.t
            self._challenge(now)
        if self._rival is not None:
            return Doubt("the ranges fit a mirror image too", 0.5 * np.outer(self._rival, self._rival))
        return self._refuted

    def _challenge(self, now: Situation) -> None:
        refuted_before, self._refuted = self._refuted.reason, Doubt()
        failing = [anchor for anchor in now.ledger.anchors if anchor.failing]
        obstacles = all(anchor.stepped_long and anchor.residual > 0 for anchor in failing)
        obstacles &= abs(now.common_bias) < 2 * _SUSPECT_BIAS  # else the track may be the one that is off
        outvoted = len(failing) < len(now.in_use) - now.needed and abs(now.common_bias) < 2 * _SUSPECT_BIAS
        if self._rival is None and (not failing or obstacles or outvoted):
            return
        fix = self._find_fix(now.t)
        if fix is None or fix.rival is not None:
            return
        gap = fix.position - now.estimate.position
        if lengths(gap) < _REFUTED_DISTANCE:
            self._rival = None
        elif self._rival is not None or _is_better(fix, now):
            if refuted_before:  # a few reflections together can fake one fix, but hardly two in a row
                raise TrackLost(_REFUTED)
            self._refuted = Doubt(_REFUTED, 0.5 * np.outer(gap, gap))


def _is_better(fix: Fix, now: Situation) -> bool:
    """More anchors agree with it at the same common bias, or as many at a much smaller one."""
    more = fix.anchor_count - len(now.in_use)
    if abs(fix.bias - now.common_bias) < _SUSPECT_BIAS:
        return more > 0
    return more >= 0 and abs(fix.bias) < min(_SUSPECT_BIAS, abs(now.common_bias) - _SUSPECT_BIAS)
