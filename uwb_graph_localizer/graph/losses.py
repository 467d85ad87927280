"""Robust losses. Each maps squared residuals to costs and to weights for reweighted least squares."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def pseudo_huber(squared: Array, slope: float | Array) -> tuple[Array, Array]:
    """slope^2 (sqrt(1 + r^2 / slope^2) - 1), in a form that also holds for an infinite slope."""
    root = np.sqrt(1.0 + squared / (slope * slope))
    return squared / (root + 1.0), 1.0 / root


def cauchy(squared: Array, scale: float | Array) -> tuple[Array, Array]:
    """Heavy-tailed: a residual's pull peaks at `scale` and fades beyond it."""
    scale_squared = scale * scale
    growth = 1.0 + squared / scale_squared
    return 0.5 * scale_squared * np.log(growth), 1.0 / growth
