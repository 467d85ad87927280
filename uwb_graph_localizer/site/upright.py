"""Which way is up in a layout that ranges have given: along one of the anchors' principal axes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..measurements import Imu, Measurement

_STEP = 0.8  # s over which accelerations are compared
_CLEAR = 4.0  # sigmas
_GRAVITY = 9.81  # m/s^2
_FEWEST_STEPS = 15


def axes_of(anchors: Array) -> Array:
    """As rows. The last is across their best plane."""
    return np.linalg.svd(anchors - anchors.mean(axis=0))[2]


def away_from(anchors: Array, low: Array, high: Array) -> Array:
    across = axes_of(anchors)[2]
    return across * math.copysign(1, across @ (high - low))


def by_gravity(
    anchors: Array, times: Array, path: Array, measurements: Sequence[Measurement]
) -> Array | None:
    """The specific force grows while the tag accelerates upwards, however the IMU is held."""
    samples = [
        (m.t, math.hypot(*m.acceleration)) for m in measurements if isinstance(m, Imu) and m.acceleration
    ]
    t, forces = np.reshape(sorted(row for row in samples if math.isfinite(sum(row))), (-1, 2)).T
    if len(t) < _FEWEST_STEPS or not np.median(forces) > 0:
        return None
    moments = np.arange(max(times[0], t[0]), min(times[-1], t[-1]), _STEP)
    if len(moments) < _FEWEST_STEPS:
        return None
    axes = axes_of(anchors)
    places = np.column_stack([np.interp(moments, times, along) for along in axes @ path.T])
    accelerations = np.diff(places, 2, axis=0) / _STEP**2
    lifts = _GRAVITY * (forces / np.median(forces) - 1)
    risen = np.cumsum(np.cumsum(lifts * np.gradient(t)) * np.gradient(t))
    felt = np.diff(np.interp(moments, t, risen), 2) / _STEP**2
    design = np.column_stack([accelerations, np.ones(len(felt))])
    shares = np.linalg.lstsq(design, felt, rcond=None)[0]
    sigmas = np.std(felt - design @ shares) * np.sqrt(np.linalg.pinv(design.T @ design).diagonal())
    best = int(np.argmax(abs(shares[:3]) / (sigmas[:3] + 1e-9)))
    return axes[best] * np.sign(shares[best]) if abs(shares[best]) > _CLEAR * sigmas[best] else None
