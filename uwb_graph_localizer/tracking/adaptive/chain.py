"""A stretch of states, with the factors on each and the steps between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...graph import lie
from .factors import normal_blocks


@dataclass(slots=True)
class Chain:
    """Step k leads from state k to state k + 1."""

    factors: Array  # (states, fields, factors)
    transitions: Array
    offsets: Array
    informations: Array

    def terms(
        self, states: Array, heading: int | None, viewpoints: Array | None = None
    ) -> tuple[float, Array, Array]:
        """The cost, the factors' Hessian blocks, and the gradient. A last state may have no factors here."""
        count = len(self.factors)
        cost, blocks, own = normal_blocks(self.factors, states[:count], heading, viewpoints)
        errors = states[1:] - lie.apply(self.transitions, states[:-1]) - self.offsets
        pulls, gradient = lie.apply(self.informations, errors), np.zeros(states.shape)
        gradient[:count] = own
        gradient[1:] += pulls
        gradient[:-1] -= (pulls[:, None] @ self.transitions)[:, 0]
        return cost + 0.5 * float(np.vdot(errors, pulls)), blocks, gradient
