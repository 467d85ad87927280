"""Measurement factors as columns of one array, so that a whole window is evaluated at once.

A factor on state x, `AGE` seconds after it, predicts

    IS_RANGE * |position + AGE * velocity + heading * LEVER - TARGET| + LINEAR . x

Biases, heights and odometry are all in the linear part. An all-zero column is padding.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...graph.losses import cauchy

AGE, MEASURED, IS_RANGE, PRECISION, GAIN = range(5)  # PRECISION is 1 / variance; GAIN multiplies the loss
LONG, SHORT = 5, 6  # scales of the Cauchy loss where the measurement is too long and too short, in sigmas
TARGET, LEVER = slice(7, 10), slice(10, 12)
HEADER = 12
LINEAR = slice(HEADER, None)
WIDE_SCALE = 5.0


def predict(
    factors: Array, states: Array, heading: int | None, viewpoints: Array | None = None
) -> tuple[Array, Array]:
    """Predicted minus measured (states, factors), and its Jacobian (states, state size, factors).

    The Jacobian may be taken at other positions.
    """
    ages, linear, is_range = factors[:, AGE, None], factors[:, LINEAR], factors[:, IS_RANGE]
    columns, ends = states[:, :, None], -factors[:, TARGET]
    if heading is not None:
        lever = factors[:, LEVER]
        across = lever[:, ::-1] * _QUARTER_TURN
        ends[:, :2] += lever * columns[:, heading, None] + across * columns[:, heading + 1, None]
    offsets = columns[:, :3] + columns[:, 3:6] * ages + ends
    distances = np.sqrt(np.add.reduce(offsets * offsets, 1))
    residuals = is_range * distances + (states[:, None] @ linear)[:, 0] - factors[:, MEASURED]
    if viewpoints is not None:
        offsets = viewpoints[:, :, None] + ends
        distances = np.sqrt(np.add.reduce(offsets * offsets, 1))
    directions = offsets * (is_range / (distances + 1e-12))[:, None]
    jacobian = linear.copy()
    jacobian[:, :3] += directions
    jacobian[:, 3:6] += directions * ages
    if heading is not None:
        jacobian[:, heading] += np.add.reduce(directions[:, :2] * lever, 1)
        jacobian[:, heading + 1] += np.add.reduce(directions[:, :2] * across, 1)
    return residuals, jacobian


_QUARTER_TURN = np.array([[-1.0], [1.0]])


def normal_blocks(
    factors: Array, states: Array, heading: int | None, viewpoints: Array | None = None
) -> tuple[float, Array, Array]:
    """The robust cost, and each state's Hessian block and gradient."""
    residuals, jacobian = predict(factors, states, heading, viewpoints)
    precision, gain = factors[:, PRECISION], factors[:, GAIN]
    scales = np.where(residuals < 0, factors[:, LONG], factors[:, SHORT]) + 1e-9
    costs, weights = cauchy(residuals * residuals * precision, scales)
    weighted = jacobian * (weights * precision * gain)[:, None]
    gradient = (weighted @ residuals[:, :, None])[:, :, 0]
    return float(np.vdot(costs, gain)), weighted @ jacobian.swapaxes(1, 2), gradient


def linear_factor(size: int, coefficients: dict[int, float], measured: float, sigma: float) -> Array:
    factor = np.zeros((HEADER + size, 1))
    factor[MEASURED], factor[PRECISION], factor[GAIN] = measured, sigma**-2, 1.0
    factor[LONG] = factor[SHORT] = WIDE_SCALE
    for index, coefficient in coefficients.items():
        factor[HEADER + index] = coefficient
    return factor
