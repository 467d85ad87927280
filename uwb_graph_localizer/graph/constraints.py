"""Residuals and Jacobians of the four constraints between nodes a and b, many at a time.

A node's increment is (w, v): R becomes R exp(w), and t becomes t + v.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import IDENTITY, Array, lengths
from . import lie


class Poses(NamedTuple):
    rotations: Array
    positions: Array

    def pick(self, index: Array | slice) -> Poses:
        return Poses(self.rotations[index], self.positions[index])

    def moved(self, increments: Array) -> Poses:
        return Poses(self.rotations @ lie.so3_exp(increments[:, :3]), self.positions + increments[:, 3:])


# Residuals (n, m), and their Jacobians (n, m, 6) with respect to a and to b.
Linearised = tuple[Array, Array, Array]


def range_constraint(a: Poses, b: Poses, distances: Array) -> Linearised:
    offsets = b.positions - a.positions
    predicted = lengths(offsets)[:, None]
    jacobian = np.zeros((len(offsets), 1, 6))
    # Coinciding nodes have no direction; any one lets them move apart.
    jacobian[:, 0, 3:] = np.where(predicted > 0, offsets / np.maximum(predicted, 1e-300), IDENTITY[0])
    return predicted - distances[:, None], -jacobian, jacobian


def translation_constraint(a: Poses, b: Poses, translations: Array) -> Linearised:
    """Measures t_b - t_a, along the world's axes."""
    jacobian = np.zeros((len(translations), 3, 6))
    jacobian[:, :, 3:] = IDENTITY
    return b.positions - a.positions - translations, -jacobian, jacobian


def rotation_constraint(a: Poses, b: Poses, rotations: Array) -> Linearised:
    """Measures R_a^-1 R_b."""
    relative = lie.transposed(a.rotations) @ b.rotations
    residuals = lie.so3_log(lie.transposed(rotations) @ relative)
    by_a, by_b = np.zeros((2, len(rotations), 3, 6))
    by_b[:, :, :3] = lie.so3_left_jacobian_inverse(-residuals)
    by_a[:, :, :3] = -by_b[:, :, :3] @ lie.transposed(relative)
    return residuals, by_a, by_b


def transformation_constraint(a: Poses, b: Poses, transformations: Array) -> Linearised:
    """Measures P_a^-1 P_b, as 4x4 matrices."""
    into_a, into_b = lie.transposed(a.rotations), lie.transposed(b.rotations)
    rotation, translation = into_a @ b.rotations, lie.apply(into_a, b.positions - a.positions)
    undo = lie.transposed(transformations[:, :3, :3])
    residuals = lie.se3_log(undo @ rotation, lie.apply(undo, translation - transformations[:, :3, 3]))
    # Each node's increment, as a twist in b's frame.
    twist_a, twist_b = np.zeros((2, len(residuals), 6, 6))
    twist_b[:, :3, :3], twist_b[:, 3:, 3:] = IDENTITY, into_b
    twist_a[:, :3, :3], twist_a[:, 3:, 3:] = -lie.transposed(rotation), -into_b
    twist_a[:, 3:, :3] = lie.transposed(rotation) @ lie.hat(translation)
    jacobian = lie.se3_left_jacobian_inverse(-residuals)
    return residuals, jacobian @ twist_a, jacobian @ twist_b
