"""How hard the measurements have lately pulled at some states, beside what the model expects."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from .window import Window

_MEMORY = 1.0  # s


class Pull:
    """With the right process noise, the square of `size` is about `variance`. With too little, it is more."""

    def __init__(self, block: slice) -> None:
        self._block = block
        self.forget()

    def forget(self) -> None:
        self.size, self.variance = np.zeros((2, self._block.stop - self._block.start))
        self._expected: tuple[Array, Array] | None = None

    def expect(self, window: Window) -> None:
        """Notes a new state, before any measurement of it."""
        self._expected = window.newest[self._block].copy(), window.covariance.diagonal()[self._block].copy()

    def compare(self, window: Window, dt: float) -> None:
        """Notes what has become of that state."""
        if self._expected:
            (values, variances), decay = self._expected, math.exp(-dt / _MEMORY)
            gained = np.maximum(variances - window.covariance.diagonal()[self._block], 0.0)
            self.size = decay * self.size + window.newest[self._block] - values
            self.variance = decay**2 * self.variance + gained
