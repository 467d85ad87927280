"""Sums IMU samples into one step, and moves a state by it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import IDENTITY, Array, Quaternion, Vector
from ...graph import lie

GRAVITY = 9.80665  # m/s^2
NO_TURN: Quaternion = 0.0, 0.0, 0.0, 1.0
# Blocks of the state that a step moves. The attitude's error is a turn about the anchor frame's axes.
P, V, TURN, FORCE_BIAS, RATE_BIAS = (slice(k, k + 3) for k in range(0, 15, 3))


@dataclass(slots=True)
class Preintegrated:
    """The change since the step began, in the body frame of that moment, without gravity and biases."""

    duration: float = 0.0
    turn: Quaternion = NO_TURN
    velocity: Vector = (0.0, 0.0, 0.0)
    position: Vector = (0.0, 0.0, 0.0)

    def add(self, dt: float, rates: Vector, force: Vector) -> None:
        """Both are means over `dt`. Plain floats, since NumPy costs ten times as much at this size."""
        half = lie.quaternion_exp((0.5 * dt * rates[0], 0.5 * dt * rates[1], 0.5 * dt * rates[2]))
        midway = lie.quaternion_product(self.turn, half)
        (x, y, z), (u, v, w), (a, b, c) = self.position, self.velocity, lie.rotated(midway, force)
        a, b, c = a * dt, b * dt, c * dt
        self.position = x + dt * (u + 0.5 * a), y + dt * (v + 0.5 * b), z + dt * (w + 0.5 * c)
        self.velocity = u + a, v + b, w + c
        self.turn = lie.quaternion_product(midway, half)
        self.duration += dt


def propagate(state: Array, attitude: Quaternion, step: Preintegrated) -> tuple[Array, Quaternion, Array]:
    """The next state, the attitude that its error counts from, and the Jacobian. Biases are first order."""
    dt, before = step.duration, lie.quaternion_product(lie.quaternion_exp(state[TURN].tolist()), attitude)
    after = lie.quaternion_product(before, step.turn)
    sign = 1.0 if step.turn[3] > 0 else -1.0
    midway = dt * lie.rotation_of([a + sign * b for a, b in zip(before, after)])
    slip, drift = state[FORCE_BIAS.start :].reshape(2, 3).dot(midway.T)
    changes = np.array([lie.rotated(before, step.position), lie.rotated(before, step.velocity)])
    changes -= slip * np.array([[0.5 * dt], [1.0]])
    crosses = lie.hat(changes).reshape(6, 3)
    by_drift = crosses * _MEAN_AGE
    moved = state.copy()
    moved[:6] += changes.ravel() + by_drift.dot(drift)
    moved[P] += dt * state[V]
    moved[2] -= 0.5 * GRAVITY * dt * dt
    moved[5] -= GRAVITY * dt
    moved[TURN] = 0.0
    jacobian = _IDENTITY.copy()
    jacobian[P, V] = dt * IDENTITY
    jacobian[:6, TURN] = -crosses
    jacobian[V, FORCE_BIAS] = jacobian[TURN, RATE_BIAS] = -midway
    jacobian[P, FORCE_BIAS] = -0.5 * dt * midway
    jacobian[:6, RATE_BIAS] = by_drift.dot(midway)
    return (
        moved,
        lie.normalised(lie.quaternion_product(lie.quaternion_exp((-drift).tolist()), after)),
        jacobian,
    )


_IDENTITY = np.eye(15)
_MEAN_AGE = np.repeat(
    [[1 / 3], [1 / 2]], 3, axis=0
)  # share of a step's drift that position and velocity feel
