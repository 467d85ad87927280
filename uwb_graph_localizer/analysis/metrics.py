"""The paper's error figures, and how much of a recording has poses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import IDENTITY, Array, lengths
from ..estimate import UNKNOWN_VARIANCE, Estimate
from ..graph import lie
from ..measurements import Imu
from ..recordings.recording import Recording
from ..recordings.trajectory import Trajectory
from ..tracking.intake.attitude import Attitude, Mounting

BIN = 0.2  # s
SETTLE = 3.0  # s at the start that coverage does not count
CHI_SQUARE_95 = 7.815  # three degrees of freedom


def position_errors(estimates: Sequence[Estimate], truth: Trajectory) -> tuple[Array, Array]:
    """Which estimates the truth covers, and their errors."""
    poses = Trajectory.of_estimates(estimates)
    covered = truth.covers(poses.t)
    return covered, poses.positions[covered] - truth.positions_at(poses.t[covered])


def accuracy(estimates: Sequence[Estimate], truth: Trajectory) -> dict[str, Any] | None:
    covered, errors = position_errors(estimates, truth)
    if not len(errors):
        return None
    spatial, planar = lengths(errors), lengths(errors[:, :2])
    scored = [estimate for estimate, inside in zip(estimates, covered) if inside]
    informations = np.linalg.inv(np.array([estimate.covariance for estimate in scored]) + 1e-12 * IDENTITY)
    figures = {
        "E_T": spatial.mean(),
        "E_RMSE": np.sqrt(np.mean(spatial**2)),
        "mean_xy": planar.mean(),
        "rmse_xy": np.sqrt(np.mean(planar**2)),
        "mean_abs_xyz": np.abs(errors).mean(axis=0).tolist(),
        "median": np.median(spatial),
        "std": spatial.std(),
        "min": spatial.min(),
        "max": spatial.max(),
        "inside_95": np.mean((errors * lie.apply(informations, errors)).sum(axis=1) < CHI_SQUARE_95),
        "poses": len(errors),
    }
    turned = [estimate for estimate in scored if estimate.orientation and _yaw_is_known(estimate)]
    if turned and truth.has_orientation:
        poses = Trajectory.of_estimates(turned)
        differences = rotations(poses.quaternions) @ lie.transposed(rotations(truth.quaternions_at(poses.t)))
        figures["attitude_error_deg"] = np.degrees(lengths(lie.so3_log(differences)).mean())
    return figures


def _yaw_is_known(estimate: Estimate) -> bool:
    return estimate.orientation_covariance is None or estimate.orientation_covariance[2, 2] < UNKNOWN_VARIANCE


def rotations(quaternions: Array) -> Array:
    """Of unit quaternions. SciPy's version takes longer to import than a short replay takes to run."""
    cross, w = lie.hat(quaternions[:, :3]), quaternions[:, 3, None, None]
    return IDENTITY + 2 * (w * cross + cross @ cross)


def orientation_misfit(estimates: Sequence[Estimate], recording: Recording) -> float | None:
    """The paper's E_O: against the IMU that fed the estimate, so it says nothing of true attitude."""
    turned = Trajectory.of_estimates([estimate for estimate in estimates if estimate.orientation])
    samples = [m for m in recording.measurements if isinstance(m, Imu) and m.orientation and m.t == m.t]
    if not len(turned.t) or not samples:
        return None
    samples.sort(key=lambda sample: sample.t)
    nearest = (
        np.interp(turned.t, [sample.t for sample in samples], np.arange(len(samples))).round().astype(int)
    )
    mounting = Mounting(recording.config.imu)
    stated = [Attitude(samples[index], mounting).quaternion for index in nearest.tolist()]
    known = np.array([quaternion is not None for quaternion in stated])
    # The norm of R - I is twice the sine of half R's angle.
    ours, theirs = turned.quaternions[known], np.array(list(filter(None, stated))).reshape(-1, 4)
    apart = ours - (ours * theirs).sum(1, keepdims=True) * theirs
    return float(2 * lengths(apart).mean()) if known.any() else None


def coverage(estimates: Sequence[Estimate], recording: Recording) -> float:
    """The share of 0.2 s bins with a range that also have a pose."""
    stamps = recording.ranges.t
    if not len(stamps) or not estimates:
        return 0.0
    start = np.median(stamps[:5]) + SETTLE  # a median, in case the first stamp is a stray
    if np.mean(stamps >= start) < 0.5:
        start = stamps.min()
    wanted, given = (
        np.unique((t[t >= start] - start) // BIN) for t in (stamps, np.array([e.t for e in estimates]))
    )
    return float(np.isin(wanted, given).mean())


def unfinished_share(estimates: Sequence[Estimate], recording: Recording) -> float:
    """The share of the measurements' time that comes after the last pose."""
    bins = np.unique(np.array([m.t for m in recording.measurements]) // BIN)
    near = np.abs(bins * BIN - np.median(recording.ranges.t)) < 1e5  # not those on another clock
    late = int((bins[near] * BIN > max(estimate.t for estimate in estimates)).sum())
    return late / near.sum() if late * BIN > SETTLE else 0.0
