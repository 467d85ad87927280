"""What is learnt of each anchor in flight: its noise, its rate, and which bias states are its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ....arrays import Array
from .obstacle import Obstacle

NOISE_TIME = 10.0  # s of memory
NOISE_SHARE = 0.8  # of the recent squared residuals that counts as noise
CORRELATION_TIME = 0.04  # s; ranges closer than this share their errors
_FIRST_NOISE = 0.05**2  # m^2
_FIRST_WEIGHT, _CALIBRATED_WEIGHT = 10, 200  # ranges that a first guess is worth
_STRAIN = 2.0**2  # squared sigmas
_FORGET_AFTER = 5.0  # s of silence, until an anchor gives up its bias states to others


@dataclass(slots=True)
class Link:
    slot: int = -1  # -1: no bias states
    noise: float = _FIRST_NOISE
    interval: float = 0.1  # s between ranges
    heard: float = -math.inf
    count: int = _FIRST_WEIGHT
    surprise: float = 0.0  # the last residual, in squared sigmas
    obstacle: Obstacle = field(default_factory=Obstacle)

    def learn(self, squared_residual: float) -> None:
        self.count += 1
        self.noise += (squared_residual - self.noise) * max(
            1 / self.count, min(self.interval, 0.2) / NOISE_TIME
        )


class Links:
    def __init__(self, sigmas: list[float], slots: int) -> None:
        self.all = [Link(noise=sigma**2, count=_CALIBRATED_WEIGHT) if sigma else Link() for sigma in sigmas]
        self._slots = slots
        self._free = list(range(slots))[::-1]

    def hear(self, anchor: int, t: float) -> Link:
        link = self.all[anchor]
        if link.heard > -math.inf:
            link.interval += 0.1 * (min(abs(t - link.heard), 1.0) - link.interval)
        link.heard = t
        if link.slot < 0 and self._free:
            link.slot = self._free.pop()
        return link

    def release_silent(self, t: float) -> list[int]:
        """Frees slots where there are more anchors than slots."""
        released = []
        if len(self.all) > self._slots:
            for link in self.all:
                if link.slot >= 0 and t - link.heard > _FORGET_AFTER:
                    released.append(link.slot)
                    link.slot = -1
        self._free += released
        return released

    @property
    def strained(self) -> bool:
        """Whether most anchors that were just heard disagree with the track. No obstacle does that."""
        newest = max(link.heard for link in self.all)
        recent = [link.surprise > _STRAIN for link in self.all if link.heard > newest - 0.5]
        return sum(recent) >= max(2, 0.7 * len(recent))

    def noise_by_slot(self) -> Array:
        noise = np.zeros(self._slots)
        for link in self.all:
            if link.slot >= 0:
                noise[link.slot] = link.noise
        return noise
