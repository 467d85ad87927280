"""One source's state: in use, suspect or out."""

from __future__ import annotations

import math
from dataclasses import dataclass

_GOES_OUT = 0.9  # the chance of a fault at which a source goes out, in two looks in a row
_STAYS_OUT = 0.2  # and above which it stays out
_LEAST_FAULT = 0.4  # m; a smaller one does less harm than the loss of the source
_MEMORY = 1.5  # s in which a suspicion fades to a third
_SUSPECT = 0.2


@dataclass(slots=True)
class Standing:
    suspicion: float = 0.0  # the chance of a fault, as lately seen
    size: float = 0.0  # of that fault, m
    out_since: float = math.inf
    _accused: bool = False  # at the last look

    @property
    def is_out(self) -> bool:
        return self.out_since < math.inf

    @property
    def is_suspect(self) -> bool:
        return self.suspicion > _SUSPECT

    def fade(self, dt: float) -> None:
        self.suspicion *= math.exp(-dt / _MEMORY)
        if not self.is_suspect:
            self.out_since, self._accused = math.inf, False

    def judge(self, t: float, chance: float, size: float, is_rejected: bool = False) -> None:
        """`is_rejected`: the estimator's gate refuses it anyway."""
        accused = chance > (0.5 if is_rejected else _GOES_OUT) and abs(size) > _LEAST_FAULT
        if accused and self._accused:
            self.out_since = min(self.out_since, t)
        elif chance < _STAYS_OUT or abs(size) < _LEAST_FAULT / 2:
            self.out_since = math.inf
        self._accused, self.size = accused, size
        if abs(size) > _LEAST_FAULT / 2:
            self.suspicion = max(self.suspicion, chance)
