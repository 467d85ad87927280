"""What is learnt of each anchor in flight: its noise, its rate, and which bias states are its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

NOISE_TIME = 10.0  # s of memory
NOISE_SHARE = 0.8  # of the recent squared residuals that counts as noise
CORRELATION_TIME = 0.04  # s; ranges closer than this share their errors
_FIRST_NOISE = 0.05**2  # m^2
_FIRST_WEIGHT = 10  # ranges that the first guess of the noise is worth
_CALIBRATED_WEIGHT = 200  # and a stated noise
_FORGET_AFTER = 5.0  # s of silence, until an anchor gives up its bias states to others


@dataclass(slots=True)
class Link:
    slot: int = -1  # -1: no bias states
    noise: float = _FIRST_NOISE
    interval: float = 0.1  # s between ranges
    heard: float = -math.inf
    count: int = _FIRST_WEIGHT
    wander: float = 0.0  # m^2 by which a moving anchor's place is unsure, along the ray

    def hear(self, t: float) -> None:
        if (pause := abs(t - self.heard)) < math.inf:
            self.interval += 0.1 * (min(pause, 1.0) - self.interval)
        self.heard = t

    def learn(self, squared_residual: float) -> None:
        self.count += 1
        share = min(self.interval, 0.2) / NOISE_TIME
        self.noise += (squared_residual - self.noise) * max(share, 1 / self.count)


class Links:
    def __init__(self, sigmas: list[float], slots: int) -> None:
        self.all = [Link(noise=sigma**2, count=_CALIBRATED_WEIGHT) if sigma else Link() for sigma in sigmas]
        self.by_slot: list[Link | None] = [None] * slots
        self._free = list(range(slots))[::-1]

    def hear(self, anchor: int, t: float) -> Link:
        link = self.all[anchor]
        link.hear(t)
        if link.slot < 0 and self._free:
            link.slot = self._free.pop()
            self.by_slot[link.slot] = link
        return link

    def release_silent(self, t: float) -> list[int]:
        """Frees slots where there are more anchors than slots."""
        released = []
        if len(self.all) > len(self.by_slot):
            for slot, link in enumerate(self.by_slot):
                if link and t - link.heard > _FORGET_AFTER:
                    released.append(slot)
                    link.slot, self.by_slot[slot] = -1, None
        self._free += released
        return released

    def forget(self) -> None:
        for link in self.all:
            link.noise = min(link.noise, 4 * _FIRST_NOISE)

    def count_unsure(self, t: float) -> int:
        """The moving anchors heard lately whose places are estimates."""
        return sum(link.wander > 0 and t - link.heard < _FORGET_AFTER for link in self.by_slot if link)
