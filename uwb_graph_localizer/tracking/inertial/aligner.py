"""Finds the heading by comparing the IMU's level acceleration with the one that the ranges show.

One complex least-squares fit gives the turn between the two, so no first guess is needed. It also is the
IMU's examination: until it passes, the IMU does not move the position.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import Array

_GRID = 0.1  # s
_KERNEL = 7  # grid steps to either side of a second difference
_MEMORY = 220  # grid steps
_SHORT_MEMORY = 70
_INDEPENDENT = 10  # grid steps between errors that are unrelated
_LAGS = np.arange(-5, 6)  # grid steps
_LONG_ENOUGH = 7  # independent errors
_MIN_ACCELERATION = 0.08  # m/s^2 rms
_BRISK = 0.6  # m/s^2 rms
_DRIFT = 0.1  # m/s^2 rms that a sound IMU's biases and the ranges' errors leave unexplained
_MAX_SIGMA = 0.2  # rad
_EVIDENCE = 5.0  # the log-likelihood ratio that names a fault
_UNMIRRORED = 3.0  # and that rules a flipped axis out
_LATE = 2  # grid steps


@dataclass(frozen=True)
class Alignment:
    yaw: float = math.nan  # turns the leveller's frame into the anchor frame
    sigma: float = math.inf
    fault: str = ""


class Aligner:
    def __init__(self) -> None:
        self._inertial: deque[tuple[float, complex]] = deque(maxlen=_MEMORY + 40)
        self._ranged: deque[tuple[float, complex]] = deque(maxlen=_MEMORY)

    def add_inertial(self, t: float, position: complex) -> None:
        if not self._inertial or t - self._inertial[-1][0] > 0.7 * _GRID:
            self._inertial.append((t, position))

    def add_ranged(self, t: float, position: complex) -> None:
        if self._ranged and not 0 < t - self._ranged[-1][0] < 1.5:
            self.forget_ranged()
        if not self._ranged or t - self._ranged[-1][0] > 0.7 * _GRID:
            self._ranged.append((t, position))

    def forget_ranged(self) -> None:
        self._ranged.clear()

    def align(self) -> Alignment:
        if min(len(self._ranged), len(self._inertial)) < 10:
            return Alignment()
        (t_imu, inertial), (t, ranged) = (np.array(series).T for series in (self._inertial, self._ranged))
        t_imu, t, margin = t_imu.real, t.real, _GRID * _LAGS[-1]
        start, end = max(t[0], t_imu[0] + margin), min(t[-1], t_imu[-1] - margin)
        count = min(int((end - start) / _GRID), _MEMORY)
        if count < 2 * _KERNEL + 3 * _INDEPENDENT:
            return Alignment()
        grid = end - _GRID * np.arange(count - 1 + _LAGS[-1], _LAGS[0] - 1, -1)
        ranged = _acceleration(_resampled(grid[_LAGS[-1] : _LAGS[0]], t, ranged))
        inertial = _acceleration(_resampled(grid, t_imu, inertial))
        lagged = np.lib.stride_tricks.sliding_window_view(inertial, len(ranged))
        whole = _compare(ranged, lagged)
        if whole.fault or len(ranged) <= _SHORT_MEMORY:
            return whole
        recent = _compare(ranged[-_SHORT_MEMORY:], lagged[:, -_SHORT_MEMORY:])
        return recent if recent.sigma < whole.sigma else whole


def _resampled(grid: Array, t: Array, positions: Array) -> Array:
    """Through the velocity, since straight lines between positions would cut a drifting curve's corners."""
    middles, velocities = 0.5 * (t[1:] + t[:-1]), np.diff(positions) / np.diff(t)
    return _GRID * np.cumsum(np.interp(grid - 0.5 * _GRID, middles, velocities))


def _acceleration(positions: Array) -> Array:
    k = _KERNEL
    return (positions[2 * k :] - 2 * positions[k:-k] + positions[: -2 * k]) / (k * _GRID) ** 2


@lru_cache(maxsize=_MEMORY)
def _drifts(count: int) -> Array:
    """An orthonormal basis of what biases add to the IMU's acceleration."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), 2 + count // 120))[0]


def _compare(ranged: Array, lagged: Array) -> Alignment:
    drifts, now = _drifts(len(ranged)), -_LAGS[0]
    ranged, lagged = (series - series.dot(drifts).dot(drifts.T) for series in (ranged, lagged))
    power, powers = np.vdot(ranged, ranged).real + 1e-12, (abs(lagged) ** 2).sum(1) + 1e-12
    if power < len(ranged) * _MIN_ACCELERATION**2:
        return Alignment()
    products = lagged.conj().dot(ranged)
    misfits = 1 - abs(products) ** 2 / (power * powers) + 1e-3  # share of the motion left unexplained
    mirrored = 1 - abs(lagged[now].dot(ranged)) ** 2 / (power * powers[now]) + 1e-3
    freedom, best = len(ranged) / _INDEPENDENT - drifts.shape[1] + 1, int(misfits.argmin())

    def sigma(misfit: float) -> float:
        return math.sqrt(misfit / (2 * freedom * max(1 - misfit, 1e-6)))

    def beats_the_plain_fit(misfit: float) -> bool:
        beyond_drift = (misfits[now] - misfit) * power > len(ranged) * _DRIFT**2
        return (
            beyond_drift
            and sigma(misfit) < _MAX_SIGMA
            and freedom * math.log(misfits[now] / misfit) > _EVIDENCE
        )

    if mirrored < misfits[best] and beats_the_plain_fit(mirrored):
        return Alignment(fault="it shows the motion mirrored; one of its axes is flipped, or the site's is")
    if abs(_LAGS[best]) >= _LATE and beats_the_plain_fit(misfits[best]):
        fault = f"its stamps seem {_GRID * _LAGS[best]:+.1f} s late; add that to imu.delay"
        # One curve cannot tell a delay from a turn.
        return Alignment(fault=fault if freedom > _LONG_ENOUGH else "")
    gain = products[now] / powers[now]
    # Motion along one line fits an IMU with a flipped axis just as well, at another heading.
    unmirrored = freedom * math.log(mirrored / misfits[now]) > _UNMIRRORED
    if sigma(misfits[now]) < _MAX_SIGMA and 0.6 < abs(gain) < 1.5 and unmirrored:
        return Alignment(cmath.phase(gain), sigma(misfits[now]))
    brisk = min(power, powers[now]) > len(ranged) * _BRISK**2
    if (
        freedom > _LONG_ENOUGH
        and misfits[now] > (0.4 if brisk else 0.7)
        and (brisk or powers[now] > max(4 * power, len(ranged) * (4 * _DRIFT) ** 2))
    ):
        return Alignment(fault="it does not match the motion; check its units, and for a flipped axis")
    return Alignment()
