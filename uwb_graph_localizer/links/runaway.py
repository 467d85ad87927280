"""Notices within a second or two that an autopilot accelerates one way, and thinks that it goes another.

With a heading that is far off, each correction makes the error worse, and it doubles in under a second. That
is too soon for the estimator's own heading, which waits for motion in two directions.
"""

from __future__ import annotations

import cmath
import math
from collections import deque

import numpy as np

from ..estimate import Estimate
from ..tracking.inertial.imu import FreeMotion

_MEMORY = 8.0  # s; over longer, the IMU's drift is no parabola
_FEWEST = 15  # samples
_NOISE = 0.03  # m, the least error of our position
_CORRELATION_TIME = 0.5  # s for which that error lasts
_UNSTABLE = math.radians(45)  # beyond this a hover swings in circles that grow
_SIGMAS = 4.0
_WOBBLE = 0.3  # m; within this a hover is mostly the autopilot chasing our errors, which fakes a turn
_GAINS = 0.6, 1.6  # of our displacement over the IMU's, where both show the same motion


class Runaway:
    """Level vectors are complex numbers, x + iy."""

    def __init__(self) -> None:
        self.error = 0.0  # rad, to add to the autopilot's yaw; 0 unless it is too far off to steer by
        self._samples: deque[tuple[float, complex, complex]] = deque()  # t, ours, the IMU's
        self._unbroken = math.nan, 0  # the IMU's epoch and our resets

    def add(self, estimate: Estimate, yaw: float, free: FreeMotion) -> None:
        """`yaw` is the autopilot's, in the anchor frame."""
        samples = self._samples
        if (free.epoch, estimate.resets) != self._unbroken or math.isnan(yaw - free.yaw):
            self._unbroken, self.error = (free.epoch, estimate.resets), 0.0
            samples.clear()
            return
        if estimate.velocity is None or (samples and samples[-1][0] == free.t):
            return
        ours = estimate.position - (estimate.t - free.t) * estimate.velocity
        samples.append((free.t, complex(ours[0], ours[1]), free.position))
        while free.t - samples[0][0] > _MEMORY:
            samples.popleft()
        if len(samples) >= _FEWEST:
            doubt = math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1]) / 4
            self.error = self._fitted_error(yaw - free.yaw, max(doubt, _NOISE))

    def _fitted_error(self, expected_turn: float, noise: float) -> float:
        """Fits ours = gain * the IMU's + a parabola. The gain's angle is the true turn between the frames."""
        t, ours, inertial = np.array(self._samples).T
        if abs(ours - ours[-1]).max() < _WOBBLE:
            return 0.0
        t = t.real - t.real[-1]
        parabolas = np.linalg.qr(np.vander(t, 3))[0]
        ours, inertial = (series - parabolas @ (series @ parabolas) for series in (ours, inertial))
        power = np.vdot(inertial, inertial).real + 1e-12
        gain = complex(np.vdot(inertial, ours) / power)
        left = max(float(np.mean(abs(ours - gain * inertial) ** 2)) / 2, noise**2)
        sigma = math.sqrt(left / power * len(t) * _CORRELATION_TIME / -t[0])
        error = math.remainder(cmath.phase(gain) - expected_turn, math.tau)
        is_refuted = abs(gain - cmath.rect(1.0, expected_turn)) > _SIGMAS * sigma and abs(gain) > 3 * sigma
        return (
            error
            if is_refuted and _GAINS[0] < abs(gain) < _GAINS[1] and abs(error) > _UNSTABLE + sigma
            else 0.0
        )
