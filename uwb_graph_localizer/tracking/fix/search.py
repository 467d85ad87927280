"""Tries for a fix again and again, at a bounded cost."""

from __future__ import annotations

import math
from collections.abc import Collection

from ...config import Config
from ..geometry import Geometry
from ..observations import MAX_AGE, HeightFix, Source
from .first_fix import FirstFix, Fix

_INTERVAL = 0.05  # s between attempts
_SLOWEST_INTERVAL = 0.3  # s, after many have failed
_RIVAL_PATIENCE = 1.0  # s that a fix waits for its rival to go
_CHANCE_FIT = 1.5  # s for which a wrong site may happen to fit
_CHANCE_MISFITS = 2  # attempts in a row that outliers may spoil


class Search:
    def __init__(self, config: Config, geometry: Geometry) -> None:
        fixer = self._fixer = FirstFix(config, geometry)
        self.add, self.clear, self.round = fixer.add, fixer.clear, fixer.round
        self.failure = "waiting for ranges"
        self._failures = 0  # attempts in a row at which enough was heard, and yet fitted no position
        self._misfitted, self._misfitting = -math.inf, 0.0  # when they last did, and for how long
        self._next_attempt, self._ambiguous_since = -math.inf, math.inf

    @property
    def misfits(self) -> bool:
        return self._failures > _CHANCE_MISFITS

    def find(self, t: float, horizon: float, height: HeightFix | None, out: Collection[Source]) -> Fix | None:
        """From ranges up to `horizon` old, without the sources that are out."""
        if t < self._next_attempt:
            return None
        # A wrong height must not prevent a fix, so after a misfit every other attempt does without.
        has_height = "height" not in out and self._failures % 4 < 2
        z = height.z if height and has_height and abs(t - height.t) < MAX_AGE else None
        fix, self.failure = self._fixer.find(t - horizon, z, out), self._fixer.failure
        self._failures = self._failures + 1 if self._fixer.misfit else 0
        self._next_attempt = t + min(_INTERVAL * (1 + self._failures / 4), _SLOWEST_INTERVAL)
        if self.misfits:
            self._misfitted = t
            self._misfitting = min(self._misfitting + _SLOWEST_INTERVAL, 3 * _CHANCE_FIT)
        if fix and t - self._misfitted < self._misfitting / 3:
            self.failure = "the ranges have only just begun to fit"
            return None
        if fix and fix.rival is not None:
            self._ambiguous_since = min(self._ambiguous_since, t)
            if t - self._ambiguous_since < _RIVAL_PATIENCE:
                self.failure = "the ranges fit two positions"
                return None
        if fix:
            self._ambiguous_since, self._misfitting = math.inf, 0.0
        return fix
