"""The named blocks of a state, and how they change from one state to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

POSITION, VELOCITY, MOTION = slice(0, 3), slice(3, 6), slice(0, 6)
Z, VX, VY, VZ = 2, 3, 4, 5


@dataclass(slots=True)
class Step:
    """The next state is transition @ state + offset, with noise of this covariance."""

    dt: float
    transition: Array
    offset: Array
    covariance: Array

    def wander(self, block: slice, decays: Array | float, variances: Array | float) -> None:
        """Makes a block a first-order Gauss-Markov process. A decay of 0 starts it afresh."""
        stride = len(self.offset) + 1
        diagonal = slice(block.start * stride, block.stop * stride, stride)
        self.transition.ravel()[diagonal] = decays
        self.covariance.ravel()[diagonal] = variances * (1 - decays * decays)

    def walk(self, index: int, density: float) -> None:
        """Makes one variable a random walk."""
        self.transition[index, index], self.covariance[index, index] = 1.0, density * self.dt

    def restart(self, index: int, mean: float, variance: float) -> None:
        self.transition[index, index], self.offset[index], self.covariance[index, index] = 0.0, mean, variance


class Layout:
    def __init__(self) -> None:
        self.blocks = {"position": POSITION, "velocity": VELOCITY}
        self.variances = np.ones(6)  # at the start; the first fix is taken as good to 1 m and 1 m/s
        self.means, self._rates = np.zeros(6), np.zeros(6)

    @property
    def size(self) -> int:
        return len(self.variances)

    def claim(self, name: str, size: int, sigma: float, correlation_time: float = math.inf) -> slice:
        self.blocks[name] = slice(self.size, self.size + size)
        self.variances = np.append(self.variances, [sigma**2] * size)
        self.means = np.append(self.means, [0.0] * size)
        self._rates = np.append(self._rates, [1 / correlation_time] * size)
        return self.blocks[name]

    def step(self, dt: float) -> Step:
        """Each block wanders as it was claimed, until its owner says otherwise."""
        size = self.size
        step = Step(dt, np.zeros((size, size)), np.zeros(size), np.zeros((size, size)))
        step.wander(slice(0, size), np.exp(-dt * self._rates), self.variances)
        return step
